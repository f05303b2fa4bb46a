"""Rank rules: they cut a first stage's `Evidence` down to a low-rank estimate."""

from .base import Cut, RankRule
from .nuclear import WeightedNuclearNorm
from .whitened import WhitenedRule

__all__ = ["Cut", "RankRule", "WeightedNuclearNorm", "WhitenedRule"]
