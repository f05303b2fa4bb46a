"""The margins of a loop that is broken at the plant's input.

All follow from the sensitivity S there, and from T = I - S. Frequencies are in radians a sample,
and delays in samples.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from adaptivelr import ARXModel, StateSpaceModel, checks, observer_form

from ..design.riccati import is_stable
from .realisation import System, realise
from .snapshot import Snapshot

if TYPE_CHECKING:
    import pandas as pd

Array = checks.Array

NAMES = "peak sensitivity", "gain margin", "phase margin", "delay margin"
#: The figures of an unstable loop.
_NO_MARGINS = np.inf, 1.0, 0.0, 0.0
#: So many models are drawn for the intervals, and so many left out at each end, which gives 95 %.
_DRAWS, _TAIL = 119, 2
#: The draws know the model's variance but not its bias, from too few lags or too low a rank. With
#: their spread alone, the interval of the peak missed that of one published plant in six.
_WIDENING = 2.0
#: So many frequencies are evenly spaced: on a log scale below the knee, on a linear one above it.
_POINTS, _KNEE = 300, 0.3


class Report(NamedTuple):
    """The `margins` in the order of `NAMES`, and the `sensitivity` at each of the `frequencies`.

    Both have the columns value, low and high.
    """

    margins: Array
    frequencies: Array
    sensitivity: Array

    def table(self, dt: float | None) -> pd.DataFrame:
        import pandas as pd

        values = self.margins * np.array([1, 1, 1, dt or 1])[:, None]
        return pd.DataFrame(values, list(NAMES), ["value", "low", "high"])


class Robustness:
    """A `law` that is to be closed around the model of `now`, or around its draws."""

    def __init__(self, law: System, now: Snapshot) -> None:
        self._law, self._now, n = law, now, now.model.noutputs
        self.frequencies = _frequencies(np.linalg.eigvals(self._closed(now.model)))
        shifted = (z * np.eye(len(law.A)) - law.A.T for z in np.exp(1j * self.frequencies))
        seen = np.array([np.linalg.solve(matrix, law.C.T).T for matrix in shifted])
        self._response = seen @ law.B[:, :n] + law.D[:, :n]

    def sensitivity(self, model: ARXModel) -> Array:
        """S at each frequency, with the inputs in units of their scale."""
        scale, (n, r) = self._now.feedback.problem.input_scale, model.sigma.shape
        m, na, nb, nk = len(scale), model.na, model.nb, model.nk
        from_y = model.gamma[: na * n].reshape(na, n, r).mT @ model.sigma
        from_u = model.gamma[na * n :].reshape(nb, -1, r).mT[..., :m]
        delays = np.vander(np.exp(-1j * self.frequencies), 1 + max(na, nk + nb), increasing=True)
        denominator = np.eye(r) - np.tensordot(delays[:, 1 : 1 + na], from_y, 1)
        plant = np.linalg.solve(denominator, np.tensordot(delays[:, nk : nk + nb], from_u, 1))
        loop_gain = -(self._response @ model.sigma) @ plant
        return np.linalg.inv(np.eye(m) + loop_gain * scale / scale[:, None])

    def stabilises(self, model: ARXModel) -> bool:
        """Whether the loop is stable, but for modes so slow that the design leaves them alone."""
        return is_stable((1 - 1 / self._now.feedback.model.horizon) ** 0.5 * self._closed(model))

    def figures(self, model: ARXModel, downward: bool | None = None) -> tuple[Array, Array]:
        """The margins around `model`, and the largest singular value of S at each frequency."""
        S, w = self.sensitivity(model), self.frequencies
        size = _norm(S)
        if not self.stabilises(model):
            return np.array(_NO_MARGINS), size
        found = _classical(w, 1 - S[:, 0, 0], downward) if S.shape[1] == 1 else _disk(w, S)
        return np.array([size.max(), *found]), size

    def _closed(self, model: ARXModel) -> Array:
        A, B, C, *_ = observer_form(model.gamma, model.sigma, model.na, model.nb, model.nk)
        law, n = self._law, model.noutputs
        B = B[:, : len(law.C)]
        return np.block([[A + B @ law.D[:, :n] @ C, B @ law.C], [law.B[:, :n] @ C, law.A]])


def report(law: System, now: Snapshot) -> Report:
    """The margins of `law` on the model, and their intervals over the model's draws."""
    loop = Robustness(law, now)
    nominal = loop.figures(now.model)
    drawn = [loop.figures(model, downward=nominal[0][1] < 1) for model in _draws(now.fitted)]
    drawn = drawn or [nominal] * _DRAWS
    figures, sensitivity = map(_interval, nominal, zip(*drawn, strict=True))
    # An interval stays on its side of a gain of 1, where there is no margin.
    figures[1] = figures[1].clip(*((0, 1) if figures[1, 0] < 1 else (1, np.inf)))
    return Report(figures, loop.frequencies, sensitivity)


def margins(now: Snapshot) -> pd.DataFrame:
    """`SelfTuningRegulator.margins`."""
    return report(realise(now).system, now).table(now.dt)


def _draws(model: ARXModel | StateSpaceModel) -> Iterator[ARXModel]:
    """None for a model that states no uncertainty; else one at a time, since they may be large."""
    for seed in range(_DRAWS):
        try:
            (drawn,) = model.draw(1, seed)
        except ValueError:
            return
        yield drawn if isinstance(drawn, ARXModel) else drawn.to_arx()


def _interval(value: Array, drawn: tuple[Array, ...]) -> Array:
    """Columns of `value` and of the ends of its interval.

    Noise in a response raises its peak, so the draws tend to be worse than the model, and the plant
    better. The interval therefore also covers the draws once they are centred on `value`.
    """
    low, middle, high = np.sort(drawn, axis=0)[np.array([_TAIL, len(drawn) // 2, -1 - _TAIL])]
    with np.errstate(all="ignore"):
        ratios = np.array([low / value, high / value, low / middle, high / middle])
        wider = value * ratios**_WIDENING
        ends = np.vstack([[value, low, high], np.where(np.isfinite(np.log(wider)), wider, value)])
    return np.column_stack([value, ends.min(axis=0), ends.max(axis=0)])


def _frequencies(poles: Array) -> Array:
    """A grid from nearly 0 to π, with more points about each of the `poles` that it would blur."""
    grid = _KNEE * np.log1p(np.geomspace(1e-4, np.expm1(np.pi / _KNEE), _POINTS))
    centres, widths = np.angle(poles[poles.imag > 0]), abs(1 - abs(poles[poles.imag > 0]))
    sharp = widths < 3 * np.interp(centres, grid, np.gradient(grid))
    more = centres[sharp] + np.outer(np.sinh(np.linspace(-4, 4, 41)), widths[sharp])
    return np.unique(np.concatenate([[1e-7], grid, more[(more > 1e-7) & (more < np.pi)]]))


def _classical(w: Array, T: Array, downward: bool | None) -> tuple[float, float, float]:
    """The gain, phase and delay margins of a stable loop with one input.

    A factor g at the input puts a pole on the unit circle where ``g = 1 - 1 / T``. The gain margin
    is the real g nearest to 1, unless it is told whether to look `downward`.
    """
    from scipy.interpolate import CubicSpline

    real, imaginary = CubicSpline(w, T.real), CubicSpline(w, T.imag)
    on_axis = real(np.append(imaginary.roots(extrapolate=False), w[[0, -1]]))
    with np.errstate(divide="ignore"):
        gains = 1 - 1 / on_axis
    up, down = gains[gains > 1].min(initial=np.inf), gains[gains < 1].max(initial=0.0)
    downward = up * down > 1 if downward is None and down else downward
    crossovers = real.solve(0.5, extrapolate=False)
    turns = np.angle(1 - 1 / (0.5 + 1j * imaginary(crossovers)))
    phase, delay = np.abs(turns).min(initial=np.inf), -turns % (2 * np.pi) / crossovers
    return down if downward else up, np.degrees(phase), delay.min(initial=np.inf)


def _disk(w: Array, S: Array) -> tuple[float, float, float]:
    """The margins of a stable loop against changes at all its inputs at once, each its own.

    The loop stays stable while each factor g has ``|g - 1| < radius |g + 1|``: the balanced disk
    margin of Seiler, Packard and Gahinet. At each frequency a delay may lie in that disk, or in
    ``|g - 1| < 1 / μ(T)``, which is the wider where the loop gain is low.
    """
    eye = np.eye(S.shape[1])
    scale = _balancing(2 * S - eye)
    radii, reach = 1 / _norm((2 * S - eye) * scale), 2 * _norm((eye - S) * scale)
    radius = radii.min()
    gain = (1 + radius) / (1 - radius) if radius < 1 else np.inf
    turns = np.maximum(2 * np.arctan(radii), 2 * np.arcsin(1 / np.maximum(reach, 1)))
    return gain, np.degrees(2 * np.arctan(radius)), (turns / w)[reach > 1].min(initial=np.inf)


def _balancing(M: Array) -> Array:
    """A diagonal similarity of each matrix, as factors, under which its norm is close to its μ."""
    squares, d = np.abs(M) ** 2 + 1e-300, np.ones(M.shape[:2])
    for _ in range(8):
        d = np.sqrt(np.vecdot(squares.mT, d[:, None]) / np.vecdot(squares, 1 / d[:, None]))
    return np.sqrt(d[:, :, None] / d[:, None, :])


def _norm(M: Array) -> Array:
    """The largest singular value of each matrix."""
    return np.sqrt(np.linalg.eigvalsh(M @ M.conj().mT)[:, -1])
