"""ARX models and their realisations."""

from .model import ARXModel

__all__ = ["ARXModel"]
