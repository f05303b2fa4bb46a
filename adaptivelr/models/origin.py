"""What an identified model keeps of its identification, besides its uncertainty."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from ..checks import Array

_STREAM = "stream."


@dataclass(frozen=True)
class Origin:
    """All of it is absent from a model that was given by its coefficients."""

    spectrum: Array | None = None  # The singular values, over their thresholds.
    candidates: Array | None = None  # Rows of na, nb, nk, rank and criterion.
    settings: dict[str, Any] | None = None  # Those of the `ARXIdentifier` that made the model,
    state: dict[str, Array] = field(default_factory=dict)  # and what it needs to go on.

    def arrays(self) -> dict[str, Array]:
        """The entries that stand for this in a model file."""
        tables = {"spectrum": self.spectrum, "candidates": self.candidates}
        state = {_STREAM + name: values for name, values in self.state.items()}
        return {name: table for name, table in tables.items() if table is not None} | state

    @classmethod
    def read(cls, settings: dict[str, Any] | None, arrays: Mapping[str, Array]) -> "Origin":
        """The origin in a model file."""
        state = {k.removeprefix(_STREAM): v for k, v in arrays.items() if k.startswith(_STREAM)}
        return cls(arrays.get("spectrum"), arrays.get("candidates"), settings, state)
