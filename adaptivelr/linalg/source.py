"""All that an identified model is made from, so that plausible others can be made alike."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from ..checks import Array
from .filtering import Start
from .form import Realisation, radius, settle
from .stability import mirrored
from .subspace import Predictor, Subspace
from .timebase import delayed, refined

#: A model is taken to be unstable if its largest pole lies this many standard errors outside
#: the unit circle. The error is judged from so many draws.
_SURE, _DRAWS = 3.0, 24
#: The states of another log may range so many times as widely as those of the fitted one.
_WIDER = 3.0


@dataclass(frozen=True)
class Source:
    subspace: Subspace  # Cut to the model's order.
    stable: bool  # Whether unstable poles are put down to chance, and mirrored.
    stride: int  # The predictor saw every so many rows,
    delays: Array  # of inputs that were each delayed by so many.

    def build(self) -> tuple[Realisation, Array, Array, Array]:
        """The model, its offset, its drift, and the mean of its state over the data."""
        predictor, (d, m, _) = self.subspace.predictor, self.subspace.predictor.sizes
        system, constant = self.subspace.realise(self.subspace.most)
        u, y = predictor.means[d : d + m], predictor.means[d + m :]
        if self.stable:
            system = mirrored(system)
        if self.stride > 1:
            system, spread = refined(system, self.stride)
            constant = spread @ constant
        mean, drift = settle(system.A, system.B @ u - constant)
        offset = y - system.C @ mean - system.D @ u
        held = np.repeat(u, self.delays)
        drift = np.pad(0.0 - drift, (0, len(held)))
        return delayed(system, self.delays), offset, drift, np.append(mean, held)

    def start(self, mean: Array) -> Start:
        """The states' range over the data, about their `mean`."""
        predictor, order = self.subspace.predictor, self.subspace.most
        (d, m, n), lags = predictor.sizes, max(predictor.na, predictor.nb)
        inputs = np.linalg.norm(predictor.factor[:, d : d + m], axis=0)
        spread = _WIDER * np.append(np.ones(order), np.repeat(inputs, self.delays))
        fewest = -(-order // n) if predictor.rows else lags
        delay = int(self.delays.max())
        spread = np.diag(spread / np.sqrt(predictor.rows or 1))
        return Start(mean, spread, fewest + delay, max(lags * self.stride, fewest) + delay)

    def redrawn(self, rng: np.random.Generator) -> "Source":
        return replace(self, subspace=self.subspace.redrawn(rng))

    def arrays(self) -> dict[str, Any]:
        """The entries that stand for this in a file."""
        parts = self, self.subspace, self.subspace.predictor
        entries = {f.name: getattr(part, f.name) for part in parts for f in fields(part)}
        return {k: v for k, v in entries.items() if k not in ("subspace", "predictor")}

    @classmethod
    def read(cls, arrays: Mapping[str, Array]) -> "Source":
        """The source with these entries."""
        na, nb, rows = (int(arrays[name]) for name in ("na", "nb", "rows"))
        predictor = Predictor(na, nb, rows, *(arrays[f.name] for f in fields(Predictor)[3:]))
        subspace = Subspace(predictor, *(arrays[f.name] for f in fields(Subspace)[1:]))
        return cls(subspace, bool(arrays["stable"]), int(arrays["stride"]), arrays["delays"])


def surely_unstable(subspace: Subspace, order: int) -> bool:
    """Whether the model of this `order` is unstable by more than chance would explain."""
    if (found := radius(subspace.realise(order)[0].A)) <= 1:
        return False
    subspace, rng = subspace.leading(order), np.random.default_rng(0)
    radii = [radius(subspace.redrawn(rng).realise(order)[0].A) for _ in range(_DRAWS)]
    return bool(found - 1 > _SURE * np.std(radii))
