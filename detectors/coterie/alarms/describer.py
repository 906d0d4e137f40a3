"""Draws a group's evidence from a stream's rows. Alarms and ranked groups both come through it."""

from coterie.alarms.background import NetworkProfile
from coterie.alarms.distinctive import find_distinctive
from coterie.alarms.events import Evidence
from coterie.alarms.evidence import Context, describe
from coterie.alarms.excerpts import Excerpt
from coterie.alarms.group_rows import GroupRows
from coterie.settings import Settings
from coterie.stream.archive import RowArchive
from coterie.stream.clock import Clock
from coterie.stream.history import GroupExtent, KeySet
from coterie.stream.recent import RecentRows
from coterie.stream.sample import RowSample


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
        settings: Settings,
    ) -> None:
        self.clock, self.recent = clock, recent
        self._archive, self._sample = archive, sample
        self._has_amounts, self._links = settings.amount is not None, settings.links or ()
        self._profile: NetworkProfile | None = None

    def rows(
        self, ids: list[str], sources: int | None, extent: GroupExtent, name: str = ""
    ) -> tuple[GroupRows, bool]:
        """Return the rows among some members, and whether all of them are still kept.

        `name` is that under which the history keeps older rows of this group, if it does.
        """
        rows, is_complete = self.recent.rows_of(name, extent)
        rows = rows._replace(ends=extent.members.places(rows.ends))
        return GroupRows(ids, sources, *rows, self._links), is_complete

    def evidence(self, rows: GroupRows, members: KeySet, context: Context) -> Evidence:
        """Return the evidence for the group that has these rows and members."""
        distinctive = []
        if self._archive and len(rows.steps):
            distinctive = find_distinctive(rows, members, self._archive, self._current_profile)
        return describe(rows, context, distinctive, self.clock, self._has_amounts)

    def excerpt(self, rows: GroupRows) -> Excerpt:
        """Return these rows with all their columns."""
        return Excerpt(rows, self._archive, self.clock.time_of)

    def _current_profile(self) -> NetworkProfile:
        if not self._profile or self._profile.edition != self._sample.edition:
            self._profile = NetworkProfile(self.recent, self._archive, self._sample, self._profile)
        return self._profile
