"""Checked, timestamped edges: what every format is read into."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from coterie.core.arrays import Floats, Ints, Slots
from coterie.reading.interning import Texts
from coterie.reading.originals import Originals
from coterie.reading.times import TimeStyle

# An edge while it is read and sorted. `origin` counts the rows of the input from 0.
RECORD = np.dtype([("time", "<i8"), ("ends", "<i4", 2), ("origin", "<u4")])
EDGE_BYTES = 256  # what one takes from there to the detector's window
Records = NDArray[np.void]


@dataclass(frozen=True)
class TimedEdges:
    names: Sequence[str]  # each id once
    ends: Slots  # for each edge, the places of its source and its target in `names`
    times: Ints  # microseconds since 1970
    origins: Ints  # the rows that the edges came from. A row may give several
    style: TimeStyle | None = None
    place: Callable[[int], str] = lambda origin: f"row {origin + 1}"
    originals: Originals | None = None  # by origin, with `ReadContext.keep_rows`
    amounts: Floats | None = None  # by origin, with the setting `amount`. NaN where a row has none
    left_out: int = 0  # rows that the setting `where` rejected

    @classmethod
    def of(cls, ids: Sequence[str], times: Ints, style: TimeStyle | None = None) -> "TimedEdges":
        """From source, target, source, target…"""
        places: dict[str, int] = {}
        ends = np.array([places.setdefault(name, len(places)) for name in ids], np.int32)
        return cls(list(places), ends.reshape(-1, 2), times, np.arange(len(times)), style)

    def __len__(self) -> int:
        return len(self.times)

    def where(self, edge: int) -> str:
        return self.place(int(self.origins[edge]))

    def taken(self, rows: Any) -> "TimedEdges":
        """Those edges, by a slice, a mask or their places. `left_out` stays with the whole."""
        names, ends = only_used(self.names, self.ends[rows])
        times, origins = self.times[rows], self.origins[rows]
        return replace(self, names=names, ends=ends, times=times, origins=origins, left_out=0)

    def by_time(self) -> "TimedEdges":
        if (np.diff(self.times) >= 0).all():
            return self
        return replace(self.taken(np.argsort(self.times, kind="stable")), left_out=self.left_out)


def only_used(names: Sequence[str], ends: Slots) -> tuple[Sequence[str], Slots]:
    """The names that `ends` point to, and `ends` as places among those."""
    if len(names) > 16 * ends.size:
        used, places = np.unique(ends, return_inverse=True)
        return _taken(names, used.astype(np.int64)), places.reshape(ends.shape).astype(np.int32)
    is_used = np.zeros(len(names), np.bool_)
    is_used[ends] = True
    if is_used.all():
        return names, np.ascontiguousarray(ends)
    renumbered = (is_used.cumsum() - 1).astype(np.int32)
    return _taken(names, np.flatnonzero(is_used)), renumbered[ends]


def _taken(names: Sequence[str], places: Ints) -> Sequence[str]:
    return names.taken(places) if isinstance(names, Texts) else [names[i] for i in places.tolist()]
