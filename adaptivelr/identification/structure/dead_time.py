"""A quick scan for the dead time of each input."""

from dataclasses import replace

import numpy as np

from ...checks import Array
from ...records.lags import lagged
from .layout import Layout

#: The lags of the outputs' own past, and of an input from its dead time on, that the scan fits.
_WINDOW = 6
#: The prior variance of an input's coefficient falls by this factor a lag, so that a window
#: scores best when it starts where the response does.
_DECAY = 0.6
#: The log odds by which an input's own dead time must beat the common one.
_CLEARLY = 8.0


def likely_delays(u: Array, y: Array, at: Array, layout: Layout, most: int) -> list[Array]:
    """Further delays beyond those of `layout`, up to `most`, that are worth a closer look.

    The outputs are whitened by their own past. Then a short window of each input's lags slides
    over all delays, and is scored by the marginal likelihood of the rows `at`. The first answer is
    the best delay for all inputs together, and the second is each input's own.
    """
    own, z = replace(layout, na=min(layout.na, _WINDOW), nb=0).columns(u, y, at)
    known = ~np.isnan(own.sum(axis=1) + z.sum(axis=1))
    at, own, z = at[known], own[known, : known.sum() // 3], z[known]
    if len(at) < 2 * _WINDOW or most < 1:
        return []
    basis = np.linalg.qr(np.column_stack([np.ones(len(at)), own - own.mean(axis=0)]))[0]
    dof = len(at) - basis.shape[1]

    def unexplained(columns: Array) -> Array:
        columns = columns - columns[0]
        return columns - basis @ (basis.T @ columns)

    errors = unexplained(z)
    errors /= np.linalg.norm(errors, axis=0) + 1e-300
    windows = np.add.outer(np.arange(most + 1), np.arange(_WINDOW))
    prior = _DECAY ** (np.arange(_WINDOW) / 2)
    scores = np.empty((u.shape[1], most + 1))
    for j, delay in enumerate(layout.delays):
        past = lagged(u[:, j : j + 1], delay + np.arange(most + _WINDOW), at)
        holes = np.isnan(past)
        past = unexplained(np.where(holes, 0.0 if holes.all() else past[~holes].mean(), past))
        past /= np.linalg.norm(past, axis=0).mean() + 1e-300
        gram = (past.T @ past)[windows[:, :, None], windows[:, None]] * np.outer(prior, prior)
        root = np.linalg.cholesky(gram + np.eye(_WINDOW) / dof)
        explained = np.square(np.linalg.solve(root, (past.T @ errors)[windows] * prior[:, None]))
        volumes = np.log(dof * np.diagonal(root, axis1=1, axis2=2) ** 2).sum(axis=1)
        scores[j] = -(dof * np.log1p(-explained.sum(axis=1)).sum(axis=1) + z.shape[1] * volumes) / 2
    common = scores.sum(axis=0).argmax()
    apart = scores.max(axis=1) > np.maximum(scores[:, common], 0) + _CLEARLY
    return [np.full(len(scores), common), np.where(apart, scores.argmax(axis=1), common)]
