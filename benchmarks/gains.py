"""How right the fits' gains and bands are, on logs as plants in service give them.

python benchmarks/gains.py                  # the table of docs/fitting.md
python benchmarks/gains.py --varied         # the same, with another plant for each seed
python benchmarks/gains.py --speed
"""

import argparse
import time
import warnings
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import signal

from adaptivelr import fit_arx, fit_process, fit_statespace
from adaptivelr.checks import Array

FITS: dict[str, Callable[..., Any]] = {
    "fit_arx": fit_arx,
    "fit_statespace": fit_statespace,
    "fit_process": lambda u, y: fit_process(u, y, progress=False),
}
WRONG = 0.15  # A gain that is further off than this had better not be passed in silence.
_DRAWS = 60


class Plant(NamedTuple):
    """Lags in series behind a dead time, all in samples."""

    gain: float
    lags: tuple[float, ...]
    delay: int

    def varied(self, rng: np.random.Generator | None) -> "Plant":
        if rng is None:
            return self
        gain, delay, *lags = np.array([self.gain, self.delay, *self.lags]) * np.exp(
            rng.uniform(-0.4, 0.4, 2 + len(self.lags))
        )
        return Plant(gain, tuple(lags), round(delay))

    def fraction(self) -> tuple[Array, Array]:
        den = np.poly(np.exp(-1 / np.array(self.lags)))
        return np.append(np.zeros(self.delay + 1), self.gain * den.sum()), den

    def response(self, u: Array) -> Array:
        return signal.lfilter(*self.fraction(), u)


class Case(NamedTuple):
    u: Any
    y: Any
    plants: list[Plant]  # From each input to the one output.


Law = Callable[[int, float], float]
Vary = np.random.Generator | None


def closed_loop(plant: Plant, law: Law, load: Array, level: float = 0.0) -> Case:
    """The loop, from rest at the output `level`, as logged to four decimals."""
    (num, den), lags = plant.fraction(), plant.delay + len(plant.lags) + 1
    u, x = np.full(lags + len(load), level / plant.gain), np.full(lags + len(load), level)
    for k in range(lags, len(u)):
        x[k] = num[-1] * u[k - plant.delay - 1] - den[:0:-1] @ x[k - len(den) + 1 : k]
        u[k] = law(k - lags, x[k] + load[k - lags])
    return Case(u[lags:].round(4), (x[lags:] + load).round(4), [plant])


def wandering(rng: np.random.Generator, rows: int, drift: float, noise: float) -> Array:
    return np.cumsum(rng.normal(0, drift, rows)) + rng.normal(0, noise, rows)


def thermostat(rng: np.random.Generator, vary: Vary) -> Case:
    """An on/off heater that holds 50 ± 1 degrees."""
    plant, on = Plant(2.0, (20, 2), 3).varied(vary), False

    def relay(k: int, y: float) -> float:
        nonlocal on
        on = y <= 51 if on else y < 49
        return on * 100 / plant.gain

    return closed_loop(plant, relay, wandering(rng, 2100, 0.03, 0.1), 50.0)


def pi_loop(rng: np.random.Generator, vary: Vary, steps: float, stop: float) -> Case:
    plant, integral = Plant(2.0, (20, 2), 3).varied(vary), 0.0
    set_point = rng.uniform(-steps, steps, 7).repeat(300)

    def pi(k: int, y: float) -> float:
        nonlocal integral
        integral = min(integral + 0.04 * (set_point[k] - y), stop)
        return min(integral + 0.8 * (set_point[k] - y), stop)

    return closed_loop(plant, pi, wandering(rng, 2100, 0.03, 0.1))


def set_points(rng: np.random.Generator, vary: Vary) -> Case:
    """A PI loop with seven set points."""
    return pi_loop(rng, vary, 4.0, np.inf)


def at_its_stop(rng: np.random.Generator, vary: Vary) -> Case:
    """A PI loop with one set point, whose valve is at its stop now and then."""
    return pi_loop(rng, vary, 0.0, 0.3)


def sweep(rng: np.random.Generator, vary: Vary) -> Case:
    """A rate loop at 400 Hz, with a chirp added to the controller's output."""
    plant = Plant(60.0, (400, 12), 3).varied(vary)
    chirp = 0.05 * signal.chirp(np.arange(8400) / 400, 0.5, 30, 40, "log", phi=-90)
    return closed_loop(plant, lambda k, y: chirp[k] - 0.2 * y, wandering(rng, 8400, 5e-4, 0.01))


def several_days(rng: np.random.Generator, vary: Vary) -> Case:
    """Three open-loop runs of a heater, each at its own power and room temperature."""
    plant, powers, rooms = Plant(0.5, (30,), 1).varied(vary), [[20], [40], [60]], [[24], [19], [15]]
    moves = rng.uniform(-10, 10, (3, 10)).repeat(40, axis=1)
    y = plant.response(moves) + plant.gain * np.array(powers) + rng.normal(rooms, 0.05, (3, 400))
    return Case([*(moves + powers)], [*y], [plant])


def two_delays(rng: np.random.Generator, vary: Vary) -> Case:
    """Two white inputs, of which one acts much later."""
    plants = [Plant(5.0, (4.48,), delay).varied(vary) for delay in (1, 24)]
    u = rng.normal(size=(3000, 2))
    y = sum(plant.response(column) for plant, column in zip(plants, u.T, strict=True))
    return Case(u, y + rng.normal(0, 0.1, 3000), plants)


def open_loop(rng: np.random.Generator, vary: Vary) -> Case:
    """A clean test with random steps."""
    plant, u = Plant(2.0, (20, 2), 3).varied(vary), rng.choice([-1.0, 1.0], 70).repeat(30)
    return Case(u, plant.response(u) + rng.normal(0, 0.05, 2100), [plant])


CASES = thermostat, set_points, at_its_stop, sweep, several_days, two_delays, open_loop


class Verdict(NamedTuple):
    """Of one fit to one log. The arrays hold, for each input, the gain and then points of the
    step response; all as shares of the true gain.
    """

    errors: Array
    held: Array
    widths: Array  # Half of each interval.
    warned: bool

    @property
    def silently_wrong(self) -> bool:
        return not self.warned and bool((~self.held & (abs(self.errors) > WRONG))[:, 0].any())


def judged(fit: Callable[..., Any], case: Case) -> Verdict:
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        model = fit(case.u, case.y)
    models = [model, *(model.draw(_DRAWS, 0) if model._identified else [model])]
    found, truths = [], []
    for j, (plant, gain) in enumerate(zip(case.plants, model.gains().to_numpy(), strict=True)):
        at = (plant.delay + plant.lags[0] * np.array([0.5, 1, 2, 4])).astype(int)
        step = np.outer(np.ones(at[-1] + 1), np.arange(model.ninputs) == j)
        with np.errstate(all="ignore"):
            own, *drawn = (
                (each.simulate(step) - each.simulate(0 * step))[at, 0] for each in models
            )
            band = np.quantile(drawn, [0.025, 0.975], axis=0, method="weibull")
        found.append(np.column_stack([gain, [own, *band]]) / plant.gain)
        truths.append(np.append(1, plant.response(step[:, j])[at] / plant.gain))
    value, low, high = np.moveaxis(found, 1, 0)
    held = (low <= truths) & (truths <= high)
    return Verdict(value - truths, held, (high - low) / 2, bool(said))


def summary(verdicts: Sequence[Verdict]) -> list[str]:
    """The cells of a row. A width is the median one, over the 95 % quantile of the errors."""
    errors, held, widths, warned = (np.array(each) for each in zip(*verdicts, strict=True))
    called_for = np.quantile(abs(errors), 0.95, axis=0, method="higher")
    with np.errstate(invalid="ignore"):
        ratios = np.median(widths, axis=0) / called_for
    return [
        f"{100 * np.median(abs(errors[..., 0]).max(axis=1)):.1f}",
        str(sum(verdict.silently_wrong for verdict in verdicts)),
        str(warned.sum()),
        f"{100 * held[..., 0].mean():.0f}",
        f"{ratios[:, 0].max():.1f}".replace("inf", "open").replace("nan", "open"),
        f"{100 * held[..., 1:].mean():.0f}",
        f"{np.median(ratios[:, 1:]):.1f}",
    ]


def table(cases: Sequence[str], fits: Sequence[str], seeds: range, varied: bool) -> None:
    print("| Log | Fit | Median error, % | Silently wrong | Warned | Gain held, % | Width ", end="")
    print("| Steps held, % | Width |\n|---|---|" + "--:|" * 7)
    for make in (case for case in CASES if case.__name__ in cases):
        rngs = [np.random.default_rng(seed) for seed in seeds]
        logs = [make(rng, rng if varied else None) for rng in rngs]
        for name in fits:
            cells = summary([judged(FITS[name], log) for log in logs])
            print(f"| {make.__name__} | `{name}` | {' | '.join(cells)} |", flush=True)


def two_by_two(rows: int) -> tuple[Array, Array]:
    rng = np.random.default_rng(0)
    u = rng.normal(size=(rows // 10, 2)).repeat(10, axis=0)
    plants = (
        [Plant(1, (20, 4), 3), Plant(0.5, (10,), 8)],
        [Plant(-1, (30,), 1), Plant(2, (8, 5), 0)],
    )
    y = [sum(map(Plant.response, row, u.T)) + wandering(rng, rows, 0.003, 0.05) for row in plants]
    return u, np.transpose(y)


def speed() -> None:
    print("| Rows | `fit_statespace`, s | `fit_process`, s | Ratio |\n|--:|--:|--:|--:|")
    for rows in 500, 5000, 20_000, 80_000:  # The first only loads the compiled code.
        data, times = two_by_two(rows), []
        for name in "fit_statespace", "fit_process":
            start = time.process_time()
            FITS[name](*data)
            times.append(time.process_time() - start)
        if rows > 500:
            print(f"| {rows} | {times[0]:.2f} | {times[1]:.1f} | {times[1] / times[0]:.0f} |")


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    names = [case.__name__ for case in CASES]
    parser.add_argument("--cases", nargs="+", choices=names, default=names)
    parser.add_argument("--fits", nargs="+", choices=FITS, default=[*FITS])
    parser.add_argument("--seed", type=int, default=0, help="the first one")
    parser.add_argument("--runs", type=int, default=20)
    parser.add_argument("--varied", action="store_true")
    parser.add_argument("--speed", action="store_true")
    options = parser.parse_args(argv)
    if options.speed:
        speed()
    else:
        seeds = range(options.seed, options.seed + options.runs)
        table(options.cases, options.fits, seeds, options.varied)


if __name__ == "__main__":
    main()
