"""From a model to a control law."""
