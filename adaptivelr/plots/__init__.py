"""Every figure, drawn from plain arrays. Each module loads matplotlib only when it is needed."""
