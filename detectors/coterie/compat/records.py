"""Alarms, settings and log entries as earlier formats stored them."""

import math
from collections.abc import Callable, Mapping
from datetime import datetime
from functools import partial
from typing import Any, TypeVar

from coterie.alarms.evidence import core_of
from coterie.alarms.summaries import summarize
from coterie.alarms.wording import StreamSoFar, rarity_text, shape_text
from coterie.durations import to_microseconds
from coterie.settings import Settings

MendSnapshots = Callable[[list[dict[str, Any]]], None]
Replayed = TypeVar("Replayed")

_ALARM_FIELDS = ("rarity", "peak", "changes", "verdict", "silenced_by", "kind", "found_by")
_EVIDENCE_FIELDS = (
    *("shape", "rows", "amount", "usual_amount", "flows"),
    *("first_row_time", "last_row_time", "pairs", "bursts", "distinctive"),
)
_MOMENTS = ("onset", "opened", "resolved")
_MEMBER_FIELDS = (
    *("sent", "received", "role", "amount", "usual_amount"),
    *("first_step", "last_step", "first_row_time", "last_row_time"),
)


def with_later_fields(alarm: Any) -> Any:
    """Return a stored alarm with null in each field that its release did not have.

    Its summary and its other texts are written from what it does have.
    """
    evidence = _with_nulls(alarm["evidence"], _EVIDENCE_FIELDS)
    evidence["members"] = [_with_nulls(member, _MEMBER_FIELDS) for member in evidence["members"]]
    alarm = _with_nulls(alarm, (*_ALARM_FIELDS, "case_id")) | {"evidence": evidence}
    return alarm if "summary" in alarm else _with_texts(alarm)


def _with_texts(alarm: dict[str, Any]) -> dict[str, Any]:
    evidence, stream = alarm["evidence"], _stream_of(alarm)
    evidence["shape_text"] = shape_text(evidence["shape"], None, len(alarm["community"]))
    return alarm | {
        "raised_at": None,
        "summary": summarize(alarm, stream),
        "core": core_of(evidence["members"]),
        "rarity_text": rarity_text(alarm["rarity"], stream),
    }


def _stream_of(alarm: dict[str, Any]) -> StreamSoFar:
    """Return what an alarm's own steps and times tell of its stream."""
    moments = [(alarm.get(f"{name}_step"), alarm.get(f"{name}_time")) for name in _MOMENTS]
    if peak := alarm["peak"]:
        moments.append((peak["step"], peak["time"]))
    known: dict[int, Any] = {step: time for step, time in moments if step}
    first, last, bucket = min(known), max(known), None
    if first < last and known[first] and known[last]:
        start, end = (
            to_microseconds(datetime.fromisoformat(known[step])) for step in (first, last)
        )
        bucket = (end - start) // (last - first)
    return StreamSoFar(last, bucket, rarest=math.inf)


def session_settings(session: Mapping[str, Any]) -> Settings:
    """Return the settings of a session as the API gives it. One with no `id_rules` has the first.

    Raises:
        InputError: The session's settings are damaged.
    """
    given = session.get("settings", {})
    rules = {"id_rules": session.get("id_rules", 1)}
    return Settings.parse(given | rules if isinstance(given, dict) else given)


def settings_agree(wanted: Settings, stored: Settings) -> bool:
    """Return whether settings ask for what is stored.

    Format 1 stored no `lateness` as 0. Whoever gives no `id_rules` accepts a session's own.
    """
    meaning = wanted.meaning()
    if wanted.lateness is None and stored.lateness_us == 0:
        meaning = wanted.changed(lateness=0).meaning()
    if "id_rules" not in wanted.model_fields_set:
        meaning["id_rules"] = stored.id_rules
    return meaning == stored.meaning()


def replay_log(
    replay: Callable[[MendSnapshots], Replayed], has_stored_edges: Callable[[Replayed], bool]
) -> Replayed:
    """Return the result of replaying a session's log on its checkpoint.

    Format 1 logged both inf and -inf in a matrix as null, and only inf is an edge. A log with such
    nulls is replayed taking them for edges, and if need be once more taking them for none.

    Args:
        replay: Does one whole replay. It must call its argument on each entry's snapshots first.
        has_stored_edges: Says whether a result has the count of edges that the store records.

    Raises:
        ValueError: Neither reading of the nulls gives that count.
    """
    for is_edge in (True, False):
        filled: list[list[Any]] = []
        result = replay(partial(_fill_nulls, is_edge, filled))
        if not filled or has_stored_edges(result):
            return result
    raise ValueError("its log holds matrices with both inf and -inf, and not which was which")


def _fill_nulls(is_edge: bool, filled: list[list[Any]], snapshots: list[dict[str, Any]]) -> None:
    """Replace each null in the snapshots' matrices, and add the rows that had one to `filled`."""
    for row in (row for s in snapshots for row in s.get("adjacency") or () if None in row):
        row[:] = [is_edge if entry is None else entry for entry in row]
        filled.append(row)


def _with_nulls(known: dict[str, Any], names: tuple[str, ...]) -> dict[str, Any]:
    return known | {name: known.get(name) for name in names}
