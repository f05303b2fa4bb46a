"""The phases and the events of a run, in a strip above its figure."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: The height of a row, in inches.
_ROW = 0.17
#: Phases have at most so many rows, and so have events. The last then takes all that are left.
_MOST_ROWS = 8


class Timeline:
    """A row of bars for each phase, and a row of marks for each kind of event.

    `phases` and `events` are pairs of a time and a name. The last phase lasts until `end`.
    """

    def __init__(
        self, phases: Sequence[tuple[float, str]], events: Sequence[tuple[float, str]], end: float
    ) -> None:
        self._changes = [start for start, _ in phases[1:]]
        ends = zip(phases, [*self._changes, end], strict=False)
        self._spans = _rows([((start, stop - start), name) for (start, name), stop in ends])
        self._marks = _rows(events)
        #: In inches; zero if there is nothing to show.
        self.height = _ROW * (len(self._spans) + len(self._marks))

    def draw(self, panels: Sequence[Axes]) -> None:
        """Draw above the first of the `panels`, and mark each change of phase in all."""
        from matplotlib.transforms import ScaledTranslation, blended_transform_factory

        if not self.height:
            return
        top, names = panels[0], [*self._spans, *self._marks]
        # The layout would cut off a strip whose height went with the panel's.
        panel: Any = top.transAxes  # It is affine, though matplotlib's types do not say so.
        inches_above = top.figure.dpi_scale_trans + ScaledTranslation(0, 1, panel)
        place = blended_transform_factory(panel, inches_above)
        strip = top.inset_axes((0, 0.1, 1, self.height), transform=place, sharex=top)
        for row, spans in enumerate(self._spans.values()):
            strip.broken_barh(spans, (row - 0.35, 0.7), color="slategrey", lw=0.5)
        for row, times in enumerate(self._marks.values(), len(self._spans)):
            strip.plot(times, [row] * len(times), "kd", markersize=3.5, clip_on=False)
        strip.set_yticks(range(len(names)), names, parse_math=False, fontsize="small")
        strip.set_ylim(len(names) - 0.4, -0.6)
        strip.tick_params(length=0, labelbottom=False, labelleft=False, labelright=True, pad=8)
        strip.grid(axis="y", alpha=0.3)
        strip.set_axisbelow(True)
        strip.margins(x=0)
        for ax in [strip, *panels] if self._changes else []:
            full_height = ax.get_xaxis_transform()
            ax.vlines(self._changes, 0, 1, "slategrey", ":", lw=1, transform=full_height, zorder=1)


def _rows(entries: Sequence[tuple[Any, str]]) -> dict[str, list[Any]]:
    """The entries by name, in the order in which the names first come."""
    names = list(dict.fromkeys(name for _, name in entries))
    own = names[: _MOST_ROWS - (len(names) > _MOST_ROWS)]
    rows: dict[str, list[Any]] = {name: [] for name in own}
    for entry, name in entries:
        rows.setdefault(name if name in own else f"{len(names) - len(own)} more", []).append(entry)
    return rows
