"""Argument checks, shared with plants and controllers.

Each returns the value in the form that the code needs, or raises a `ValueError` that names the
argument, what was expected and what came.
"""

import math
import numbers
import reprlib
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

__all__ = [
    "LARGEST",
    "Array",
    "array",
    "assign",
    "finite",
    "generator",
    "integer",
    "names",
    "number",
    "rows",
    "symmetric",
    "vector",
]

Array = NDArray[Any]

#: The largest magnitude accepted in data. Sums of squares of larger values overflow.
LARGEST = 1e140
_FLOAT = np.dtype(float)


def integer(name: str, value: Any, minimum: int = 0, maximum: float = math.inf) -> int:
    """An integer from `minimum` to `maximum`."""
    whole = isinstance(value, numbers.Integral) and not isinstance(value, bool)
    if not whole or not minimum <= value <= maximum:
        span = f"of at least {minimum}" if maximum == math.inf else f"from {minimum} to {maximum}"
        raise ValueError(f"{name} must be an integer {span}, got {reprlib.repr(value)}")
    return int(value)


def number(
    name: str,
    value: Any,
    *,
    above: float = -math.inf,
    minimum: float = -math.inf,
    maximum: float = math.inf,
) -> float:
    """A finite real number that exceeds `above` and lies from `minimum` to `maximum`."""
    real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (real and math.isfinite(value) and value > above and minimum <= value <= maximum):
        bounds = {"above": above, "of at least": minimum, "at most": maximum}
        span = " and".join(f" {word} {b:g}" for word, b in bounds.items() if math.isfinite(b))
        raise ValueError(f"{name} must be a finite number{span}, got {reprlib.repr(value)}")
    return float(value)


def array(name: str, value: Any, dtype: DTypeLike = float) -> Array:
    """An array of numbers, not copied if it already is one. Masked entries become NaN."""
    try:
        values = np.asarray(value)
        if values.dtype == object and value is not None:
            values = values.astype(dtype)
    except (TypeError, ValueError):
        values = np.asarray(None)
    if values.dtype.kind not in "biufc":
        raise ValueError(f"{name} must be an array of numbers, got {reprlib.repr(value)}")
    if values.dtype.kind == "c" and np.dtype(dtype).kind != "c":
        raise ValueError(f"{name} must be real, got complex values")
    values = values.astype(dtype, copy=False)
    return np.where(value.mask, np.nan, values) if hasattr(value, "recordmask") else values


def _is_finite(values: Array) -> bool:
    """Whether every entry is finite and no larger than `LARGEST`."""
    if values.dtype.kind == "c":
        return _is_finite(values.real) and _is_finite(values.imag)
    if values.ndim == 1 and len(values) <= 32 and math.hypot(*values.tolist()) <= LARGEST:
        return True  # One sample: this is several times quicker than a NumPy reduction.
    return not values.size or bool(values.min() >= -LARGEST and values.max() <= LARGEST)


def finite(name: str, values: Array) -> Array:
    """`values`, if `_is_finite` holds for them."""
    if not _is_finite(values):
        where = np.argwhere(~(np.abs(values) <= LARGEST))[0]
        place = f" at index {where.tolist()}" if where.size else ""
        raise ValueError(
            f"{name} must be finite and at most {LARGEST:g} in size, "
            f"got {values[tuple(where)]}{place}"
        )
    return values


def vector(name: str, value: ArrayLike, size: int, *, allow_nonfinite: bool = False) -> Array:
    """A new array with one number per channel. A scalar stands for the same on every channel."""
    if type(value) is np.ndarray and value.shape == (size,) and value.dtype == _FLOAT:
        return value.copy() if allow_nonfinite else finite(name, value.copy())
    values = array(name, value)
    if values.shape not in ((), (size,)):
        raise ValueError(
            f"{name} must be a number or have shape ({size},), got shape {values.shape}"
        )
    return np.full(size, values if allow_nonfinite else finite(name, values))


def rows(name: str, value: ArrayLike, width: int | None = None, dtype: DTypeLike = float) -> Array:
    """A signal with one row per sample and `width` columns. One channel may be 1-D.

    The values are not checked; see `finite`.
    """
    values = array(name, value, dtype)
    if values.ndim == 1 and width in (None, 1):
        return values[:, None]
    if values.ndim == 2 and width in (None, values.shape[1]):
        return values
    transposed = values.ndim == 2 and values.shape[0] == width
    raise ValueError(
        f"{name} must have one row per sample, shape (N, {width or 'channels'}), "
        f"got shape {values.shape}" + (f"; it looks transposed, so try {name}.T" * transposed)
    )


def symmetric(name: str, value: ArrayLike, size: int, *, definite: bool = False) -> Array:
    """A new positive semidefinite matrix, given as a scalar, a diagonal or in full."""
    values = finite(name, array(name, value))
    if values.shape not in ((), (size,), (size, size)):
        raise ValueError(
            f"{name} must be a number or have shape ({size},) or ({size}, {size}), "
            f"got shape {values.shape}"
        )
    matrix = values if values.ndim == 2 else np.diag(np.full(size, values))
    scale = np.sqrt(np.abs(np.diag(matrix)))
    scale[scale == 0] = 1.0
    unitless = matrix / np.outer(scale, scale)
    if not np.allclose(unitless, unitless.T, rtol=0, atol=1e-8):
        raise ValueError(f"{name} must be symmetric, got {reprlib.repr(matrix.tolist())}")
    if np.linalg.eigvalsh(unitless)[0] <= (1e-12 if definite else -1e-8):
        raise ValueError(
            f"{name} must be positive {'definite' if definite else 'semidefinite'}, "
            f"got a smallest eigenvalue of {np.linalg.eigvalsh(matrix)[0]:.3g}"
        )
    return (matrix + matrix.T) / 2


def names(name: str, value: Iterable[str] | None, size: int, prefix: str) -> tuple[str, ...]:
    """`size` distinct signal names. None gives ``prefix[0]``, ``prefix[1]``, ..."""
    if value is None:
        return tuple(f"{prefix}[{i}]" for i in range(size))
    several = isinstance(value, Iterable) and not isinstance(value, str)
    labels = tuple(map(str, value)) if several else (str(value),)
    if len(labels) != size or len(set(labels)) != size or "" in labels:
        raise ValueError(f"{name} must be {size} distinct names, got {reprlib.repr(labels)}")
    return labels


def assign(name: str, targets: Mapping[str, Array], values: Mapping[str, ArrayLike]) -> None:
    """Copy each of `values` into the array of the same key and shape: all of them, or none."""
    missing = [key for key in targets if key not in values]
    if missing:
        raise ValueError(f"{name} must have the entries {missing}, got only {list(values)}")
    checked = {}
    for key, target in targets.items():
        label = f"{name}[{key!r}]"
        checked[key] = array(label, values[key], target.dtype)
        if checked[key].shape != target.shape:
            raise ValueError(f"{label} must have shape {target.shape}, got {checked[key].shape}")
        if not np.isfinite(checked[key]).all():
            raise ValueError(f"{label} must be finite, got NaN or infinity")
    for key, target in targets.items():
        target[...] = checked[key]


def generator(name: str, seed: Any) -> np.random.Generator:
    """A random generator from an integer seed, or from fresh entropy if it is None."""
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise ValueError(
            f"{name} must be None or an integer of at least 0, got {reprlib.repr(seed)}"
        ) from None
