"""Signals with time stamps, put on a regular grid."""
