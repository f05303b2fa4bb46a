"""What a block of the regulator remembers, as named arrays of fixed shapes."""

from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from adaptivelr import checks

Array = checks.Array


class Remembers:
    """A block whose state is the attributes in `STORED`: numbers, flags and arrays of floats."""

    STORED: ClassVar[tuple[str, ...]]

    def get_state(self) -> dict[str, Array]:
        return {name: np.array(getattr(self, name), float) for name in self.STORED}

    def set_state(self, state: Mapping[str, Array]) -> None:
        for name in self.STORED:
            kind, values = type(getattr(self, name)), state[name]
            setattr(self, name, values.copy() if kind is np.ndarray else kind(float(values)))
