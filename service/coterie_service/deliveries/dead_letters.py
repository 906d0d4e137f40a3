"""Dead letters: the events that were set aside, as an operator sees and handles them."""

from collections.abc import Mapping
from typing import Any, Literal

from msgspec.json import decode
from sqlalchemy import BigInteger, ColumnElement, Row, literal, select
from typing_extensions import TypedDict

from coterie import Event
from coterie.durations import format_time
from coterie.errors import shown
from coterie_service.problems import ConflictError, InvalidError, NotFoundError
from coterie_service.store.database import Database
from coterie_service.store.reader import StoreReader
from coterie_service.store.tables import set_aside


class Delivery(TypedDict):
    """An event that `target` did not take. It is `queued` while it waits to be sent again."""

    id: int
    target: str
    state: Literal["set_aside", "queued"]
    cause: str
    attempts: int
    failed_at: str
    event: Event


class DeliveryPage(TypedDict):
    """A page of deliveries. Pass `next` as `after` for the next page. It is null on the last."""

    deliveries: list[Delivery]
    next: int | None


class Queued(TypedDict):
    """How many events will be sent again."""

    queued: int


class DeadLetters:
    """Lists, requeues and discards the dead letters of all receivers.

    `labels` has the public name of each configured receiver, by its key in the store. The methods
    take such a name as `target`, or an empty one for all receivers.
    """

    def __init__(self, database: Database, labels: Mapping[str, str]) -> None:
        self._database, self._labels = database, labels

    def page(self, target: str, session: str | None, after: int, limit: int) -> DeliveryPage:
        """Return up to `limit` dead letters whose ids follow `after`."""
        later = set_aside.c.id > literal(after, BigInteger)  # it may be too large for the column
        query = select(set_aside).where(later, *self._matching(target, session))
        query = query.order_by(set_aside.c.id).limit(limit + 1)
        rows, more = StoreReader(self._database).page(query, limit)
        following = rows[-1].id if more else None
        return {"deliveries": list(map(self._as_delivery, rows)), "next": following}

    def requeue_all(self, target: str, session: str | None) -> Queued:
        """Have the matching dead letters sent again, if their receivers are still configured."""
        chosen = [set_aside.c.target.in_(self._labels), *self._matching(target, session)]
        with self._database.write() as connection:
            done = connection.execute(set_aside.update().where(*chosen).values(queued=True))
            return {"queued": done.rowcount}

    def requeue(self, letter_id: int) -> Queued:
        """Have one dead letter sent again."""
        this = set_aside.c.id == letter_id
        with self._database.write() as connection:
            target = connection.scalar(select(set_aside.c.target).where(this))
            if target in self._labels:
                connection.execute(set_aside.update().where(this).values(queued=True))
                return {"queued": 1}
        if target is None:
            raise _missing(letter_id)
        raise ConflictError(f"the receiver of delivery {letter_id} is no longer configured")

    def discard(self, letter_id: int) -> None:
        """Delete one dead letter without delivering it."""
        with self._database.write() as connection:
            found = connection.execute(
                set_aside.delete().where(set_aside.c.id == letter_id)
            ).rowcount
        if not found:
            raise _missing(letter_id)

    def _matching(self, target: str, session: str | None) -> list[ColumnElement[bool]]:
        conditions = [set_aside.c.session_id == session] if session else []
        if target:
            keys = {label: key for key, label in self._labels.items()}
            if target not in keys:
                known = ", ".join(keys) or "none"
                raise InvalidError(f"target: {shown(target)} is no receiver; there are: {known}")
            conditions.append(set_aside.c.target == keys[target])
        return conditions

    def _as_delivery(self, row: Row[Any]) -> Delivery:
        return {
            "id": row.id,
            "target": self._labels.get(row.target, row.target),
            "state": "queued" if row.queued else "set_aside",
            "cause": row.cause,
            "attempts": row.attempts,
            "failed_at": format_time(int(row.failed_at * 1e6)),
            "event": decode(row.body),
        }


def _missing(letter_id: int) -> NotFoundError:
    return NotFoundError(f"no delivery {letter_id} is set aside; GET /v1/deliveries lists them")
