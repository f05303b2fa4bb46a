"""What a design is given: the plant as a state-space model, and what is known about it."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from adaptivelr import ARXModel, as_predictor, checks, observer_form

from ..actuation.limits import Limits
from ..observer.predictor import Predictor
from .blueprint import Blueprint
from .leverage import leverage
from .riccati import is_stable

Array = checks.Array

#: The price of an input that does nothing, as a share of the response's energy. It keeps an input
#: from chasing a gain that is only an estimate's error. In a given model it only shares the work.
_PRICE, _PRICE_IF_GIVEN = 2e-3, 3e-4
#: A static gain counts as known once its squared t-statistic is about this many times the number
#: of rows and columns of the gain matrix, which is as far as noise alone reaches.
_SIGNIFICANT = 2.0


class Problem:
    """The plant as a `Design` sees it: ``x[k+1] = A x[k] + B u[k] + w``, ``y[k] = C x[k] + o``.

    u is measured from `u0`. The drift w and the offset o come from the estimated load and the
    measured disturbances. The dead time is taken out: x is the state predicted `delay` samples
    ahead, where the next input begins to act.

    To try a design of your own, make one with `from_model`. The regulator makes its own from a
    `blueprint` and its `limits`. A plant that was `probed` in open loop is not unstable, so an
    unstable mode of its model is a load's or an error's. Steering such a mode takes huge inputs,
    which then bear it out. So the discount is lowered until a law is free to leave it alone.

    Attributes
    ----------
    A, B, C : arrays
        An observer form with blocks of `rank` states. Only the first block reaches y.
    K, E : arrays
        The gains into the next state of the prediction error, and of the measured disturbances.
    rank, delay : int
    noise : (noutputs,) array
        The variances of the prediction errors; zeros for a given model that states none.
    output_scale : (noutputs,) array
    input_scale : (ninputs,) array
        Sizes that free a design from units: about the noise's standard deviation, and the dither.
    u_min, u_max, rate_limit : (ninputs,) arrays
        Measured from `u0`, and infinite where there is none.
    discount : float
        The weight of a sample's cost relative to the one before.
    caution : (ninputs, ninputs) array
        Through the model's error, a move du adds ``du @ caution @ du`` to the variance of each
        output, in units of its `noise`.
    leverage : (states + ninputs, states + ninputs) array
        The same for a departure s of ``[x[k+1], u[k]]`` from its mean: it adds
        ``s @ leverage @ s``. It is zero for a given model.
    restraint : float
        Always 1.
    """

    restraint = 1.0

    def __init__(self, blueprint: Blueprint, limits: Limits, probed: bool) -> None:
        model, input_scale = blueprint.model, blueprint.input_scale
        r, m = len(model.G), len(input_scale)
        u0 = blueprint.v[:m]
        from_y, from_v = model.coefficients()
        self.rank, self.delay = r, int(from_v[:, :, :m].any(axis=(1, 2)).argmax())
        parts = from_y, from_v[self.delay :, :, :m], from_v[:, :, m:]
        counts = [np.flatnonzero(x.any(axis=(1, 2))).max(initial=-1) + 1 for x in parts]
        # One more block than y has lags holds what the newest y adds outside the range of C.
        lags = max(counts[0] + 1, *counts)
        padded = [np.zeros((lags, *x.shape[1:])) for x in parts]
        for target, x, count in zip(padded, parts, counts, strict=True):
            target[:count] = x[:count]
        stacks = padded[0], np.concatenate(padded[1:], axis=2)
        gamma = np.vstack([x.mT.reshape(-1, r) for x in stacks])
        self.A, B, self.C, _, self.K = observer_form(gamma, model.C, lags, lags, 1)
        self.B, self.E = B[:, :m], B[:, m:]

        self.noise, self.output_scale = model.noise, np.sqrt(model.level)
        self._shocks, self._period = model.shocks, blueprint.period
        self.input_scale, self.rate_limit = input_scale, limits.rate
        self.u_min, self.u_max = limits.lower - u0, limits.upper - u0
        self.discount = 1 - 1 / model.horizon
        if probed and not is_stable(self.discount**0.5 * self.A):
            own = self.A[: counts[0] * r, : counts[0] * r]  # The other poles are at the origin.
            self.discount = float(self.discount / np.abs(np.linalg.eigvals(own)).max() ** 2)
        self.caution = blueprint.surprise * model.move_cov[:m, :m]
        # After probing the gain is known well enough, and the trust region bounds the rest.
        self._gain_error = blueprint.surprise * model.gain_cov[:m, :m] * (not probed)
        self.leverage = np.zeros((lags * r + m,) * 2)
        if model.information.size:
            self.leverage = blueprint.surprise * leverage(model, m, self.delay, lags)
        self._price = _PRICE if model.estimated else _PRICE_IF_GIVEN
        self._static, self._static_cov = parts[1].sum(axis=0), model.gain_cov[:m, :m]

    @classmethod
    def from_model(
        cls,
        model: Any,
        *,
        dt: float | None = None,
        input_scale: ArrayLike = 1.0,
        u_min: ArrayLike | None = None,
        u_max: ArrayLike | None = None,
        rate_limit: ArrayLike | None = None,
    ) -> Problem:
        """The problem for a `model` that is taken as exact, with the inputs measured from zero.

        Parameters
        ----------
        model : ARXModel, StateSpaceModel or python-control system
            It must have no feedthrough.
        dt : float, optional
            The sample time, for a continuous system.
        input_scale : float or (ninputs,) array
            A typical move of each input.
        u_min, u_max, rate_limit : float or (ninputs,) array, optional

        Examples
        --------
        >>> from controllers import LinearQuadratic
        >>> problem = Problem.from_model(ARXModel(A=[-0.9], B=[0.5], nk=3))
        >>> problem.delay, LinearQuadratic(Q=1, moves=1).law(problem).gain.shape
        (2, (1, 6))
        """
        arx = as_predictor(model, dt, name="model")
        arx = model if isinstance(model, ARXModel) else arx
        if not arx.B.any():
            raise ValueError(f"model must have inputs that move its outputs, got {model!r}")
        m, scale = arx.ninputs, checks.vector("input_scale", input_scale, arx.ninputs)
        if (scale <= 0).any():
            raise ValueError(f"input_scale must be positive, got {scale}")
        blueprint = Blueprint(Predictor.from_model(arx), np.zeros(arx.noutputs), np.zeros(m), scale)
        return cls(blueprint, Limits(m, u_min, u_max, rate_limit), False)

    def weighted(self, Q: Array) -> Array:
        """``C.T @ Q`` for the first block of states; `Q` is a matrix, or its diagonal."""
        first = self.C[:, : self.rank].T
        return first * Q if Q.ndim == 1 else first @ Q

    def energy(self, Q: Array) -> float:
        """The cost, under the weight `Q`, of the response to a pulse of one `input_scale`.

        It is a mean over the directions in which the inputs act. An unstable plant's growth is
        divided out.
        """
        return self._cost(self._grams[0], Q)

    def _step_cost(self, Q: Array) -> float:
        """The same for a sample of the response to a step, in the mean over its start."""
        return self._cost(self._grams[1], Q)

    @property
    def _duration(self) -> float:
        """About how many samples the response to a pulse lasts: two time constants, for a lag."""
        pulse, step = map(np.trace, self._grams)
        return float(step / pulse)

    def _cost(self, gram: Array, Q: Array) -> float:
        return float(np.vdot(gram, self.weighted(Q) @ self.C[:, : self.rank]))

    def input_costs(self, Q: Array, R: Array, moves: Array) -> tuple[Array, Array]:
        """The matrices `R` and `moves`, the latter with the `caution` under the weight `Q`."""
        return R, moves + self._noise_cost(Q) * self.caution

    def _noise_cost(self, Q: Array) -> float:
        """The cost of a prediction error, less any part that is known to be out of reach."""
        if (X := self._shocks).size:
            return float(np.vdot(X.T * Q if Q.ndim == 1 else X.T @ Q, X.T))
        return float((Q if Q.ndim == 1 else Q.diagonal()) @ self.noise)

    def idle_price(self, Q: Array) -> Array:
        """A weight on u that keeps it near `u0` in directions where it has no lasting effect.

        It fades as the gain in a direction becomes large, or significant, so that it causes no
        steady error. Nothing else keeps such an input from drifting.
        """
        directions, idleness = self._idle
        price = self.energy(Q) * (self._price * idleness + 1e-12)
        return (directions.T * price) @ directions / np.outer(self.input_scale, self.input_scale)

    @property
    def in_doubt(self) -> int:
        """How many directions, of those that the rank allows, have no clear lasting effect."""
        return int(np.count_nonzero(self._idle[1][: self.rank] > 0.2))

    @cached_property
    def _entry(self) -> Array:
        """How a reading enters the present state: its first block is the part that C can give."""
        (k, _), r, project = self.B.shape, self.rank, self.weighted(self.output_scale**-2)
        return np.vstack([project, (self.K - self.K @ self.C[:, :r] @ project)[: k - r]])

    @cached_property
    def _grams(self) -> tuple[Array, Array]:
        """The Gram matrices of the first block of x, after a pulse and after a step."""
        r, m = self.rank, len(self.input_scale)
        power, states = self.A, self.B * self.input_scale
        while states.shape[1] < m * max(32, 2 * len(self.A) // r):
            states, power = np.hstack([states, power @ states]), power @ power
        response = np.hstack([states[:r], power[:r] @ states])
        *_, third, fourth = np.square(response).reshape(r, 4, -1).sum(axis=(0, 2))
        samples = response.shape[1] // m
        growth = max(fourth / third if third else 1.0, 1.0) ** (2 / samples)
        response /= growth ** np.arange(samples).repeat(m)
        step = response.reshape(r, samples, m).cumsum(axis=1).reshape(r, -1)
        return response @ response.T / min(r, m), step @ step.T / (samples * min(r, m))

    @cached_property
    def _idle(self) -> tuple[Array, Array]:
        """The scaled input's principal directions, and for each a number from 1, if idle, to 0."""
        r, scale, energy = self.rank, self.input_scale, np.trace(self._grams[0])
        gain = np.linalg.solve(np.eye(len(self.A)) / self.discount - self.A, self.B * scale)[:r]
        directions = np.linalg.svd(gain)[2]
        size = np.square(directions @ gain.T).sum(axis=1) / (self._price * energy)
        inputs = directions * scale
        variance = np.vecdot(inputs @ self._static_cov, inputs) + 1e-16 * energy
        t_squared = np.square(inputs @ self._static.T).sum(axis=1) / variance
        return directions, 1 / (1 + size**2 + (t_squared / (_SIGNIFICANT * (r + len(scale)))) ** 2)
