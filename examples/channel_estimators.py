"""The baselines of the paper's Example 2, for ``Y = Phi @ H + noise`` and a linear array.

P-SOMP, P-SIGW and oracle least squares are due to Cui and Dai (2022). They are written here from
a description of the authors' released MATLAB package, which may differ from their article.
A path has an angle, given by its sine, and a curvature ``(1 - angle²) / (2 distance)``.
"""

from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

LIGHT, CARRIER = 3e8, 100e9
WAVELENGTH = LIGHT / CARRIER
WAVENUMBER = 2 * np.pi / WAVELENGTH

#: Paths with less than this share of the channel's expected energy are dropped.
PRUNING = 3 / 1024


def positions(antennas: int) -> Array:
    """A column of positions half a wavelength apart, centred on zero."""
    return (np.arange(antennas)[:, None] - (antennas - 1) / 2) * WAVELENGTH / 2


def atoms(antennas: int, paths: Array) -> Array:
    """The array's Fresnel response to each column (angle, curvature) of `paths`."""
    x = positions(antennas)
    return np.exp(1j * WAVENUMBER * (x * paths[0] - x**2 * paths[1])) / np.sqrt(antennas)


@cache
def dictionary(antennas: int) -> tuple[Array, Array]:
    """The polar grid of paths, and their atoms: per angle, a far path and rings at 3 to 64 m."""
    reach = (antennas * WAVELENGTH / 2) ** 2 / WAVELENGTH
    grid = []
    for angle in np.arange(1, 2 * antennas + 1) / antennas - 1:
        outer = reach * (1 - angle**2) / (2 * 1.2**2)
        rings = outer / np.arange(1, int(outer / 3) + 1)
        grid += [(angle, (1 - angle**2) / (2 * r)) for r in (2 * reach, *rings[rings < 64])]
    paths = np.transpose(grid)
    return paths, atoms(antennas, paths)


def oracle_ls(Phi: Array, Y: Array, responses: Array) -> Array:
    """The least-squares channel among the combinations of the true paths' `responses`."""
    return responses @ _fit(Phi @ responses, Y)[0]


def p_somp(Phi: Array, Y: Array, count: int) -> Array:
    """`count` paths of the grid, chosen one by one to explain what is left of Y."""
    paths, responses = dictionary(Phi.shape[1])
    sensed = Phi @ responses
    matched = sensed.conj().T / np.linalg.norm(sensed, axis=0).clip(1e-12)[:, None]
    chosen, residual = [], Y
    for _ in range(count):
        chosen.append(np.linalg.norm(matched @ residual, axis=1).argmax())
        residual = _fit(sensed[:, chosen], Y)[1]
    return paths[:, chosen]


def p_sigw(Phi: Array, Y: Array, count: int, pruning: float = PRUNING) -> Array:
    """The channel after refining ``2 * count`` paths of P-SOMP off the grid.

    The entries of H are taken to have a mean square of about 1.
    """
    antennas, carriers = Phi.shape[1], Y.shape[1]
    paths = p_somp(Phi, Y, 2 * count)
    Phi, Y = Phi / np.linalg.norm(Y), Y / np.linalg.norm(Y)
    gains, residual = _fit(Phi @ atoms(antennas, paths), Y)
    for _ in range(20):
        before, cost = gains, np.linalg.norm(residual) ** 2
        for row in 0, 1:
            paths, gains, residual = _descend(Phi, Y, paths, row, cost)
        if np.linalg.norm(gains - before) < 1e-8:
            break
        strong = np.linalg.norm(gains, axis=1) ** 2 > pruning * antennas * carriers
        if len(gains) > count and strong.any():
            paths, gains = paths[:, strong], gains[strong]
    return atoms(antennas, paths) @ gains


def _descend(Phi: Array, Y: Array, paths: Array, row: int, cost: float) -> tuple[Array, ...]:
    """One backtracking gradient step on the angles (row 0) or the curvatures (row 1)."""
    antennas = Phi.shape[1]
    x, responses = positions(antennas), atoms(antennas, paths)
    gains, residual = _fit(Phi @ responses, Y)
    derivatives = Phi @ (1j * WAVENUMBER * (x, -(x**2))[row] * responses)
    gradient = -2 * np.vecdot(derivatives.T @ residual.conj(), gains.conj()).real / Y.shape[1]
    step, demand = ((1.0, 0.1), (10.0, 0.01))[row]
    while True:
        trial = paths.copy()
        moved = paths[row] - step * gradient
        trial[row] = (moved + 1) % 2 - 1 if row == 0 else np.where(moved > 0, moved, 1e-10)
        gains, residual = _fit(Phi @ atoms(antennas, trial), Y)
        enough = cost - demand * step * gradient @ gradient
        if np.linalg.norm(residual) ** 2 < enough or step <= 1e-6:
            return trial, gains, residual
        step /= 2


def _fit(sensed: Array, Y: Array) -> tuple[Array, Array]:
    gains = np.linalg.lstsq(sensed, Y)[0]
    return gains, Y - sensed @ gains
