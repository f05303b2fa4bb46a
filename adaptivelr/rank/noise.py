"""The noise in Z: how to whiten it, and how large a singular value it can reach by itself."""

import math

import numpy as np

from ..checks import Array
from ..first_stage.evidence import FEWEST_DOF
from ..first_stage.givens import ROUNDING
from ..jit import add_scaled, dot, kernel, squared_norm

#: Residual degrees of freedom per output from which the noise's correlations are trusted.
DOF_PER_OUTPUT = 4


@kernel
def whitener(factor: Array, norms: Array, dof: float, diagonal: Array) -> float:
    """Describe the upper triangular W that whitens Z, and return the weight of S in it.

    W is `diagonal`, which this fills, plus that weight times the strict upper triangle of S.
    No output counts as quieter than its own rounding error.
    """
    n = len(diagonal)
    first = len(factor) - n
    correlated = dof >= DOF_PER_OUTPUT * n
    for j in range(n):
        size = norms[first + j]
        if dof < FEWEST_DOF:
            noise = size
        elif correlated:
            noise = factor[first + j, first + j].real / math.sqrt(dof)
        else:
            scatter = 0.0
            for i in range(first, first + j + 1):
                scatter += factor[i, first + j].real ** 2 + factor[i, first + j].imag ** 2
            noise = math.sqrt(scatter / dof)
        diagonal[j] = max(noise, ROUNDING * size) if size > 0.0 else 1.0
    return 1.0 / math.sqrt(dof) if correlated else 0.0


@kernel
def correlation_norm(factor: Array, dof: float, diagonal: Array) -> float:
    """The root of the largest eigenvalue of the residuals' correlation matrix, nearly."""
    n = len(diagonal)
    first = len(factor) - n
    x, image = np.empty(n, factor.dtype), np.empty(n, factor.dtype)
    for j in range(n):
        x[j] = 1.0 + math.sin(j * j)  # A fixed start that no pattern of signs is normal to.
    length = 0.0
    for _ in range(8):
        scale = 1.0 / math.sqrt(squared_norm(x) + 1e-300)
        for j in range(n):
            x[j] *= scale / diagonal[j]
            image[j] = 0.0
        length = 0.0
        for i in range(n):
            row = factor[first + i, first + i :]
            entry = dot(row, x[i:])
            length += entry.real**2 + entry.imag**2
            add_scaled(image[i:], np.conj(entry), row)
        for j in range(n):
            x[j] = np.conj(image[j]) / diagonal[j]
    return math.sqrt(length / dof)


@kernel
def noise_ceilings(
    factor: Array, d: int, dof: float, samples: float, diagonal: Array, ceilings: Array
) -> None:
    """Fill in, for each i, the size that singular value i of ``Z W⁻¹`` must pass to count.

    If the rank is i, that value is the largest of a (d - i) × (n - i) noise matrix: about
    ``sqrt(d - i) + sqrt(n - i)``. With the whitening estimated, it is Roy's largest root,
    whose centre and Tracy-Widom spread are those of Johnstone (Ann. Statist. 36, 2008).
    The margin grows with log(samples), so that a false direction becomes ever rarer. It is wide
    from the start: a stream is tested at every sample, and a regulator that acts on a false
    direction tends to keep it alive.
    """
    n = len(diagonal)
    margin = 2.5 + 0.35 * math.log(max(samples, 1.0))
    correlation = 1.0
    if FEWEST_DOF <= dof < DOF_PER_OUTPUT * n:
        correlation = max(correlation_norm(factor, dof, diagonal), 1.0)
    for i in range(len(ceilings)):
        rows, columns = d - i, n - i
        if rows <= 0:
            ceilings[i] = math.inf
        elif dof < FEWEST_DOF:
            ceilings[i] = ROUNDING
        elif dof < DOF_PER_OUTPUT * n:
            edge = correlation * (math.sqrt(rows) + 0.25 * margin) + math.sqrt(columns)
            ceilings[i] = edge * (1.0 + 4.0 / dof)
        else:
            total = dof + rows - 1.0
            narrow = 2.0 * math.asin(math.sqrt((min(rows, columns) - 0.5) / total))
            wide = 2.0 * math.asin(math.sqrt((max(rows, columns) - 0.5) / total))
            sines = math.sin(narrow + wide) ** 2 * math.sin(narrow) * math.sin(wide)
            spread = (16.0 / (total**2 * sines)) ** (1.0 / 3.0)
            edge = math.sqrt(dof) * math.tan((narrow + wide) / 2.0)
            ceilings[i] = edge * (1.0 + spread * margin / 2.0)
