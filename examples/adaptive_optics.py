"""Take over an adaptive-optics loop from its integrator, and predict the turbulence.

It needs the `hcipy` package, which simulates the atmosphere, the mirror and the Shack-Hartmann
sensor. The regulator starts from what any such system has: an interaction matrix and an integrator.
"""

import argparse
from collections.abc import Sequence
from typing import Any

import hcipy
import numpy as np
from numpy.typing import ArrayLike
from scipy.signal import welch

from adaptivelr import ARXModel
from adaptivelr.checks import Array
from controllers import LinearQuadratic, SelfTuningRegulator

DIAMETER, WAVELENGTH, RATE = 4.0, 1.6e-6, 1000.0  # m, m, frames a second
LENSLETS, MODES, DELAY, PHOTONS = 10, 30, 2, 2e4  # across; corrected; frames; a lenslet and frame
SEEING, OUTER_SCALE = 0.15, 25.0  # Fried's parameter at 500 nm, in m; m
LAYERS = (0.7, (8.0, 3.0)), (0.3, (-6.0, 19.0))  # the share of the turbulence; the wind in m/s
BEAM, NM = 5e-3, 1e-9  # the pupil's diameter at the lenslets, in m; commands are in nm rms
LEAK, GAINS, SETTLING = 0.999, (0.6, 0.7, 0.8, 0.9), 50  # of the integrator; frames


class Telescope:
    """A mirror of Zernike modes and a Shack-Hartmann sensor, under two layers of frozen flow."""

    def __init__(self, lenslets: int, modes: int) -> None:
        self.grid = grid = hcipy.make_pupil_grid(8 * (lenslets + 2), DIAMETER * (1 + 2 / lenslets))
        self.aperture = hcipy.make_circular_aperture(DIAMETER)(grid)
        zernikes = hcipy.make_zernike_basis(modes, DIAMETER, grid, starting_mode=2)
        self.shapes = zernikes.transformation_matrix
        self.to_modes = np.linalg.pinv(self.shapes)
        sensor = hcipy.SquareShackHartmannWavefrontSensorOptics(
            grid.scaled(BEAM / DIAMETER), 75, lenslets, BEAM
        )
        self.optics = hcipy.OpticalSystem([hcipy.Magnifier(BEAM / DIAMETER), sensor])
        index = sensor.micro_lens_array.mla_index
        light = np.bincount(index, self.aperture, len(sensor.mla_grid))
        lit = light > 0.5 * light.max()
        self.estimator = hcipy.ShackHartmannWavefrontSensorEstimator(sensor.mla_grid, index, lit)
        self.photons, self.pitch = PHOTONS * light.sum() / light.max(), BEAM / lenslets
        self.flat = 0.0
        self.flat = self.slopes(np.zeros(grid.size))

    def slopes(self, path: Array, rng: np.random.Generator | None = None) -> Array:
        """The spots' shifts, in lenslets, for this optical `path` in nm; noisy if given `rng`."""
        field = self.aperture * np.exp(2j * np.pi * NM * path / WAVELENGTH)
        image = self.optics(hcipy.Wavefront(field, WAVELENGTH)).power
        if rng is not None:
            image = hcipy.Field(rng.poisson(image * self.photons / image.sum()), image.grid)
        return np.ravel(self.estimator.estimate([image])) / self.pitch - self.flat

    def interaction_matrix(self, poke: float = 20.0) -> Array:
        """The slopes for 1 nm of each mode, by push and pull."""
        pairs = [self.slopes(poke * shape) - self.slopes(-poke * shape) for shape in self.shapes.T]
        return np.transpose(pairs) / (2 * poke)

    def turbulence(self, frames: int, seed: int) -> Array:
        """The atmosphere's optical path in nm, a row for each frame."""
        strength = hcipy.Cn_squared_from_fried_parameter(SEEING, 500e-9)
        paths = np.zeros((frames, self.grid.size), np.float32)
        for i, (share, wind) in enumerate(LAYERS):
            layer = hcipy.InfiniteAtmosphericLayer(
                self.grid, share * strength, OUTER_SCALE, np.array(wind), seed=[seed, i]
            )
            for k in range(frames):
                layer.t = k / RATE
                paths[k] += layer.phase_for(WAVELENGTH) * WAVELENGTH / (2 * np.pi * NM)
        return paths

    def modes(self, path: Array) -> Array:
        """The part of an optical `path` that the mirror can correct, in nm of each mode."""
        return self.to_modes @ (path - path[self.aperture > 0].mean())

    def run(self, controller: Any, paths: Array, seed: int) -> tuple[Array, Array]:
        """The slopes at each frame, and the true residual in each of the mirror's modes, in nm.

        The loop is already closed, and the commands count from the mirror's shape at the start.
        """
        rng, slopes, residuals = np.random.default_rng(seed), [], []
        commands = [np.zeros(len(self.to_modes))] * DELAY
        for path in paths - self.shapes @ self.modes(paths[0]):
            wavefront = path + self.shapes @ commands.pop(0)
            residuals.append(self.modes(wavefront))
            slopes.append(self.slopes(wavefront, rng))
            commands.append(controller.step(slopes[-1], 0.0))
        return np.array(slopes), np.array(residuals)


class Integrator:
    """The usual law, with a gain for each mode. While idle it follows the input `applied`."""

    def __init__(self, reconstructor: Array, gains: Array) -> None:
        self.matrix, self.u = gains[:, None] * reconstructor, np.zeros(len(reconstructor))

    def step(self, y: Array, reference: ArrayLike, applied: Array | None = None) -> Array:
        self.u = LEAK * (self.u if applied is None else applied) + self.matrix @ (reference - y)
        return self.u


def new_regulator(matrix: Array, integrator: Integrator, seed: int) -> SelfTuningRegulator:
    """It minimises the variance of the modes that the slopes show, and needs no dither for that."""
    reconstructor = np.linalg.pinv(matrix)
    return SelfTuningRegulator(
        *matrix.shape,
        design=LinearQuadratic(Q=reconstructor.T @ reconstructor, moves=1e-4),
        initial_model=ARXModel([], [matrix], nk=DELAY),
        fallback=integrator,
        dither=0,
        dt=1 / RATE,
        seed=seed,
    )


def plot(residuals: dict[str, Array], late: int, path: str) -> None:
    import matplotlib.pyplot as plt

    figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained")
    for name, modes in residuals.items():
        variances = np.square(modes[: len(modes) // 25 * 25]).sum(axis=1).reshape(-1, 25).mean(1)
        left.semilogy(25 * np.arange(len(variances)) / RATE, variances, label=name)
        hertz, density = welch(modes[-late:], RATE, nperseg=min(late, 128), axis=0)
        right.loglog(hertz[1:], density[1:].sum(axis=1))
    left.set(xlabel="seconds", ylabel="residual variance, nm²")
    right.set(xlabel="Hz", ylabel="its spectrum over the last third, nm²/Hz")
    left.legend(frameon=False)
    figure.savefig(path, dpi=90)


def main(argv: Sequence[str] | None = None) -> float:
    """Print the residuals, and return the regulator's over the best integrator's."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--frames", type=int, default=2400)
    parser.add_argument("--lenslets", type=int, default=LENSLETS, help="across the pupil")
    parser.add_argument("--modes", type=int, default=MODES)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--figure", default="adaptive_optics.png", help="where to save the figure")
    options = parser.parse_args(argv)
    telescope = Telescope(options.lenslets, options.modes)
    matrix, paths = (
        telescope.interaction_matrix(),
        telescope.turbulence(options.frames, options.seed),
    )
    reconstructor, late = np.linalg.pinv(matrix), options.frames // 3

    def variances(gain: float) -> Array:
        integrator = Integrator(reconstructor, np.full(options.modes, gain))
        slopes = telescope.run(integrator, paths[-late - SETTLING :], options.seed)[0]
        return np.square(slopes[-late:] @ reconstructor.T).mean(axis=0)

    # Each mode gets the gain that is best in hindsight, on the very frames that are scored.
    gains = np.array(GAINS)[np.argmin([variances(gain) for gain in GAINS], axis=0)]
    regulator = new_regulator(matrix, Integrator(reconstructor, gains), options.seed)
    controllers = {"best integrator": Integrator(reconstructor, gains), "regulator": regulator}
    seen, scores = {}, []
    print(f"{len(matrix)} slopes, {options.modes} modes; residual variance over the last third:")
    for name, controller in controllers.items():
        slopes, true = telescope.run(controller, paths, options.seed)
        seen[name] = slopes @ reconstructor.T
        scores.append([np.square(x[-late:]).sum() / late for x in (seen[name], true)])
        print(f"{name:>16}: {scores[-1][0]:5.0f} nm² as sensed, {scores[-1][1]:5.0f} nm² in truth")
    print(regulator.status)
    plot(seen, late, options.figure)
    return float(scores[1][0] / scores[0][0])


if __name__ == "__main__":
    main()
