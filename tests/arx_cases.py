"""Plants and logs for the tests of ARX models, made without the code under test."""

import numpy as np

from adaptivelr import ARXModel


def random_model(seed, n=3, m=2, na=2, nb=2, nk=1, rank=None, **settings):
    """A stable model with no negligible lag; by default of full rank."""
    rng = np.random.default_rng(seed)
    r = n if rank is None else rank
    basis = np.linalg.qr(rng.standard_normal((n, r)))[0]
    turns = np.linalg.qr(rng.standard_normal((na, r, r)))[0]
    A = 0.8 / max(na, 1) * basis @ turns @ basis.T
    B = basis @ (rng.uniform(0.5, 1.5, (nb, r, m)) * rng.choice([-1, 1], (nb, r, m)))
    return ARXModel(A, B, nk, **settings)


def recursion(model, u, e=None, gain=None):
    """The outputs by the defining equation, from rest. With `gain`, u becomes u - gain @ y."""
    y = np.zeros((len(u), model.noutputs)) if e is None else e.copy()
    for k in range(len(u)):
        y[k] += model.offset
        for lag, A in enumerate(model.A[:k], 1):
            y[k] -= A @ y[k - lag]
        for lag, B in enumerate(model.B, model.nk):
            if lag <= k:
                y[k] += B @ u[k - lag]
        if gain is not None:
            u[k] -= gain @ y[k]
    return y


def logged(model, rows, seed=0, noise=0.1, u=None, gain=None):
    """Inputs, white unless given, and the outputs that they and a white noise cause."""
    rng = np.random.default_rng([seed, 1])
    u = rng.standard_normal((rows, model.ninputs)) if u is None else u.copy()
    return u, recursion(model, u, noise * rng.standard_normal((rows, model.noutputs)), gain)


def least_squares(records, na, nb, nk):
    """Theta and the offset, from every complete row of the `records`."""
    rows = np.array(
        [
            [*y[k - na : k][::-1].flat, *u[k - nk - nb + 1 : k - nk + 1][::-1].flat, 1, *y[k]]
            for u, y in records
            for k in range(max(na, nk + nb - 1), len(y))
        ]
    )
    rows, n = rows[np.isfinite(rows).all(axis=1)], records[0][1].shape[1]
    solution = np.linalg.lstsq(rows[:, :-n], rows[:, -n:])[0]
    return solution[:-1], solution[-1]
