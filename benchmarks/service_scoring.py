"""A controller's cost on a plant in service, over that of the controller that the plant has.

The cost of a sample is ``eᵀ Q e + Δuᵀ moves Δu``, for the error without the sensors' noise. The
controllers that are compared meet the same noise and the same loads.
"""

import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from service_plants import Process

from adaptivelr import Controller, StateSpaceModel
from adaptivelr.checks import Array
from controllers import LinearQuadratic, SelfTuningRegulator

from scoring import Plant, Step

STARTS = "fallback", "model", "both", "nothing"
#: The length of a spell, in samples.
SPELL = 50
#: An output is cut off at this size, and a NaN counts as that, so a run that diverges has a score.
_LOST = 1e9


class Run(NamedTuple):
    """The errors that count and the inputs, a row a sample, and the processor time of a step."""

    errors: Array
    u: Array
    seconds: float


@dataclass(frozen=True, eq=False, kw_only=True)
class Loop:
    """A plant, its set points, the controller that it has, and what its owner allows.

    Attributes
    ----------
    existing : callable
        Makes that controller anew.
    references : (samples, noutputs) array
    noise : float or array
        The sensors' standard deviation.
    model : Plant or None
        What the owner takes the plant to be.
    scored : array or None
        Its columns are the directions of the error that count, if not all do.
    fallen : float or array
        The error at which the plant is lost.
    """

    plant: Process
    existing: Callable[[], Controller]
    references: Array
    noise: ArrayLike
    Q: ArrayLike = 1.0
    moves: ArrayLike
    dither: float
    u0: float = 0.0
    limits: tuple[float, float]
    model: Plant | None = None
    scored: Array | None = None
    fallen: ArrayLike = np.inf

    def regulator(
        self,
        start: str = "fallback",
        design: str = "moves",
        seed: int = 0,
        gain: float = 1.0,
        **settings: Any,
    ) -> SelfTuningRegulator:
        """One that starts from the existing controller, from the model, from both or from nothing.

        The `design` "moves" has the cost's weights. The model's gain is multiplied by `gain`.
        """
        given = {"dither": self.dither, "u0": self.u0, "seed": seed}
        given["u_min"], given["u_max"] = self.limits
        if start in ("fallback", "both"):
            given["fallback"] = self.existing()
        if start in ("model", "both"):
            A, B, C = self.model
            given["initial_model"] = StateSpaceModel(A, gain * B, C)
        if design == "moves":
            given["design"] = LinearQuadratic(self.Q, moves=self.moves)
        return SelfTuningRegulator(self.plant.noutputs, self.plant.ninputs, **given | settings)

    def run(self, step: Step, seed: int) -> Run:
        noise = self.noise * np.random.default_rng([seed, 1]).normal(size=self.references.shape)
        y, u = (
            np.empty((len(noise) + 1, noise.shape[1])),
            np.empty((len(noise), self.plant.ninputs)),
        )
        y[0], seconds = self.plant.reset(seed), 0.0
        for k, reference in enumerate(self.references):
            began = time.process_time()
            u[k] = step(y[k] + noise[k], reference)
            seconds += time.process_time() - began
            u[k] = u[k].clip(*self.limits)
            y[k + 1] = np.fmin(self.plant.step(u[k]), _LOST).clip(-_LOST)
        errors = y[:-1] - self.references
        return Run(errors if self.scored is None else errors @ self.scored, u, seconds / len(u))

    def costs(self, run: Run, design: str = "moves") -> Array:
        """The cost of each sample. The default design is not charged for its moves."""
        moves = np.diff(run.u, axis=0, prepend=run.u[:1]) * (design == "moves")
        return np.sum(self.Q * run.errors**2, axis=1) + np.sum(self.moves * moves**2, axis=1)


class Score(NamedTuple):
    """The figures of one run.

    Attributes
    ----------
    late : float
        The cost of the last third, over the existing controller's.
    whole, worst : float
        The cost of the whole run and of its dearest spell. These are over the existing
        controller's with the dither added, since the owner has agreed to that much.
    fell : bool
    final_error : float
        The mean size of the errors in the last spell.
    seconds : float
        The mean processor time of a step.
    """

    late: float
    whole: float
    worst: float
    fell: bool
    final_error: float
    seconds: float


@cache
def yardsticks(loop: Loop, seed: int, design: str) -> tuple[Array, Array]:
    """The existing controller's costs: as it is, and with the dither added."""
    rng, controller = np.random.default_rng(seed), loop.existing()

    def dithered(y: Array, reference: Array) -> Array:
        return controller.step(y, reference) + loop.dither * rng.uniform(-1, 1, loop.plant.ninputs)

    runs = loop.run(loop.existing().step, seed), loop.run(dithered, seed)
    return loop.costs(runs[0], design), loop.costs(runs[1], design)


def score(loop: Loop, step: Step, seed: int, design: str = "moves") -> Score:
    run, (plain, dithered) = loop.run(step, seed), yardsticks(loop, seed, design)
    costs, third = loop.costs(run, design), len(plain) // 3
    ours, theirs = (np.convolve(x, np.ones(SPELL), "valid").max() for x in (costs, dithered))
    return Score(
        late=costs[-third:].sum() / plain[-third:].sum(),
        whole=costs.sum() / dithered.sum(),
        worst=ours / theirs,
        fell=bool((abs(run.errors) > loop.fallen).any()),
        final_error=abs(run.errors[-SPELL:]).mean(),
        seconds=run.seconds,
    )
