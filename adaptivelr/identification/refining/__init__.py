"""Learning around a given model: its gains, and the disturbance that it leaves."""
