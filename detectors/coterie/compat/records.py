"""Alarms, settings and log entries as format 1 stored them."""

from typing import Any

from coterie.settings import Settings

_ALARM_FIELDS = ("rarity", "peak", "changes", "verdict", "silenced_by")
_EVIDENCE_FIELDS = ("shape", "rows", "amount", "usual_amount", "flows")
_MEMBER_FIELDS = ("sent", "received", "role", "amount", "usual_amount")


def with_later_fields(alarm: Any) -> Any:
    """Return a stored alarm with null in each field that its release did not have."""
    evidence = _with_nulls(alarm["evidence"], _EVIDENCE_FIELDS)
    evidence["members"] = [_with_nulls(member, _MEMBER_FIELDS) for member in evidence["members"]]
    return _with_nulls(alarm, _ALARM_FIELDS) | {"evidence": evidence}


def settings_agree(wanted: Settings, stored: Settings) -> bool:
    """Return whether settings ask for what is stored. Format 1 stored no `lateness` as 0."""
    is_unsaid = wanted.lateness is None and stored.lateness_us == 0
    return (wanted.changed(lateness=0) if is_unsaid else wanted).meaning() == stored.meaning()


def fill_matrix_nulls(snapshots: list[dict[str, Any]], is_edge: bool) -> bool:
    """Replace each null in the matrices of a log entry, and return whether there was one.

    Format 1 logged both inf and -inf as null, and only inf is an edge. Taking all nulls for edges,
    or none of them, is right exactly if the replay then gives the stored count of edges.
    """
    rows = [row for s in snapshots for row in s.get("adjacency") or () if None in row]
    for row in rows:
        row[:] = [is_edge if entry is None else entry for entry in row]
    return bool(rows)


def _with_nulls(known: dict[str, Any], names: tuple[str, ...]) -> dict[str, Any]:
    return known | {name: known.get(name) for name in names}
