"""Draws a group's evidence from a stream's rows. Alarms and ranked groups both come through it."""

import numpy as np

from coterie.alarms.background import Background
from coterie.alarms.distinctive import find_distinctive
from coterie.alarms.events import Distinctive, Evidence
from coterie.alarms.evidence import Context, describe
from coterie.alarms.excerpts import Excerpt
from coterie.alarms.group_rows import GroupRows
from coterie.stream.archive import RowArchive
from coterie.stream.clock import Clock
from coterie.stream.history import GroupExtent, KeySet
from coterie.stream.recent import RecentRows
from coterie.stream.sample import RowSample

ROWS_COMPARED = 1000


class Describer:
    """Has all that a stream keeps of its rows.

    Attributes:
        clock: The stream's clock.
        recent: Its latest rows, and their history.
    """

    def __init__(
        self,
        clock: Clock,
        recent: RecentRows,
        archive: RowArchive,
        sample: RowSample,
        has_amounts: bool,
    ) -> None:
        self.clock, self.recent = clock, recent
        self._archive, self._sample, self._has_amounts = archive, sample, has_amounts

    def rows(
        self, ids: list[str], sources: int | None, extent: GroupExtent, name: str = ""
    ) -> tuple[GroupRows, bool]:
        """Return the rows among some members, and whether all of them are still kept.

        `name` is that under which the history keeps older rows of this group, if it does.
        """
        rows, is_complete = self.recent.rows_of(name, extent)
        rows = rows._replace(ends=extent.members.places(rows.ends))
        return GroupRows(ids, sources, *rows), is_complete

    def evidence(self, rows: GroupRows, members: KeySet, context: Context) -> Evidence:
        """Return the evidence for the group that has these rows and members."""
        distinctive = self._distinctive(rows, members) if self._archive else []
        return describe(rows, context, distinctive, self.clock, self._has_amounts)

    def excerpt(self, rows: GroupRows) -> Excerpt:
        """Return these rows with all their columns."""
        return Excerpt(rows, self._archive, self.clock.time_of)

    def _distinctive(self, rows: GroupRows, members: KeySet) -> list[Distinctive]:
        if not len(firsts := np.flatnonzero(rows.firsts())):
            return []
        if len(firsts) > ROWS_COMPARED:
            draw = np.random.RandomState(0).permutation(firsts)  # its stream is fixed for good
            firsts = np.sort(draw[:ROWS_COMPARED])
        cells = self._archive.cells(rows.serials[firsts])
        ends = rows.ends[firsts[list(map(bool, cells))]]
        sources = self.recent, self._archive, self._sample
        background = Background(members, np.sort(rows.serials), int(rows.steps[-1]), *sources)
        return find_distinctive(list(filter(None, cells)), ends, rows.ids, background)
