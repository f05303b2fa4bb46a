"""A plant and a controller in closed loop, as simpy processes."""

from .closed_loop import ClosedLoop
from .divergence import DivergenceError
from .links import Link
from .protocols import Controller, Plant
from .references import prbs, square_wave, staircase
from .result import SimulationResult
from .simulation import simulate

__all__ = [
    "ClosedLoop",
    "Controller",
    "DivergenceError",
    "Link",
    "Plant",
    "SimulationResult",
    "prbs",
    "simulate",
    "square_wave",
    "staircase",
]
