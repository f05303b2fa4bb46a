"""The self-tuning regulator, its design laws and its dither."""

from .designs import LinearQuadratic, MinimumVariance
from .dither import DiminishingDither
from .regulator import SelfTuningRegulator

__all__ = ["DiminishingDither", "LinearQuadratic", "MinimumVariance", "SelfTuningRegulator"]
