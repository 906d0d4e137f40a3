"""An alarm or a ranked group in a few plain sentences. Every view and receiver shows this text."""

import math
from collections.abc import Iterator, Mapping
from datetime import datetime
from typing import Any

from coterie.alarms.events import Burst, Distinctive, Evidence
from coterie.alarms.sharing import shared_text
from coterie.alarms.wording import (
    FAR_BEYOND,
    StreamSoFar,
    amount_text,
    counts_from_zero,
    duration,
    escape_controls,
    listed,
    percent,
    rarity_text,
    when,
)
from coterie.core.plural import count
from coterie.durations import UNITS, to_microseconds

NAMES_SHOWN, FINDINGS_SHOWN, BURSTS_SHOWN = 3, 2, 3
LONGEST_TEXT = 44  # of an id or a value. An Ethereum address fits
MINOR_BURST = 0.1  # the share of the rows below which a burst is not described
SECONDS_SHOWN_BELOW = 10 * UNITS["m"]


def summarize(group: Mapping[str, Any], stream: StreamSoFar) -> str:
    """Return the summary of an alarm, or of a ranked group that has its `evidence`."""
    evidence: Evidence = group["evidence"]
    sentences = [
        _opening(group),
        _bursts(evidence.get("bursts") or []),
        _shape(group),
        _against_usual(evidence),
        *_findings(evidence.get("distinctive") or []),
        _rarity(group, stream),
        group.get("reason"),
        None if evidence["exact"] else "The search was cut short, so a stronger group may exist.",
    ]
    return " ".join(filter(None, sentences))


def _opening(group: Mapping[str, Any]) -> str:
    """Say who had how many rows, and when."""
    evidence, sides = group["evidence"], group.get("sides")
    rows = evidence.get("rows")
    what = count(evidence["observed_edges"], "edge") if rows is None else count(rows, "row")
    if not sides:
        members = _named(evidence, None, len(group["community"]), "member")
        new = len(evidence.get("new_members") or ())
        if new and "omitted_members" not in evidence:
            members += f", {'all' if new == len(group['community']) else new} of them new,"
        return f"{members} had {what} among them{_period(evidence)}."
    if evidence.get("shared"):
        return f"{_sharing(group)}, and had {what} with those{_period(evidence)}."
    sources = _named(evidence, "source", len(sides["sources"]), "account")
    targets = _named(evidence, "target", len(sides["targets"]), "target")
    if group.get("kind") == "swarm":
        return (
            f"{sources}, new or long inactive, converged on {targets}: {what}{_period(evidence)}."
        )
    return f"{sources} and {targets} had {what} between them{_period(evidence)}."


def _sharing(group: Mapping[str, Any]) -> str:
    """Say what the accounts of a group share, and begin a sentence that names them."""
    evidence, size = group["evidence"], len(group["sides"]["sources"])
    names = [_shown(m["id"]) for m in evidence["members"] if m.get("side") == "source"]
    accounts = count(size, "account") + ", new or long inactive," * (group.get("kind") == "swarm")
    shared = shared_text(evidence["shared"])
    return f"{accounts} share {shared}. They are {listed(names, NAMES_SHOWN, size)}"


def _named(evidence: Evidence, side: str | None, total: int, noun: str) -> str:
    names = [_shown(m["id"]) for m in evidence["members"] if m.get("side") == side]
    most = NAMES_SHOWN + (total == NAMES_SHOWN + 1)
    return count(total, noun) + (f" ({listed(names, most, total)})" if names else "")


def _period(evidence: Evidence) -> str:
    if evidence.get("rows") == 0:
        return ""
    first_step, snapshots = evidence.get("first_step"), evidence["snapshots"]
    first, last = evidence.get("first_row_time"), evidence.get("last_row_time")
    if first and last:
        length = _microseconds(last) - _microseconds(first)
        start, end = _moment(first, length), _moment(last, length)
        zone = "" if counts_from_zero(first) else " UTC"
        if not length:
            return f", all at {start}{zone}"
        end = end.rpartition(" ")[2] if first[:10] == last[:10] else end
        return f" in {duration(length)}, from {start} to {end}{zone}"
    start = f", from {when(evidence.get('first_time'), first_step)}" if first_step else ""
    return f" in {count(snapshots, 'snapshot')}{start}"


def _bursts(bursts: list[Burst]) -> str | None:
    if len(bursts) < 2:
        return None
    rows = sum(burst["rows"] for burst in bursts)
    major = [burst for burst in bursts if burst["rows"] >= max(2, MINOR_BURST * rows)]
    if len(major) < 2:
        main = max(bursts, key=lambda burst: burst["rows"])
        return f"Of these rows, {main['rows']:,} came {_during(main)}."
    largest = sorted(major, key=lambda burst: -burst["rows"])[:BURSTS_SHOWN]
    parts = [
        f"{count(burst['rows'], 'row')} of {count(burst['members'], 'member')} {_during(burst)}"
        for burst in major
        if burst in largest
    ]
    if others := rows - sum(burst["rows"] for burst in largest):
        parts.append(f"{others:,} at other times")
    return f"The rows came in {len(major)} separate bursts: {'; '.join(parts)}."


def _during(burst: Burst) -> str:
    first, last = burst["first_row_time"], burst["last_row_time"]
    if not (first and last):
        snapshots = count(burst["last_step"] - burst["first_step"] + 1, "snapshot")
        return f"in {snapshots} from snapshot {burst['first_step']}"
    length = _microseconds(last) - _microseconds(first)
    return f"{f'in {duration(length)} from' if length else 'at'} {_moment(first, length)}"


def _shape(group: Mapping[str, Any]) -> str | None:
    evidence, size = group["evidence"], len(group["community"])
    shape, pairs = evidence.get("shape"), evidence.get("pairs")
    if "sides" in group or not evidence["observed_edges"]:
        return None
    if shape == "cycle":
        return "The rows ran round a cycle."
    if shape in ("fan_in", "fan_out") and "omitted_members" not in evidence:
        roles = [member["role"] for member in evidence["members"] if member["edges"]]
        senders, receivers = (count(roles.count(role), role) for role in ("sender", "receiver"))
        return f"Most rows ran from {senders} to {receivers}."
    if shape == "two_sided":
        return "Most rows ran between two sides."
    if pairs is None or size < 3:
        return None
    possible = math.comb(size, 2)
    return "Every pair met." if pairs == possible else f"Of {possible:,} pairs, {pairs:,} met."


def _against_usual(evidence: Evidence) -> str | None:
    if evidence.get("rows") == 0:
        return None
    expected = evidence["expected_edges"]
    about = f"{expected:,.0f}" if expected >= 10 else f"{expected:.1f}".removesuffix(".0")
    usual = "hardly any" if expected < 0.1 else f"about {about}"
    text = f"That makes {count(evidence['observed_edges'], 'edge')}, where {usual} would be usual."
    if (amount := evidence.get("amount")) is None:
        return text
    text += f" They moved {amount_text(amount)}"
    if (usual_amount := evidence.get("usual_amount")) is None:
        return f"{text}."
    usual_amount = round(usual_amount) if abs(usual_amount) >= 100 else usual_amount
    return f"{text}, and usually send {amount_text(usual_amount)} in that much time."


def _findings(findings: list[Distinctive]) -> Iterator[str]:
    for finding in [own for own in findings if "member" not in own][:FINDINGS_SHOWN]:
        rows = "All the" if finding["share"] == 1 else f"{percent(finding['share'])} of the"
        yield f"{rows} rows have {_value(finding)}, against {_in_network(finding)}."
    odd = [own for own in findings if "member" in own]
    for is_mutual in (False, True):
        if alike := [own for own in odd if own.get("mutual", False) == is_mutual]:
            yield from _odd_members(alike)


def _odd_members(findings: list[Distinctive]) -> Iterator[str]:
    first = findings[0]
    rows = "all" if first["share"] == 1 else percent(first["share"])
    against = _in_network(first)
    if (share := first.get("others_share")) is not None:
        against = f"{percent(share) if share else 'none'} of the others'"
    mutual = ", and its partners mostly send the same" * first.get("mutual", False)
    yield (
        f"Member {_shown(first['member'])} stands apart: {rows} of the rows that it sent have "
        f"{_value(first)}, against {against}{mutual}."
    )
    if names := list(dict.fromkeys(_shown(own["member"]) for own in findings))[1:]:
        verb = "stand" if len(names) > 1 else "stands"
        yield f"Member{'s' * (len(names) > 1)} {listed(names, NAMES_SHOWN)} also {verb} apart."


def _value(finding: Distinctive) -> str:
    return f"{_shown(finding['column'])} {_shown(finding['value'])}"


def _in_network(finding: Distinctive) -> str:
    share = finding["usual_share"]
    return f"{percent(share) if share >= 0.001 else 'hardly any'} in the network as a whole"


def _rarity(group: Mapping[str, Any], stream: StreamSoFar) -> str | None:
    if group.get("kind") == "standing":
        return "It has kept together all along, so it raises no alarm."
    if (rarity := group.get("rarity")) is None:
        return None
    if rarity <= stream.steps:
        return f"This network shows such a group about {rarity_text(rarity, stream)}."
    steps, bucket = stream.steps, stream.bucket
    length = duration(steps * bucket) if bucket else count(steps, "snapshot")
    seen = f"in the first {length} of data"
    if rarity >= FAR_BEYOND * stream.steps and rarity < stream.rarest:
        return f"It is far beyond the usual, and among the strongest seen {seen}."
    return f"It is {rarity_text(rarity, stream)} {seen}."


def _moment(time: str, length: int) -> str:
    """Return a row's time, with its seconds only where they matter to a period of this length."""
    return when(time if length < SECONDS_SHOWN_BELOW else f"{time[:16]}:00", 0)


def _microseconds(time: str) -> int:
    return to_microseconds(datetime.fromisoformat(time))


def _shown(text: str) -> str:
    return escape_controls(text if len(text) <= LONGEST_TEXT else f"{text[: LONGEST_TEXT - 1]}…")
