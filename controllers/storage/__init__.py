"""The state as arrays, and its file."""
