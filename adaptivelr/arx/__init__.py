"""ARX models, their realisations, and their identification from a stream."""

from .identifier import ARXIdentifier
from .minimal import minimal_statespace
from .model import ARXModel

__all__ = ["ARXIdentifier", "ARXModel", "minimal_statespace"]
