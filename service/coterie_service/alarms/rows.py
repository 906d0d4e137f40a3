"""Reading the rows that are kept with each alarm, as compressed JSON Lines."""

import zlib

from msgspec import Raw
from sqlalchemy import select

from coterie_service.store.queries import Queries, no_alarm
from coterie_service.store.tables import alarm_rows

NOT_KEPT = "this alarm is from a release that kept no rows"


def read_rows(queries: Queries, alarm_id: str) -> tuple[list[Raw], str | None]:
    """Each as JSON, and what is missing, if anything."""
    query = select(alarm_rows.c.data, alarm_rows.c.omitted)
    found = queries.rows(query.where(alarm_rows.c.alarm_id == alarm_id))
    if not found:
        if not queries.has_alarm(alarm_id):
            raise no_alarm(alarm_id)
        return [], NOT_KEPT
    lines, omitted = zlib.decompress(found[0].data).split(b"\n"), found[0].omitted
    note = f"the last {omitted} rows are past the limit, and were not kept" if omitted else None
    return [Raw(line) for line in lines if line], note
