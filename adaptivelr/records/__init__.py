"""Logged data as the fits see them: rows, their clock, their lags, and the regression on those."""
