"""Adaptive control and closed-loop identification of low-rank plants.

The method is that of Fu, Zhou, Hu and Zhao, "Online Algorithms for Recovery of Low-Rank
Parameter Matrix in Non-stationary Stochastic Systems". The names below are the public ones;
the sub-packages are private.
"""

import importlib
from typing import TYPE_CHECKING, Any

from . import archive, blocks, checks, jit, moved
from .estimation import Estimate, LowRankIdentifier, second_stage
from .identification.refining.refiner import ModelRefiner
from .identification.streaming.identifier import ARXIdentifier
from .linalg.minimal import minimal_statespace
from .linalg.observer import observer_form
from .loop import (
    ClosedLoop,
    Controller,
    DivergenceError,
    Link,
    Plant,
    SimulationResult,
    prbs,
    simulate,
    square_wave,
    staircase,
)
from .models.arx import ARXModel
from .models.given import as_predictor
from .models.process import ProcessModel
from .models.statespace import StateSpaceModel
from .rank import WeightedNuclearNorm

if TYPE_CHECKING:
    from .identification.arx.fit import fit_arx
    from .identification.cautions import ModelWarning
    from .identification.excitation import ExcitationWarning
    from .identification.process.fit import fit_process
    from .identification.subspace import fit_statespace
    from .logs import Log, read_log
    from .studies import metrics, plot_study, run_study, study_summary
    from .validation.bands import plot_bode, plot_step
    from .validation.scoring import Validation, validate

__version__ = "0.2.0"

__all__ = [
    "ARXIdentifier",
    "ARXModel",
    "ClosedLoop",
    "Controller",
    "DivergenceError",
    "Estimate",
    "ExcitationWarning",
    "Link",
    "Log",
    "LowRankIdentifier",
    "ModelRefiner",
    "ModelWarning",
    "Plant",
    "ProcessModel",
    "SimulationResult",
    "StateSpaceModel",
    "Validation",
    "WeightedNuclearNorm",
    "archive",
    "as_predictor",
    "blocks",
    "checks",
    "fit_arx",
    "fit_process",
    "fit_statespace",
    "jit",
    "metrics",
    "minimal_statespace",
    "observer_form",
    "plot_bode",
    "plot_step",
    "plot_study",
    "prbs",
    "read_log",
    "run_study",
    "second_stage",
    "simulate",
    "square_wave",
    "staircase",
    "study_summary",
    "validate",
]

#: What a running loop does not need loads on first use.
_LAZY = {
    ".identification.arx.fit": ("fit_arx",),
    ".identification.cautions": ("ModelWarning",),
    ".identification.excitation": ("ExcitationWarning",),
    ".identification.process.fit": ("fit_process",),
    ".identification.subspace": ("fit_statespace",),
    ".validation.scoring": ("Validation", "validate"),
    ".logs": ("Log", "read_log"),
    ".validation.bands": ("plot_bode", "plot_step"),
    ".studies": ("metrics", "plot_study", "run_study", "study_summary"),
}

moved.register()


def __getattr__(name: str) -> Any:
    for module, names in _LAZY.items():
        if name in names:
            return getattr(importlib.import_module(module, __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
