"""The self-tuning regulator, its designs and its dither."""

from .actuation.dither import DiminishingDither
from .design.law import Design, Law
from .design.linear_quadratic import LinearQuadratic
from .design.minimum_variance import MinimumVariance
from .design.plan import Plan, Situation
from .design.predictive.design import Predictive
from .design.problem import Problem
from .frozen.controller import FrozenController
from .pid import PID
from .regulator import SelfTuningRegulator
from .supervision.events import Event, Status

__all__ = [
    "PID",
    "Design",
    "DiminishingDither",
    "Event",
    "FrozenController",
    "Law",
    "LinearQuadratic",
    "MinimumVariance",
    "Plan",
    "Predictive",
    "Problem",
    "SelfTuningRegulator",
    "Situation",
    "Status",
]
