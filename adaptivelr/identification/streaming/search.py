"""Lags, dead times and combinations of outputs, chosen from the stored rows of a stream.

While the record holds every row so far, the layout is chosen afresh each time the data have grown
enough, and the regression starts over from the record. Later, older rows live on only in the
regression. Then it is kept, unless the dead time has clearly changed. A new combination of outputs
joins it as if it had been noise until the last choice.
"""

from dataclasses import dataclass, replace

import numpy as np

from ...checks import Array
from ...first_stage import LeastSquares
from ...rank import Rank
from ...records.clock import ages
from ..structure.combinations import FEW_OUTPUTS, Combinations, fewest_for, find_combinations
from ..structure.dead_time import choose_delays
from ..structure.layout import Layout
from ..structure.prior import Posterior, Prior
from .record import Record

#: The most lags of a signal, and the most dead time beyond the given `nk`.
MOST_LAGS, MOST_DELAY = 32, 80
#: The number of regressors that sets the lags when there are many signals. A design costs its cube.
_REGRESSORS = 128
#: Where the inputs explain less than this, in log likelihood a sample and direction, the plant is
#: noisy or sampled fast. Its predictor must then average over longer, with twice the regressors.
_FAINT = 0.4
#: The regressors and the lags that each sample pays for, while samples are few.
_REGRESSORS_PER_ROW, _LAGS_PER_ROW = 0.6, 0.25
#: One lag cannot tell sensor noise from dynamics.
_FEWEST_LAGS = 2
MOST_COMBINATIONS = 200
#: The rows after the first dead time that are not learnt from, in case the plant was not at rest.
_UNSETTLED = 2
#: The rows before the first choice.
FIRST_CHOICE = 10


@dataclass(frozen=True)
class Search:
    """The choices that an identifier leaves to the data: whichever of `na` and `nb` is None."""

    noutputs: int
    na: int | None
    nb: int | None
    nk: Array
    rank: Rank
    forgetting: float

    @property
    def reach(self) -> int:
        """How far back any layout may look."""
        inputs = int(self.nk.max()) + (self.nb or MOST_DELAY + MOST_LAGS)
        return max(self.na or MOST_LAGS, inputs)

    @property
    def capacity(self) -> int:
        """The rows to keep: enough to find a long dead time, and fewer if they are wide."""
        return int(np.clip(100_000 / (self.noutputs + len(self.nk)), 400, 1500))

    @property
    def combines(self) -> bool:
        return self.noutputs > FEW_OUTPUTS and self.rank != self.noutputs

    @property
    def widest(self) -> int:
        """The largest size of z."""
        return min(self.noutputs, max(MOST_COMBINATIONS, self._fewest))

    @property
    def most_regressors(self) -> int:
        m, widths = len(self.nk), np.arange(1, self.widest + 1)
        lags = np.clip(2 * _REGRESSORS // (widths + m), _FEWEST_LAGS, MOST_LAGS)
        outputs = widths * (lags if self.na is None else self.na)
        return int((outputs + m * (self.nb or lags)).max())

    def next_choice(self, seen: int) -> int:
        """The rows after which to choose again. Once the lags are all there, there is no hurry."""
        step = max(seen // 5, 3) if seen * _REGRESSORS_PER_ROW < 2 * _REGRESSORS else seen // 2
        return seen + min(step, self.capacity // 2)

    def first_layout(self) -> Layout:
        n = self.noutputs
        start = Combinations(np.eye(n, self._fewest), np.ones(n), np.zeros(n))
        na = 1 if self.na is None else self.na
        return Layout(n, na, self.nb or 1, self.nk, start if self.combines else None)

    def choose(
        self, record: Record, seen: int, wanted: int, layout: Layout, stage: LeastSquares
    ) -> tuple[Layout, LeastSquares]:
        """The layout to go on with, and its regression, after `seen` rows, so many `wanted`."""
        count, at = min(seen, self.capacity), self._usable(record)
        fresh, new = self.holds_all(record, wanted), layout
        if len(at) < FIRST_CHOICE // 2:
            return layout, stage
        if fresh:
            new = self._with_lags(self._combined(record, at, layout), len(at), stage, layout)
            new = self._between_holes(record, at, new)
        if self.nb is None:
            new = replace(new, delays=self._delays(record, at, seen, fresh, new))
        if not fresh and (new.delays == layout.delays).all():
            return layout, stage
        rows = count - self._skipped(seen, new.delays)
        return new, self._regression(record, new, rows, self.forgetting)

    @property
    def _fewest(self) -> int:
        return fewest_for(self.rank)

    def _combined(self, record: Record, at: Array, layout: Layout) -> Layout:
        if not self.combines:
            return replace(layout, combinations=None)
        means = record.y[at].mean(axis=0)
        now, before = record.y[at] - means, np.nan_to_num(record.y[at - 1] - means)
        most = max(min(self.widest, len(at) // 2), self._fewest)
        found = find_combinations(now, means, len(at), self._fewest, most)
        needed = self.noutputs > self.widest or found.suffice(now, before, len(at))
        return replace(layout, combinations=found if needed else None)

    def _with_lags(self, layout: Layout, seen: int, stage: LeastSquares, old: Layout) -> Layout:
        signals, budget = layout.width + len(self.nk), _REGRESSORS
        if min(seen * _REGRESSORS_PER_ROW, MOST_LAGS * signals) > budget + signals:
            long = old.d > budget and max(old.na, old.nb) > _FEWEST_LAGS
            budget *= 2 if long or self._answers_faintly(stage, old) else 1
        affordable = min(budget, seen * _REGRESSORS_PER_ROW) // signals
        lags = int(max(min(affordable, seen * _LAGS_PER_ROW, MOST_LAGS), _FEWEST_LAGS))
        return replace(layout, na=lags if self.na is None else self.na, nb=self.nb or lags)

    def _between_holes(self, record: Record, at: Array, layout: Layout) -> Layout:
        """`layout` with no more lags than half of the rows `at` have before they meet a hole."""
        holes = np.isnan(record.rows.sum(axis=1))
        lags = max(int(np.median(ages(holes)[at])) - 1, _FEWEST_LAGS)
        na = min(layout.na, lags) if self.na is None else layout.na
        return replace(layout, na=na, nb=self.nb or min(layout.nb, lags))

    def _answers_faintly(self, stage: LeastSquares, layout: Layout) -> bool:
        evidence = stage.evidence()
        directions = min(layout.width, len(self.nk))
        support = Prior(evidence, layout).tuned().support
        return bool(support < _FAINT * evidence.effective * directions)

    def _delays(self, record: Record, at: Array, seen: int, fresh: bool, layout: Layout) -> Array:
        count, moves = min(seen, self.capacity), (record.y[at] != record.y[at - 1]).mean(axis=0)
        # A slow sensor's repeats are no new evidence, and would make a false dead time seem clear.
        share = moves[moves > 0].min(initial=1.0)
        tried: dict[tuple[int, ...], Posterior] = {}

        def judge(options: list[Array]) -> list[Posterior]:
            rows = count - max(self._skipped(seen, delays) for delays in options)
            for delays in options:
                if (rows, *delays) not in tried:
                    other = replace(layout, delays=delays)
                    evidence = self._regression(record, other, rows, 1.0).evidence()
                    found = Prior(evidence, other).tuned()
                    tried[rows, *delays] = replace(found, likelihood=share * found.likelihood)
            return [tried[rows, *delays] for delays in options]

        least, most = replace(layout, delays=self.nk), min(MOST_DELAY, count // 2 - 4)
        return choose_delays(record.u, record.y, at, least, most, layout.delays, judge, not fresh)

    def _skipped(self, seen: int, delays: Array) -> int:
        """The first rows, which lean too much on the guess that the plant was at rest before."""
        if seen > self.capacity:
            return 0
        return min(int(delays.max()) + _UNSETTLED, seen)

    def _regression(
        self, record: Record, layout: Layout, rows: int, forgetting: float
    ) -> LeastSquares:
        stage = new_regression(layout, forgetting)
        record.replay(stage, layout, rows)
        return stage

    def widened(
        self, record: Record, layout: Layout, earlier: dict[str, Array], since: int
    ) -> tuple[Layout, LeastSquares] | None:
        """The layout and regression with the combinations that have appeared, if any have.

        `earlier` has the factor and the counts of the regression as it was `since` rows ago.
        """
        old, at = layout.combinations, self._usable(record)
        if old is None or len(at) < FIRST_CHOICE:
            return None
        room = (self.most_regressors - layout.d) // max(layout.na, 1)
        rows = record.y[at] - record.y[at].mean(axis=0)
        found = old.widened(rows, len(at), min(self.widest, old.count + room))
        if found.count == old.count:
            return None
        wide = replace(layout, combinations=found)
        in_z = np.arange(found.count) >= old.count
        inputs = np.zeros(layout.nb * len(self.nk), bool)
        added = np.concatenate([[False], *[in_z] * layout.na, inputs, in_z])
        factor, known = np.diag(added * earlier["counts"][1] ** 0.5), np.flatnonzero(~added)
        factor[np.ix_(known, known)] = earlier["factor"]
        levels = (old.centre @ found.weights)[in_z]
        factor[0, added] = factor[0, 0] * np.tile(levels, layout.na + 1)
        stage = new_regression(wide, self.forgetting)
        stage.state["factor"][:], stage.state["counts"][:] = factor, earlier["counts"]
        if self.forgetting < 1:
            stage.state["plain"][:] = factor
        record.replay(stage, wide, min(since, self.capacity))
        return wide, stage

    def holds_all(self, record: Record, wanted: int) -> bool:
        """Whether `record` still has all of the `wanted` rows."""
        return bool(record.wanted[-self.capacity :].sum() == wanted)

    def _usable(self, record: Record) -> Array:
        """The rows of `record` that are wanted and have all their outputs."""
        at = np.arange(record.depth - self.capacity, record.depth)
        return at[record.wanted[at] & ~np.isnan(record.y[at].sum(axis=1))]


def new_regression(layout: Layout, forgetting: float) -> LeastSquares:
    return LeastSquares(layout.d, layout.width, True, forgetting, None, np.dtype(float))
