"""The loops of service.py: each plant with its set points and the controller that it has."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
import published
import service_plants as plants
from numpy.typing import ArrayLike
from service_scoring import Loop

from adaptivelr.checks import Array

from scoring import LQG, Plant, Trial


@dataclass
class MatrixPI:
    """``u = P e + Σ I e``. The sum may `leak`, stops at the `limits`, and follows `applied`.

    It couples its channels, and winds up further than `PID`, which stops when u meets a limit.
    """

    P: Array
    I: Array  # noqa: E741
    limits: tuple[float, float]
    u0: float = 0.0
    leak: float = 1.0

    def __post_init__(self) -> None:
        self.sum = self.u = np.full(len(self.P), float(self.u0))

    def step(self, y: Array, reference: Array, applied: Array | None = None) -> Array:
        error, follows = reference - y, applied is not None and self.I.any()
        kept = self.leak * (self.sum + (applied - self.u if follows else 0))
        self.sum = np.clip(kept + self.I @ error, *self.limits)
        self.u = np.clip(self.sum + self.P @ error, *self.limits)
        return self.u


def under_pi(
    plant: plants.Process, kp: float, ki: float, levels: ArrayLike, holds: ArrayLike, **rest: Any
) -> Loop:
    """A single loop whose set point has each of the `levels` for so many samples."""
    existing = partial(MatrixPI, np.array([[kp]]), np.array([[ki]]), rest["limits"], rest["u0"])
    references = np.repeat(np.array(levels, float), holds)[:, None]
    return Loop(plant=plant, existing=existing, references=references, **rest)


def pendulum(dither: float = 1.0, **plant: Any) -> Loop:
    """Under state feedback."""
    gain, limits = np.array([[-1.5, -3, -40, -7]]), (-10, 10)
    return Loop(
        plant=plants.Pendulum(**plant),
        existing=partial(MatrixPI, gain, 0 * gain, limits),
        references=np.zeros((1500, 4)),
        noise=np.array([1e-3, 1e-2, 1e-3, 1e-2]),
        Q=np.array([1e3, 1e2, 1e4, 1e2]),
        moves=1.0,
        dither=dither,
        limits=limits,
        fallen=np.array([np.inf, np.inf, 0.21, np.inf]),
    )


def reactor(levels: Sequence[float] = (350, 338, 362, 350)) -> Loop:
    """The step up ignites it."""
    rest = {"noise": 0.1, "moves": 0.01, "dither": 2, "u0": 300, "limits": (250, 350)}
    return under_pi(plants.ExothermicTank(), 8, 0.48, levels, [200, 100, 100, 800], **rest)


def yield_peak(levels: Sequence[float] = (0.98, 1.35, 0.7)) -> Loop:
    """The second set point is above the peak."""
    rest = {"noise": 0.003, "moves": 0.1, "dither": 0.1, "u0": 0.4, "limits": (0.02, 4)}
    return under_pi(plants.VanDeVusse(), 0.74, 0.1, levels, [200, 200, 800], **rest)


def extraction(levels: Sequence[float] = (0.18, 0.5, 0.3, 0.45, 0.2, 0.5)) -> Loop:
    rest = {"noise": 3e-4, "moves": 1e-7, "dither": 8, "u0": 60, "limits": (5, 500)}
    return under_pi(plants.ExtractionColumn(), 778, 95, levels, 200, **rest)


def acidity(levels: Sequence[float] = (7, 7, *(8.5, 10, 8.5, 7, 6, 4, 10, 6) * 3)) -> Loop:
    rest = {"noise": 0.02, "moves": 0.02, "dither": 1, "u0": 15.6, "limits": (0, 30)}
    return under_pi(plants.NeutralisationTank(), 4.9, 0.79, levels, 60, **rest)


def oxygen(**plant: Any) -> Loop:
    """One day, with the limits and the PI controller of the wastewater benchmark BSM1."""
    rest = {"noise": 0.03, "moves": 1e-4, "dither": 30, "u0": 140, "limits": (0, 360)}
    return under_pi(plants.AeratedTank(**plant), 25, 8.7, [2], 1440, **rest)


def optics(modes: int = 20, sensors: int | None = None, vibration: float = 0.3) -> Loop:
    """Adaptive optics under a leaky integrator. The mirror is static, and two frames late.

    If there are more `sensors` than modes, they also see turbulence that the mirror cannot correct.
    That is not scored.
    """
    shapes, steps, limits = np.eye(modes), 2400, (-15, 15)
    if sensors is not None:
        shapes = np.linalg.qr(np.random.default_rng(sensors).normal(size=(sensors, sensors))).Q
    mirror = shapes[:, :modes]
    system = Plant(np.zeros((modes, modes)), np.eye(modes), mirror).delayed(1)
    return Loop(
        plant=plants.Disturbed(
            system, lambda rng: plants.turbulence(rng, steps + 1, len(shapes), vibration) @ shapes.T
        ),
        existing=partial(MatrixPI, 0 * mirror.T, 0.7 * mirror.T, limits, leak=0.99),
        references=np.zeros((steps, len(shapes))),
        noise=0.01,
        moves=0.01,
        dither=0.02,
        limits=limits,
        model=system,
        scored=mirror,
    )


def orbit(monitors: int = 40, correctors: int = 24, tune: float = 5.22) -> Loop:
    """A storage ring under an integrator, with a response that is known to a tenth."""
    rng, steps, limits = np.random.default_rng(monitors), 3000, (-100, 100)
    true, shaken = (plants.orbit_response(rng, monitors, n, tune) for n in (correctors, 36))
    known = true * np.outer(rng.normal(1, 0.07, monitors), rng.normal(1, 0.07, correctors))
    eye = np.eye(correctors)
    inverse = np.linalg.solve(known.T @ known + 10 * eye, known.T)
    system, model = (Plant(0.53 * eye, 0.47 * eye, C).delayed(1) for C in (true, known))
    return Loop(
        plant=plants.Disturbed(
            system, lambda rng: plants.magnet_motion(rng, steps + 1, 36) @ shaken.T
        ),
        existing=partial(MatrixPI, 0 * inverse, 0.5 * inverse, limits),
        references=np.zeros((steps, monitors)),
        noise=0.1,
        moves=1.0,
        dither=0.05,
        limits=limits,
        model=model,
    )


def under_lqg(
    system: Plant, load: float, dither: float, stepped: bool, gain: float = 1.2, moves: float = 300
) -> Loop:
    """Under a detuned LQG controller: it weighs `moves` heavily, and overrates the `gain`."""
    model, noise, limit = system._replace(B=gain * system.B), 0.03, 100
    return Loop(
        plant=plants.Loaded(system, load),
        existing=partial(LQG, model, noise, load, moves, limit),
        references=stepped * Trial(system, seed=0, steps=3000).reference,
        noise=noise,
        moves=1.0,
        dither=dither,
        limits=(-limit, limit),
        model=model,
    )


def production(plant: Plant) -> Loop:
    """The continuous `plant` at one set point, with a load of ten times the dither."""
    return under_lqg(published.discrete(plant), load=1.0, dither=0.1, stepped=False)


def stepped(plant: Plant) -> Loop:
    """The continuous `plant` with steps of the reference, and a load as large as the dither."""
    return under_lqg(published.discrete(plant), load=0.1, dither=0.1, stepped=True)


def unstable(plant: Plant) -> Loop:
    """The continuous `plant`, at a tenth of the time scale of its fastest unstable pole."""
    poles = np.linalg.eigvals(plant.A)
    system = plant.sampled(0.1 / abs(poles[poles.real > 1e-9]).max())
    damped = system._replace(A=system.A / (1.02 * abs(np.linalg.eigvals(system.A)).max()))
    system = published.normalised(system, damped.energies())
    return under_lqg(system, load=0.1, dither=0.3, stepped=True, gain=1.1, moves=100)


#: The loops that are made of each published plant in a file.
FAMILIES: dict[str, tuple[Callable[[Plant], Loop], str]] = {
    "production": (production, "compleib.npz"),
    "stepped": (stepped, "compleib.npz"),
    "unstable": (unstable, "unstable.npz"),
}
LOOPS: dict[str, Callable[[], Loop]] = {
    "pendulum": pendulum,
    "pushed": partial(pendulum, push=1.3),
    "reactor": reactor,
    "yield_peak": yield_peak,
    "extraction": extraction,
    "acidity": acidity,
    "oxygen": oxygen,
    "optics": optics,
    "optics_30": partial(optics, 30),
    "slopes": partial(optics, 30, sensors=150),
    "orbit": orbit,
}


@cache
def loops(name: str, data: Path = Path("data")) -> dict[str, Loop]:
    """The loop of this name, or a family's by the names of its plants in the folder `data`."""
    if name in LOOPS:
        return {name: LOOPS[name]()}
    make, file = FAMILIES[name]
    return {key: make(plant) for key, plant in published.read(data / "plants" / file).items()}
