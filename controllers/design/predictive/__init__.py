"""Predictive control: limits on the outputs, and preview."""
