"""The events that were set aside, as an operator sees and handles them."""

from collections.abc import Mapping
from typing import Any, Literal

from msgspec.json import decode
from sqlalchemy import ColumnElement, Row, select
from typing_extensions import TypedDict

from coterie import Event
from coterie.durations import format_time
from coterie.errors import shown
from coterie_service.problems import ConflictError, InvalidError, NotFoundError
from coterie_service.store.database import Database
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
    """Pass `next` as `after` for the next page. It is null on the last."""

    deliveries: list[Delivery]
    next: int | None


class Queued(TypedDict):
    """How many events will be sent again."""

    queued: int


class DeadLetters:
    def __init__(self, database: Database, labels: Mapping[str, str]) -> None:
        """`labels` names each configured receiver, by its key in the store."""
        self._database, self._labels = database, labels

    def page(self, target: str, session: str | None, after: int, limit: int) -> DeliveryPage:
        query = select(set_aside).where(set_aside.c.id > after, *self._matching(target, session))
        with self._database.read() as connection:
            rows = connection.execute(query.order_by(set_aside.c.id).limit(limit + 1)).all()
        following = rows[limit - 1].id if len(rows) > limit else None
        return {"deliveries": [self._shown(row) for row in rows[:limit]], "next": following}

    def requeue_all(self, target: str, session: str | None) -> Queued:
        chosen = [set_aside.c.target.in_(self._labels), *self._matching(target, session)]
        with self._database.write() as connection:
            done = connection.execute(set_aside.update().where(*chosen).values(queued=True))
            return {"queued": done.rowcount}

    def requeue(self, number: int) -> Queued:
        this = set_aside.c.id == number
        with self._database.write() as connection:
            target = connection.scalar(select(set_aside.c.target).where(this))
            if target in self._labels:
                connection.execute(set_aside.update().where(this).values(queued=True))
                return {"queued": 1}
        if target is None:
            raise _missing(number)
        raise ConflictError(f"the receiver of delivery {number} is no longer configured")

    def discard(self, number: int) -> None:
        with self._database.write() as connection:
            found = connection.execute(set_aside.delete().where(set_aside.c.id == number)).rowcount
        if not found:
            raise _missing(number)

    def _matching(self, target: str, session: str | None) -> list[ColumnElement[bool]]:
        conditions = [set_aside.c.session_id == session] if session else []
        if target:
            keys = {label: key for key, label in self._labels.items()}
            if target not in keys:
                known = ", ".join(keys) or "none"
                raise InvalidError(f"target: {shown(target)} is no receiver; there are: {known}")
            conditions.append(set_aside.c.target == keys[target])
        return conditions

    def _shown(self, row: Row[Any]) -> Delivery:
        return {
            "id": row.id,
            "target": self._labels.get(row.target, row.target),
            "state": "queued" if row.queued else "set_aside",
            "cause": row.cause,
            "attempts": row.attempts,
            "failed_at": format_time(int(row.failed_at * 1e6)),
            "event": decode(row.body),
        }


def _missing(number: int) -> NotFoundError:
    return NotFoundError(f"no delivery {number} is set aside; GET /v1/deliveries lists them")
