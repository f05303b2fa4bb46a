"""All that a law is made from. It is stored, and the law is designed again from it."""

from __future__ import annotations

from dataclasses import dataclass, fields

import numpy as np

from adaptivelr import checks

from ..observer.predictor import Predictor

Array = checks.Array

_SCALARS = 7


@dataclass(frozen=True, eq=False)
class Blueprint:
    """A model, a point `y`, `v` to measure the signals from, and the supervisor's settings."""

    model: Predictor
    y: Array
    v: Array
    input_scale: Array
    surprise: float
    restraint: float

    @staticmethod
    def size(n: int, m: int, nv: int, factors: int) -> int:
        """The room that `packed` needs for a model whose two factors have so many entries."""
        return _SCALARS + factors + 4 * n + 2 * nv**2 + nv + m

    def packed(self, size: int) -> Array:
        """These numbers in a vector of that `size`. A vector of zeros stands for no blueprint."""
        model = [getattr(self.model, field.name) for field in fields(Predictor)]
        scalars = len(self.model.G), self.surprise, self.restraint, *model[:4]
        arrays = (x.ravel() for x in (*model[4:], self.y, self.v, self.input_scale))
        numbers = np.concatenate([scalars, *arrays])
        return np.concatenate([numbers, np.zeros(size - len(numbers))])

    @classmethod
    def unpacked(cls, numbers: Array, n: int, m: int, nv: int) -> Blueprint:
        """What `packed` was given, for n outputs, m inputs and nv inputs and disturbances."""
        rank, surprise, restraint, *orders, horizon = numbers[:_SCALARS].tolist()
        r, na, nb, nk = map(int, (rank, *orders))
        shapes = [(r, na * n + nb * nv), (n, r), *[(n,)] * 3, *[(nv, nv)] * 2, (n,), (nv,), (m,)]
        parts = np.split(numbers[_SCALARS:], np.cumsum([np.prod(shape) for shape in shapes]))
        *model, y, v, scale = (x.reshape(s).copy() for x, s in zip(parts, shapes, strict=False))
        return cls(Predictor(na, nb, nk, horizon, *model), y, v, scale, surprise, restraint)
