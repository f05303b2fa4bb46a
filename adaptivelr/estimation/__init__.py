"""The identifier, which joins a first stage to a rank rule, and the estimates that it gives."""

from ..plots.bands import plot_bode, plot_step
from .estimate import Estimate
from .identifier import LowRankIdentifier
from .recovery import second_stage

__all__ = ["Estimate", "LowRankIdentifier", "plot_bode", "plot_step", "second_stage"]
