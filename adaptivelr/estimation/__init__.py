"""The identifier, which joins a first stage to a rank rule, and the estimates that it gives."""

from .estimate import Estimate
from .identifier import LowRankIdentifier
from .recovery import second_stage

__all__ = ["Estimate", "LowRankIdentifier", "second_stage"]
