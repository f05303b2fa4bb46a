"""Readings in; the signals as believed, and a load, out."""
