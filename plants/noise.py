"""Seeded Gaussian noise, one sample at a time."""

import numpy as np
from numpy.typing import ArrayLike

from adaptivelr import checks

Array = checks.Array

_BATCH = 256


def generator(seed: int | None, purpose: str) -> np.random.Generator:
    """A stream that is independent of those that anything else draws from the same `seed`."""
    seed = None if seed is None else checks.integer("seed", seed)
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=tuple(purpose.encode())))


class Noise:
    """White noise, given by the caller's arguments ``<name>_std`` or ``<name>_cov``."""

    def __init__(self, name: str, size: int, std: ArrayLike | None, cov: ArrayLike | None) -> None:
        if std is not None and cov is not None:
            raise ValueError(f"give either {name}_std or {name}_cov, got both")
        if cov is None:
            self._root = checks.vector(f"{name}_std", 0.0 if std is None else std, size)
            if (self._root < 0).any():
                raise ValueError(f"{name}_std must not be negative, got {self._root}")
        else:
            self._root = _square_root(checks.symmetric(f"{name}_cov", cov, size))
        self._name = name
        self.reset(None)

    @property
    def cov(self) -> Array:
        """The covariance matrix."""
        return np.diag(self._root**2) if self._root.ndim == 1 else self._root.T @ self._root

    def reset(self, seed: int | None) -> None:
        """Start the sequence that belongs to `seed`."""
        self._rng = generator(seed, self._name)
        self._rows: list[Array] = []

    def draw(self) -> Array:
        """The next sample, which the caller may keep and change."""
        if not self._rows:
            white = self._rng.standard_normal((_BATCH, len(self._root)))
            batch = white * self._root if self._root.ndim == 1 else white @ self._root
            self._rows = list(batch[::-1])
        return self._rows.pop()

    def put_back(self, sample: Array) -> None:
        """Undo the `draw` that gave `sample`."""
        self._rows.append(sample)


def _square_root(cov: Array) -> Array:
    """S with ``S.T @ S = cov``, also for a singular matrix or channels in very different units."""
    std = np.sqrt(np.abs(np.diag(cov)))
    scale = np.where(std > 0, std, 1.0)
    values, vectors = np.linalg.eigh(cov / np.outer(scale, scale))
    return (vectors * np.sqrt(np.where(values > 1e-14, values, 0))) @ vectors.T * std
