"""From the wanted input to the one that goes out: dither, limits and the fallback."""
