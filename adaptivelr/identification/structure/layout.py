"""Which lags of which signals an ARX regression uses."""

from dataclasses import dataclass

import numpy as np

from ...checks import Array
from ...records.lags import regressors
from .combinations import Combinations


@dataclass(frozen=True, eq=False)
class Layout:
    """The regression of z[k] on `na` lags of z, and on `nb` lags of each input from its delay on.

    z is y itself, or a few `combinations` of many outputs.
    """

    noutputs: int
    na: int
    nb: int
    delays: Array
    combinations: Combinations | None = None

    @property
    def width(self) -> int:
        """The size of z."""
        return self.noutputs if self.combinations is None else self.combinations.count

    @property
    def d(self) -> int:
        """The number of regressors."""
        return self.na * self.width + self.nb * len(self.delays)

    @property
    def is_plain(self) -> bool:
        """Whether the regressors are those of an ordinary ARX model."""
        return self.combinations is None and not np.ptp(self.delays)

    @property
    def memory(self) -> int:
        """How many earlier samples the regressors reach."""
        return max(self.na, int(self.delays.max()) + self.nb - 1)

    def columns(self, u: Array, y: Array, at: Array) -> tuple[Array, Array]:
        """The regressors and z, for the rows `at` of the signals."""
        z = y if self.combinations is None else y @ self.combinations.weights
        return regressors(u, z, self.na, self.nb, self.delays, at), z[at]

    def ages(self) -> Array:
        """For each regressor, which of its signal's lags it is, from 0."""
        outputs, inputs = np.arange(self.na), np.arange(self.nb)
        return np.append(outputs.repeat(self.width), inputs.repeat(len(self.delays)))

    def positions(self, na: int, nb: int) -> Array:
        """Where the first `na` and `nb` lags, and then z, stand among the `columns`."""
        inputs = self.na * self.width + np.arange(nb * len(self.delays))
        return np.concatenate([np.arange(na * self.width), inputs, self.d + np.arange(self.width)])

    def orders(self) -> tuple[int, int, int]:
        """na, nb and nk of the plain ARX model that spans these lags."""
        return self.na, self.nb + int(np.ptp(self.delays)), int(self.delays.min())

    def spread(self, rows: Array) -> Array:
        """Coefficients of these regressors, a row for each, as those of that plain model."""
        (na, nb, nk), m, count = self.orders(), len(self.delays), rows.shape[1]
        if self.is_plain:
            return rows
        outputs, inputs = rows[: na * self.width], np.zeros((nb, m, count))
        if self.combinations is not None:
            outputs = self.combinations.weights @ outputs.reshape(na, self.width, count)
        lags = np.add.outer(np.arange(self.nb), self.delays - nk)
        inputs[lags, np.arange(m)] = rows[na * self.width :].reshape(self.nb, m, count)
        return np.vstack(
            [outputs.reshape(na * self.noutputs, count), inputs.reshape(nb * m, count)]
        )
