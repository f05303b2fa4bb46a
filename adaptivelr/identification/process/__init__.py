"""`fit_process`: transfer functions and a noise model, by the prediction-error method."""
