"""What an ARX model and a state-space model have in common."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..checks import Array
from ..linalg.form import Realisation
from ..records.columns import by_name, with_holes
from .gains import Gains, LogSummary

if TYPE_CHECKING:
    import pandas as pd

_DRAWS = 200


class Model(ABC):
    """A linear discrete model with named signals, which never changes."""

    #: The classes by name, so that one can make another that is built on it.
    _kinds: ClassVar[dict[str, Any]] = {}

    dt: float
    offset: Array
    noise_cov: Array | None
    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    _log: LogSummary | None = None

    def __init_subclass__(cls) -> None:
        cls._kinds.setdefault(cls.__name__, cls)

    @property
    def noutputs(self) -> int:
        """The number of outputs."""
        return len(self.outputs)

    @property
    def ninputs(self) -> int:
        """The number of inputs."""
        return len(self.inputs)

    def gains(self) -> pd.DataFrame:
        """The static gain from each input to each output, with its 95 % interval.

        Returns
        -------
        DataFrame
            A row for each (output, input), and the columns value, low and high. An end is
            infinite where the data set no limit, and so is the value of an integrator. A model
            that was given by its coefficients has low = high = value.
        """
        import pandas as pd

        index = pd.MultiIndex.from_product([self.outputs, self.inputs], names=["output", "input"])
        return pd.DataFrame(self._gains().gains.reshape(3, -1).T, index, ["value", "low", "high"])

    def _gains(self) -> Gains:
        drawn = self._drawn_systems(_DRAWS) if self._identified else []
        return Gains.of(self._undelayed()[0], drawn, self.dt, self._log)

    def _drawn_systems(self, count: int) -> list[Realisation]:
        return [model._undelayed()[0] for model in self.draw(count, 0)]

    @abstractmethod
    def poles(self) -> Array:
        """The poles. The model is stable if all lie inside the unit circle."""

    @abstractmethod
    def predict(self, u: ArrayLike, y: ArrayLike) -> Array:
        """Predict each row of y from the rows before it."""

    @abstractmethod
    def simulate(self, u: ArrayLike, *, initial: ArrayLike | None = None) -> Array:
        """The outputs, without noise, for the inputs `u`."""

    @abstractmethod
    def draw(self, count: int, seed: int | None = None) -> Sequence[Model]:
        """Models that explain the data about as well."""

    @property
    @abstractmethod
    def _identified(self) -> bool:
        """Whether the model knows its uncertainty, and so can `draw`."""

    @property
    @abstractmethod
    def _history(self) -> tuple[int, int]:
        """How many rows must precede a prediction, and how many had best precede a free run."""

    @abstractmethod
    def _undelayed(self) -> tuple[Realisation, int]:
        """A realisation, and the samples by which its inputs are yet to be delayed."""

    @abstractmethod
    def _continued(self, u: Array, known: Array) -> Array:
        """The outputs without noise for the rows of `u` after those whose outputs are `known`."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._set(**state)

    def _set(self, **values: Any) -> None:
        for name, value in values.items():
            if isinstance(value, np.ndarray):
                value = value.copy()
                value.flags.writeable = False
            object.__setattr__(self, name, value)

    @property
    def _labels(self) -> dict[str, Any]:
        return {"dt": self.dt, "inputs": self.inputs, "outputs": self.outputs}

    def _logged(self, u: Any, y: Any) -> tuple[Any, Array, Array]:
        """The arguments of `predict`: y with its columns picked by name, and both as arrays."""
        u, y = by_name("u", u, self.inputs), by_name("y", y, self.outputs)
        inputs = with_holes("u", checks.rows("u", u, self.ninputs))
        outputs = with_holes("y", checks.rows("y", y, self.noutputs))
        if len(inputs) != len(outputs):
            raise ValueError(f"y must have as many rows as u, {len(inputs)}, got {len(outputs)}")
        return y, inputs, outputs

    def _planned(self, u: Any, initial: Any) -> tuple[Array, Array]:
        """The arguments of `simulate`, as arrays."""
        inputs = checks.finite("u", checks.rows("u", by_name("u", u, self.inputs), self.ninputs))
        known = np.empty((0, self.noutputs)) if initial is None else initial
        known = by_name("initial", known, self.outputs)
        known = checks.finite("initial", checks.rows("initial", known, self.noutputs))
        if len(known) > len(inputs):
            raise ValueError(f"initial must have at most {len(inputs)} rows, got {len(known)}")
        return inputs, known
