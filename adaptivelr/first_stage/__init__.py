"""First stages: they compress samples into `Evidence`, in memory that does not grow."""

from .base import FirstStage
from .evidence import Evidence
from .least_squares import LeastSquares

__all__ = ["Evidence", "FirstStage", "LeastSquares"]
