"""Plants to close a loop around: ARX models, python-control systems and benchmarks."""

from .arx import ARXPlant, DriftingPlant, JumpingPlant
from .paper import paper_plant, paper_reference
from .random_models import random_low_rank_model, reachable_steps

__all__ = [
    "ARXPlant",
    "DriftingPlant",
    "JumpingPlant",
    "paper_plant",
    "paper_reference",
    "random_low_rank_model",
    "reachable_steps",
]
