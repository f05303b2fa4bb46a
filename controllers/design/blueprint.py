"""All that a law is made from. It is stored, and the law is designed again from it."""

from __future__ import annotations

from dataclasses import dataclass, fields

import numpy as np

from adaptivelr import checks

from ..observer.predictor import Predictor

Array = checks.Array


@dataclass(frozen=True, eq=False)
class Blueprint:
    """A model, a point `y`, `v` to measure the signals from, and a unit for each input.

    `surprise` is how many times its forecast the model's squared error has been of late, and
    `period` the samples between the sensors' reports.
    """

    model: Predictor
    y: Array
    v: Array
    input_scale: Array
    surprise: float = 1.0
    period: float = 1.0

    @staticmethod
    def size(n: int, nv: int, entries: int) -> int:
        """The room that `packed` needs for a model whose matrices have so many `entries`."""
        return entries + 4 * n + 2 * nv**2 + 3 * nv + 4 * (len(fields(Predictor)) + 4)

    def packed(self, size: int) -> Array:
        """Each field's dimensions, shape and values in turn, in a vector of that `size`."""
        own = [getattr(self, field.name) for field in fields(self)[1:]]
        parts = map(np.asarray, [*(getattr(self.model, f.name) for f in fields(Predictor)), *own])
        numbers = np.concatenate([np.r_[x.ndim + 1, x.shape, x.ravel()] for x in parts])
        return np.concatenate([numbers, np.zeros(size - len(numbers))])

    @classmethod
    def unpacked(cls, numbers: Array) -> Blueprint:
        """What `packed` was given."""
        parts: list = []
        while len(numbers) and (start := int(numbers[0])):
            shape = numbers[1:start].astype(int)
            values, numbers = np.split(numbers[start:], [shape.prod()])
            parts.append(values.reshape(shape).copy() if len(shape) else values.item())
        parts[:3] = map(int, parts[:3])
        own = len(fields(Predictor))
        return cls(Predictor(*parts[:own]), *parts[own:])
