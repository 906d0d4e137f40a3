"""The methods of `Client` that read and change cases."""

from collections.abc import Iterable
from typing import Any

from coterie.client.paths import HasId, case_path, id_of, optional_id, session_path
from coterie.client.transport import Transport
from coterie.errors import InputError
from coterie.report.record import Record


class CaseMethods:
    """A part of `Client`. Where a method takes a case, give the case, its id or one of its alarms.

    `by` says who makes a change. A service that has keys records the key's name instead.
    """

    _transport: Transport

    def cases(
        self,
        session: HasId | None = None,
        *,
        state: str | None = None,
        assignee: str | None = None,
        assigned: bool | None = None,
        order: str | None = None,
        limit: int | None = None,
    ) -> list[Record]:
        """Return the cases that match. Their lists are cut at 100 items, and `case` has them whole.

        Args:
            session: Return only this session's cases.
            state: `open` or `closed`.
            assignee: Return only this person's cases.
            assigned: Return only the cases that have an assignee, or only those that have none.
            order: `oldest`, which is the default, `newest` or `rarest`.
            limit: Return at most so many. By default all pages are fetched.

        Raises:
            InputError: A filter is wrong, or there is no such session.
        """
        session_id = optional_id(session)
        filters = {"state": state, "assignee": assignee, "assigned": assigned, "order": order}
        found = self._transport.pages("/v1/cases", "cases", limit, session=session_id, **filters)
        if not (cases := list(map(Record, found))) and session_id:
            self._transport.get(session_path(session_id))  # a mistyped id must not pass for quiet
        return cases

    def case(self, case: HasId) -> Record:
        """Return a case as it is now, with its `alarm_ids`, `members` and `history`."""
        return Record(self._transport.get(_path(case)))

    def close_case(self, case: HasId, *, by: str | None = None) -> Record:
        """Close a case, and return it. Its next alarm reopens it, unless that is silenced."""
        return self._change_case(case, state="closed", by=by)

    def reopen_case(self, case: HasId, *, by: str | None = None) -> Record:
        """Reopen a case, and return it."""
        return self._change_case(case, state="open", by=by)

    def assign_case(self, case: HasId, assignee: str | None, *, by: str | None = None) -> Record:
        """Give a case to someone or, with None, to nobody. Return the case."""
        return self._change_case(case, assignee=assignee, by=by)

    def set_cleared(
        self, case: HasId, members: Iterable[str | int], *, by: str | None = None
    ) -> Record:
        """Replace the list of a case's cleared members, who count towards no match. Return it.

        Raises:
            InputError: One of the ids is not a member of the case.
        """
        return self._change_case(case, cleared=members, by=by)

    def comment(self, case: HasId, text: str, *, by: str | None = None) -> Record:
        """Add a comment to a case's history, and return that entry. A retry does not double it."""

        def same_comments() -> list[Any]:
            return [entry for entry in self.case(case).history if entry.get("text") == text]

        earlier, body = len(same_comments()), {"text": text, "by": by}

        def find_added() -> Any:
            return next(iter(same_comments()[earlier:]), None)

        path = _path(case, "comments")
        return Record(self._transport.request("POST", path, body, already_done=find_added))

    def _change_case(self, case: HasId, **body: Any) -> Record:
        return Record(self._transport.request("PATCH", _path(case), body))


def _path(case: HasId, *rest: str) -> str:
    if isinstance(case, dict) and "case_id" in case:
        if not case["case_id"]:
            raise InputError("this alarm is from before it had a case; fetch it again")
        case = case["case_id"]
    return case_path(id_of(case), *rest)
