"""The few combinations of many outputs that carry signal, by factor analysis.

Divide each output by its noise level. Principal directions whose singular values exceed those of
pure noise, about ``sqrt(N) + sqrt(n)``, are signal, and the rest gives the noise levels anew. A few
rounds of this settle both, whatever the outputs' units and however unequal their noise.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigh

from ...checks import Array

#: With no more outputs than this, the past of all of them is cheap.
FEW_OUTPUTS = 6
#: With more rows than this for each past output, those are all worth their parameters.
_AMPLE_ROWS = 2.5
#: Combinations that number more than this share of the outputs save too little.
_LARGEST_SHARE = 0.6
#: The correlation with its last value below which the rest is not worth predicting.
_STILL_WHITE = 0.05
#: Rounds of finding directions and noise levels in turn.
_ROUNDS = 6
#: How far a direction must rise above the largest that noise gives, since that level is estimated.
_MARGIN = 1.15
#: No noise variance counts as less than this share of its output's: eigenvalues resolve no more.
_QUIETEST = 1e-10


@dataclass(frozen=True, eq=False)
class Combinations:
    """``y = centre + scale * (directions @ z + rest)``, where z and rest have unit noise.

    The `directions` are orthonormal, and rest is normal to them and carries no signal.
    """

    directions: Array
    scale: Array
    centre: Array

    @property
    def count(self) -> int:
        return int(self.directions.shape[1])

    @property
    def weights(self) -> Array:
        """``z = y @ weights``."""
        return self.directions / self.scale[:, None]

    @property
    def loadings(self) -> Array:
        """``y = loadings @ z + centre``, apart from noise."""
        return self.directions * self.scale[:, None]

    def dual(self) -> "Combinations":
        """The combinations whose weights are these loadings."""
        return Combinations(self.directions, 1 / self.scale, self.centre)

    def suffice(self, now: Array, before: Array, samples: float) -> bool:
        """Whether they are few, and the rest does not follow its own last value.

        `now` and `before` are the centred outputs and their last values.
        """
        n, r = self.directions.shape
        if r >= too_many(n):
            return False
        rest, last = (self._rest(rows) for rows in (now, before))
        chance = 3 / np.sqrt(samples * (n - r))
        return bool(np.vdot(rest, last) <= (_STILL_WHITE + chance) * samples * (n - r))

    def _rest(self, rows: Array) -> Array:
        white = rows / self.scale
        return white - white @ self.directions @ self.directions.T

    def widened(self, rows: Array, samples: float, most: int) -> "Combinations":
        """These combinations, then any others that carry signal in the centred `rows`."""
        rest = self._rest(rows)
        levels = np.sqrt(np.maximum(np.square(rest).sum(axis=0) / samples, 1.0))
        # An output that has only become noisier stands out alone, and no longer once rescaled.
        found = _signal(rest / levels, samples, 0, most - self.count) * levels[:, None]
        found = np.linalg.qr(np.hstack([self.directions, found]))[0][:, self.count :]
        centre = self.centre - self.scale * (found @ (found.T @ (self.centre / self.scale)))
        return Combinations(np.hstack([self.directions, found]), self.scale, centre)


def is_short_and_wide(rows: float, noutputs: int, lags: int) -> bool:
    """Whether a record has too few `rows` for so many `lags` of all of many outputs."""
    return noutputs > FEW_OUTPUTS and 3 < rows < _AMPLE_ROWS * lags * noutputs


def fewest_for(rank: object) -> int:
    """The least number of combinations that the setting `rank` needs."""
    return max(int(rank), 1) if isinstance(rank, int | np.integer) else 1


def too_many(noutputs: int) -> int:
    """The least number of combinations that saves too little."""
    return int(_LARGEST_SHARE * noutputs) + 1


def find_combinations(
    rows: Array, means: Array, samples: float, fewest: int, most: int
) -> Combinations:
    """From `fewest` to `most` combinations.

    `rows` are the outputs less their `means`, or any matrix with the same Gram matrix.
    """
    variances = np.square(rows).sum(axis=0) / max(samples - 1, 1)
    moving = variances > (1e-13 * means) ** 2
    scale = np.sqrt(np.where(moving, variances, 1.0))
    directions = _signal(rows * moving / scale, samples, fewest, most)
    for _ in range(_ROUNDS - 1):
        if directions.shape[1] == most:
            break
        white = rows * moving / scale
        rest = np.square(white - white @ directions @ directions.T).sum(axis=0) * scale**2
        kept = np.maximum(1 - np.square(directions).sum(axis=1), 1 / len(scale))
        noise = rest / kept / max(samples - 1 - directions.shape[1], 1)
        scale = np.sqrt(np.where(moving, noise.clip(_QUIETEST * variances, variances), 1.0))
        directions = _signal(rows * moving / scale, samples, fewest, most)
    centre = means - scale * (directions @ (directions.T @ (means / scale)))
    return Combinations(directions, scale, centre)


def _signal(white: Array, samples: float, fewest: int, most: int) -> Array:
    """The principal directions of `white` that rise above unit noise."""
    wide = len(white) < white.shape[1]
    squares, vectors = eigh(white @ white.T if wide else white.T @ white, driver="evd")
    edge = _MARGIN * (np.sqrt(samples) + np.sqrt(white.shape[1]))
    count = min(max(np.count_nonzero(squares > edge**2), fewest), most)
    leading = vectors[:, ::-1][:, :count]
    if wide:
        leading = np.pad(white.T @ leading, ((0, 0), (0, count - leading.shape[1])))
    return np.linalg.qr(leading)[0]
