"""How far a model can be trusted: its scores on a log, and the bands on its responses."""
