"""Adaptive control and closed-loop identification of low-rank plants."""
# ruff: noqa: F403

from . import archive, blocks, checks, jit  # noqa: F401
from .arx import *
from .estimation import *
from .fitting import *
from .logs import *
from .loop import *
from .rank import WeightedNuclearNorm  # noqa: F401
from .studies import *
