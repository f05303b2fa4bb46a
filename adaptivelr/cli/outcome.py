"""What the command found."""

from dataclasses import dataclass
from pathlib import Path

from ..models.arx import ARXModel
from ..models.statespace import StateSpaceModel
from ..validation.scoring import Validation
from .dynamics import Dynamics


@dataclass(frozen=True)
class Outcome:
    file: Path
    time_unit: str | None
    shift: int  # rows by which the inputs were moved earlier
    model: ARXModel | StateSpaceModel
    dynamics: Dynamics
    validation: Validation
    training: Validation  # on the last of the rows that the model was fitted to
    fitted: int  # complete rows that the model was fitted to
    scored: int  # complete rows that it was scored on
    scored_on: str  # "held back", "other log" or "training"
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
