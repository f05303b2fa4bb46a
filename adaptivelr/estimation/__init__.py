"""The identifier, which joins a first stage to a rank rule, and the estimates that it gives."""

from .estimate import Estimate
from .identifier import LowRankIdentifier

__all__ = ["Estimate", "LowRankIdentifier"]
