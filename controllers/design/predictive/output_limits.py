"""Limits on the outputs, and the margins by which a plan stays away from them.

A margin has three parts: the forecast's error from noise; the most that the dither can add; and
the model's relative error in the step response, times the way that the output has still to go. The
last makes the output approach a limit in stages, each checked against a measurement.
"""

import numpy as np

from adaptivelr import checks

from ..problem import Problem

Array = checks.Array

#: The plan stays this many standard deviations of its forecast's error away from a limit.
_DEVIATIONS = 2.0
#: Feedback answers an error once the step response has come this share of the way to its peak
#: within the horizon. The forecast's error, and the margin, grow no further from there.
_ANSWERED = 0.25
#: However uncertain the model, a plan may take an output this share of the way to a limit.
_LEAST_STRIDE = 0.5
#: The signs that lead inside from the lower limits, and from the upper ones.
_INWARD = np.array([1.0, -1.0])[:, None, None]


class OutputLimits:
    """The lower and the upper `limits`, over a horizon of so many `samples` and `blocks`.

    Attributes
    ----------
    which : array
        The outputs that have a limit.
    energy : array
        For each, the energy of its response to a pulse of the inputs, and of its noise.
    """

    def __init__(self, p: Problem, limits: Array, samples: int, blocks: int) -> None:
        self.which = which = np.flatnonzero(np.isfinite(limits).any(axis=0))
        self._limits = limits[:, None, which]
        self.energy = np.array([p.energy(1.0 * (np.arange(len(p.C)) == i)) for i in which])
        self.energy += p.noise[which]
        self._finite, self._half_band = (
            np.isfinite(self._limits),
            (limits[1] - limits[0])[which] / 2,
        )

        # The Markov parameters, from the inputs and from the prediction errors.
        view, pulses, variances = p.C[which], [], [p.noise[which]]
        for _ in range(p.delay + samples):
            pulses.append(view @ p.B)
            variances.append(np.square(view @ p.K) @ p.noise)
            view = view @ p.A
        pulse = np.array(pulses[:samples])
        step = np.linalg.norm(pulse.cumsum(axis=0) * p.input_scale, axis=2)
        answered = (step >= _ANSWERED * step.max(axis=0)).argmax(axis=0)
        ahead, each = np.minimum(np.arange(blocks)[:, None], answered), np.arange(len(which))
        self._doubt = _DEVIATIONS * np.sqrt(np.cumsum(variances, axis=0)[p.delay + ahead, each])
        self._dither = np.abs(pulse).cumsum(axis=0)[ahead, each]
        error = np.sqrt(p.noise[which] * (p.caution.diagonal() @ p.input_scale**2))
        self._share = np.fmin(_DEVIATIONS * error / step.max(axis=0), 1 - _LEAST_STRIDE)

    def bounds(self, y: Array, amplitude: Array) -> Array:
        """The lower and the upper limits at the end of each block, less their margins.

        `y` holds the recent outputs, and `amplitude` is the dither's.
        """
        room = np.where(self._finite, _INWARD * (y[self.which] - self._limits), 0.0)
        margins = self._doubt + self._dither @ amplitude + self._share * np.maximum(room, 0.0)
        bounds = self._limits + _INWARD * np.minimum(margins, self._half_band)
        bounds[1] = np.maximum(*bounds)
        return bounds
