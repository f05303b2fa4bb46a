"""The structure of a model, from the data: its prior, lags, dead times, states and timing."""
