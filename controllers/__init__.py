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

__all__ = [
    "PID",
    "Design",
    "DiminishingDither",
    "FrozenController",
    "Law",
    "LinearQuadratic",
    "MinimumVariance",
    "Plan",
    "Predictive",
    "Problem",
    "SelfTuningRegulator",
    "Situation",
]
