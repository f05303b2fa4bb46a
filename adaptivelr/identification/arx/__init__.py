"""`fit_arx`: an ARX model from a whole log."""
