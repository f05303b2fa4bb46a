"""The process model."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.linalg import block_diag

from .. import checks
from ..checks import Array
from ..linalg import arma, transfer
from ..linalg.filtering import Start
from ..linalg.form import Realisation
from ..linalg.transfer import DELAY, GAIN, LEAD, LEAK
from . import conversion
from .gains import ENDS, QUANTILE, Gains, interval_text
from .statespace import StateSpaceModel

if TYPE_CHECKING:
    import control
    import pandas as pd

_WIDER = 3.0  # The states of another log may range so many times as widely as the fitted one's.
_SETTLING = 40  # Rows beyond the dead time that had best precede a free run.
_DRAWS = 400  # For the intervals of `parameters`.


@dataclass(frozen=True)
class Process:
    """All that a `ProcessModel` is made from. The first axis runs over the outputs."""

    pairs: Array  # A row of `transfer` for each input.
    roots: Array  # Roots of the covariance of those rows, end to end.
    limits: Array  # The ends of each gain's interval, along the last axis.
    noises: Array  # The reflection coefficients of `arma`.
    levels: Array  # With the inputs at their `means`, where the output settles,
    ramps: Array  # or by how much it moves in each sample.
    transients: Array  # For each input, the size of the free response in the data.
    means: Array  # Of the inputs,
    spreads: Array  # and their standard deviations.

    def redrawn(self, rng: np.random.Generator) -> Process:
        """A clear gain errs by a factor, as the lags do, which keeps their ratio right."""
        white = rng.standard_normal(self.roots.shape[::2])
        errors = np.einsum("ijk,ik->ij", self.roots, white).reshape(self.pairs.shape)
        pairs, gains = self.pairs + errors, self.pairs[..., GAIN]
        clear = (np.sign(self.limits) * np.sign(gains)[..., None] > 0).all(axis=-1)
        shares = np.where(clear, errors[..., GAIN] / np.where(clear, gains, 1.0), 0.0).clip(-5, 5)
        pairs[..., LEAD] -= shares * self.pairs[..., LEAD]
        pairs[..., GAIN] -= shares * gains
        pairs[..., : LEAD + 1] *= np.exp(shares)[..., None]
        pairs[..., DELAY] = np.abs(pairs[..., DELAY])
        pairs[..., LEAK] = np.maximum(pairs[..., LEAK], 0.0)
        return replace(self, pairs=pairs, roots=self.roots[..., :0])


class ProcessModel(StateSpaceModel):
    """A continuous transfer function from each input to each output, and a model of the noise.

    `fit_process` makes such models. Print one to see its transfer functions. As a
    `StateSpaceModel` it is their exact sampled form, for inputs that are held between samples,
    with further states for the dead times and for the noise.
    """

    _process: Process
    _noise_states: int

    def __init__(self) -> None:
        raise TypeError("a ProcessModel comes from fit_process, or from a file by load")

    @classmethod
    def _of(cls, process: Process, noise_cov: Array, labels: Mapping[str, Any]) -> ProcessModel:
        model = cls.__new__(cls)
        system, offset, drift, start, noise_states = _realised(process, noise_cov)
        StateSpaceModel.__init__(
            model, *system, offset=offset, drift=drift, noise_cov=noise_cov, **labels
        )
        model._set(_process=process, _known_start=start, _noise_states=noise_states)
        return model

    def __repr__(self) -> str:
        lines = self._formulas()
        width = max(map(len, lines))
        title = f"<ProcessModel: {self.noutputs} outputs, {self.ninputs} inputs, dt={self.dt:g}>"
        return "\n".join([title, *(f"{k + ':':{width + 1}} {v}" for k, v in lines.items())])

    def parameters(self) -> pd.DataFrame:
        """The numbers in the transfer functions, with 95 % intervals. Times are in the unit of dt.

        Returns
        -------
        DataFrame
            The columns are value, low and high. The rows are by output, input and parameter:
            "gain", or "slope" for an integrator; "dead time"; "lead", the T of a zero's
            ``T s + 1``; and, the slowest first, "lag 1", "lag 2", ... or "period 1" and
            "damping 1", ... for a resonance, whose period is the undamped one.
        """
        import pandas as pd

        rng, gains, table = np.random.default_rng(0), self._gains(), {}
        draws = np.array([self._process.redrawn(rng).pairs for _ in range(_DRAWS)])
        for i, j in np.ndindex(self.noutputs, self.ninputs):
            row, pair = self._process.pairs[i, j], (self.outputs[i], self.inputs[j])
            name, found = (
                ("slope", gains.slopes) if transfer.integrates(row) else ("gain", gains.gains)
            )
            table[*pair, name] = found[:, i, j]
            drawn = [[*_named(each, row, self.dt).values()] for each in draws[:, i, j]]
            limits = np.quantile(drawn, ENDS, axis=0).T
            for (name, value), ends in zip(_named(row, row, self.dt).items(), limits, strict=True):
                table[*pair, name] = np.r_[value, np.sort(np.r_[ends, value])[::2]]
        index = pd.MultiIndex.from_tuples(table, names=["output", "input", "parameter"])
        return pd.DataFrame(list(table.values()), index, ["value", "low", "high"])

    def to_continuous(self, pade: int = 3) -> control.TransferFunction:
        """The transfer functions in s, for python-control, which has no dead times.

        Parameters
        ----------
        pade : int
            The order of the Padé approximation that stands for each dead time. With 0 the dead
            times are left out. `to_statespace` has them exactly.
        """
        import control

        pade = checks.integer("pade", pade, 0, 20)

        def fraction(row: Array) -> tuple[Array, Array]:
            rates = transfer.poles(row) / self.dt
            scale = np.prod(-rates[rates != 0]).real / self.dt ** transfer.integrates(row)
            top = scale * np.array([row[LEAD] * self.dt, row[GAIN]][1 - transfer.has_zero(row) :])
            late = control.pade(row[DELAY] * self.dt, pade)
            return np.polymul(top, late[0]), np.polymul(np.atleast_1d(np.poly(rates)).real, late[1])

        parts = [[fraction(row) for row in rows] for rows in self._process.pairs]
        num, den = ([[pair[part] for pair in row] for row in parts] for part in (0, 1))
        outputs, inputs = conversion.signal_names(self.outputs, self.inputs)
        return control.tf(num, den, inputs=inputs, outputs=outputs)

    def poles(self) -> Array:
        """The poles of the sampled transfer functions, without those of the noise model."""
        rows = self._process.pairs.reshape(-1, transfer.SIZE)
        found = np.real_if_close(np.exp(np.concatenate([transfer.poles(row) for row in rows])))
        return np.pad(found, (0, self.order - self._noise_states - len(found)))

    def to_statespace(self, *, innovations: bool = False) -> control.StateSpace:
        """The sampled model as a `StateSpace`, without the offset.

        Parameters
        ----------
        innovations : bool
            Add the noise model, and its e as further inputs, ``e[i]``, after the plant's own.
        """
        (A, B, C, D, K), kept = self._system, slice(self.order - self._noise_states)
        plant = Realisation(A[kept, kept], B[kept], C[:, kept], D, K[kept])
        return conversion.statespace(self, self._system if innovations else plant, innovations)

    def draw(self, count: int, seed: int | None = None) -> list[StateSpaceModel]:
        """`count` models of the same form that explain the data about as well, from `seed`."""
        count, rng = checks.integer("count", count, 1), checks.generator("seed", seed)
        if not self._identified or self.noise_cov is None:
            raise ValueError("draw needs an identified model, got one that has no uncertainty")
        draws = (self._process.redrawn(rng) for _ in range(count))
        return [self._of(process, self.noise_cov, self._labels) for process in draws]

    @property
    def _identified(self) -> bool:
        return bool(self._process.roots.size)

    def _gains(self) -> Gains:
        pairs, roots = self._process.pairs, self._process.roots
        numbers, leaks = pairs[..., GAIN], np.nan_to_num(pairs[..., LEAK], nan=1.0)
        with np.errstate(divide="ignore"):
            values = np.where(numbers == 0, 0.0, numbers) / np.where(numbers == 0, 1.0, leaks)
        limits = np.moveaxis(self._process.limits, -1, 0) if self._identified else [values] * 2
        errors = np.linalg.norm(roots, axis=2).reshape(pairs.shape)[..., GAIN]
        spread = np.multiply.outer([0, -QUANTILE, QUANTILE], errors)
        slopes = (np.where(leaks == 0, numbers, np.nan) + spread) / self.dt
        return Gains(np.array([values, *limits]), slopes)

    def _formulas(self) -> dict[str, str]:
        """Each transfer function as text, by the names of its input and output."""
        gains, lines = self._gains(), {}
        for i, j in np.ndindex(self.noutputs, self.ninputs):
            row = self._process.pairs[i, j]
            found = gains.slopes if row[LEAK] == 0 else gains.gains
            parts = _formula(row, self.dt)
            lines[f"{self.inputs[j]} -> {self.outputs[i]}"] = " ".join(
                [interval_text(*found[:, i, j]), *parts]
            )
        return lines

    def _arrays(self) -> dict[str, Any]:
        return super()._arrays() | {f"process.{k}": v for k, v in vars(self._process).items()}

    @classmethod
    def _read(cls, arrays: Mapping[str, Array], labels: Mapping[str, Any]) -> ProcessModel:
        process = Process(*(arrays[f"process.{field.name}"] for field in fields(Process)))
        return cls._of(process, arrays["noise_cov"], labels)


def _realised(process: Process, noise_cov: Array) -> tuple[Realisation, Array, Array, Start, int]:
    """The system, its offset and drift, where its state lies, and how much of that is noise.

    Each input runs down one line of delays, which all its transfer functions tap.
    """
    n, m = process.pairs.shape[:2]
    blocks = [transfer.sampled(row) for row in process.pairs.reshape(n * m, -1)]
    noises = [arma.realisation(noise) for noise in process.noises]
    lengths = np.reshape([block[-1] for block in blocks], (n, m)).max(axis=0)
    lines = [np.eye(length, k=-1) for length in lengths]
    squares = [*(block[0] for block in blocks), *lines, *(noise[0] for noise in noises)]
    edges = np.cumsum([0, *map(len, squares)])
    A, states = block_diag(*squares), [slice(*edges[i : i + 2]) for i in range(len(squares))]
    # The states and the inputs side by side are what a transfer function can tap.
    step, read = np.pad(A, [(0, 0), (0, m)]), np.zeros((n, len(A) + m))
    K, (mean, drift), offset = np.zeros((len(A), n)), np.zeros((2, len(A))), process.levels.copy()
    columns, eye = [], np.eye(len(A))
    for j, line in enumerate(states[n * m : n * m + m]):
        step[line, len(A) + j][:1], mean[line] = 1.0, process.means[j]
        columns.append(_WIDER * process.spreads[j] * eye[:, line].sum(axis=1, keepdims=True))
    ramps = process.ramps.copy()
    for (i, j), (_, B, C, D, delay), own in zip(np.ndindex(n, m), blocks, states, strict=False):
        row, tap = process.pairs[i, j], edges[n * m + j] + delay - 1 if delay else len(A) + j
        top, rest = row[: len(C)], transfer.rest(row)
        step[own, tap], read[i, own], read[i, tap] = B, top @ C, read[i, tap] + top @ D
        mean[own] = rest * process.means[j]
        size = process.transients[i, j] / (abs(row[GAIN]) or np.inf)
        columns.append(_WIDER * process.spreads[j] * eye[:, own])
        if transfer.integrates(row):
            drift[own.stop - 1] = ramps[i] / (row[GAIN] or np.inf) - process.means[j]
            ramps[i] *= row[GAIN] == 0
            columns.append(_WIDER * size * eye[:, own][:, -1:])
        else:
            columns.append(_WIDER * size * eye[:, own] @ rest[:, None])
    for i, (own, (_, gain, P)) in enumerate(zip(states[-n:], noises, strict=True)):
        K[own, i], read[i, own][:1] = gain, 1.0
        values, vectors = np.linalg.eigh(P * noise_cov[i, i])
        columns.append(eye[:, own] @ vectors * np.sqrt(values.clip(0)))
    offset -= read @ np.r_[mean, process.means]
    (A, B), (C, D) = (np.hsplit(both, [len(A)]) for both in (step, read))
    system = Realisation(A, B, C, D, K)
    fewest = int(lengths.max()) + max(len(square) for square in squares[: n * m]) + 1
    start = Start(mean, np.hstack(columns), fewest, fewest + _SETTLING)
    return system, offset, drift, start, len(A) - int(edges[-n - 1])


def _named(row: Array, like: Array, dt: float) -> dict[str, float]:
    """The times and dampings in `row`, with each factor read as in a row that it is `like`."""
    found, lags, resonances = {"dead time": row[DELAY] * dt}, [], []
    if transfer.has_zero(row):
        found["lead"] = dt * row[LEAD] / (row[GAIN] or np.nan)
    for (time, *damping), (_, *usual) in zip(*map(transfer.factors, (row, like)), strict=True):
        if not damping:
            lags.append(time * dt)
        elif usual[0] < 1:
            resonances.append((2 * np.pi * time * dt, damping[0]))
        else:
            apart = max(damping[0], 1) + max(damping[0] ** 2 - 1, 0) ** 0.5
            lags += [time * dt * apart, time * dt / apart]
    found |= {f"lag {i}": lag for i, lag in enumerate(sorted(lags, reverse=True), 1)}
    for i, (period, damping) in enumerate(sorted(resonances, reverse=True), 1):
        found |= {f"period {i}": period, f"damping {i}": damping}
    return found


def _formula(row: Array, dt: float) -> Iterator[str]:
    """What follows the gain in a transfer function."""
    named, below = _named(row, row, dt), ["s"] * int(row[LEAK] == 0)
    if row[LEAK] > 0:
        below.append(f"({_short(dt / row[LEAK])}s + 1)")
    for name, value in named.items():
        if name.startswith("lag"):
            below.append(f"({_short(value)}s + 1)")
        elif name.startswith("period"):
            time, damping = value / 2 / np.pi, named[name.replace("period", "damping")]
            below.append(f"({_short(time**2)}s^2 + {_short(2 * damping * time)}s + 1)")
    if "lead" in named:
        yield f"({_short(named['lead'])}s + 1)"
    if row[DELAY]:
        yield f"e^(-{_short(named['dead time'])}s)"
    if below:
        yield "/ " + (below[0] if len(below) == 1 else f"({''.join(below)})")


def _short(value: float) -> str:
    return f"{float(f'{value:.3g}'):g}"
