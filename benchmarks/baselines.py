"""The paper's recursions in plain NumPy, line by line: a reference for results and for speed."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    import control

Array = NDArray[np.float64]


class PlainRLS:
    """Recursive least squares in covariance form, from ``P = mu I`` and ``theta = 0``."""

    def __init__(self, d: int, n: int, mu: float) -> None:
        self.P = mu * np.eye(d)
        self.theta = np.zeros((d, n))

    def update(self, phi: Array, y: Array) -> None:
        """Learn from one sample: `phi` of shape (d,) and `y` of shape (n,)."""
        direction = self.P @ phi
        gain = direction / (1 + phi @ direction)
        self.theta += np.outer(gain, y - phi @ self.theta)
        self.P -= np.outer(gain, direction)


class PlainAlgorithm1:
    """Algorithm 1 of Fu, Zhou, Hu and Zhao. `theta` is their X, and `rank` their r̂."""

    def __init__(self, d: int, n: int, mu: float, schedule: Callable[[int], float]) -> None:
        self.first_stage = PlainRLS(d, n, mu)
        self.information = np.eye(d) / mu
        self.schedule = schedule
        self.N = 0
        self.theta = np.zeros((d, n))
        self.rank = 0

    def update(self, phi: Array, y: Array) -> None:
        """Run both steps for one sample: `phi` of shape (d,) and `y` of shape (n,)."""
        self.N += 1
        self.first_stage.update(phi, y)
        U, s, Vt = np.linalg.svd(self.first_stage.theta, full_matrices=False)
        self.information += np.outer(phi, phi)
        eigenvalues = np.linalg.eigvalsh(self.information)
        w = 1 / (s + np.sqrt(np.log(eigenvalues[-1]) / eigenvalues[0]))

        thresholds = self.schedule(self.N) * w
        self.theta = U * np.maximum(s - thresholds, 0) @ Vt
        self.rank = int(np.cumprod(s >= thresholds).sum())


def plain_regulator(n: int, mu: float = 0.99) -> tuple["control.NonlinearIOSystem", Array]:
    """The paper's RLS regulator for an n × n plant with two lags, as a python-control block.

    It starts from the guess B1 = I, and has no dither. Returns the block and its first state.
    """
    import control

    d = 4 * n

    def advance(x: Array, signals: Array) -> tuple[Array, Array]:
        y, reference = signals[:n], signals[n:]
        phi, theta, P = x[:d], x[d : d + d * n].reshape(d, n), x[d + d * n :].reshape(d, d)
        direction = P @ phi
        gain = direction / (1 + phi @ direction)
        theta = theta + np.outer(gain, y - phi @ theta)
        new = np.concatenate([y, phi[:n], np.zeros(n), phi[2 * n : 3 * n]])
        u = np.linalg.solve(theta[2 * n : 3 * n].T, reference - new @ theta)
        new[2 * n : 3 * n] = u
        return np.concatenate([new, theta.ravel(), (P - np.outer(gain, direction)).ravel()]), u

    start = np.concatenate([np.zeros(d), np.eye(d, n, k=-2 * n).ravel(), mu * np.eye(d).ravel()])
    block = control.nlsys(
        lambda t, x, signals, params: advance(x, signals)[0],
        lambda t, x, signals, params: advance(x, signals)[1],
        inputs=[f"{name}[{i}]" for name in "yr" for i in range(n)],
        outputs=[f"u[{i}]" for i in range(n)],
        states=len(start),
        dt=1.0,
    )
    return block, start
