"""The watermark: how far a stream has come, judged from times that may be skewed or wrong.

The rules are in docs/input.md. Two terms recur:

- A row is *distinct* if its time or source differs from that of the row before. Only such rows
  count as evidence about the time, so one mail to many counts once.
- A *jump* is a time far ahead of the newest, by the stream's recent pace. It is suspect until
  `QUORUM` distinct rows in a row have jumped.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from coterie.core.arrays import Flags, Floats, Ints
from coterie.durations import SECOND, UNITS, parse_duration
from coterie.jit.decorators import kernel_noalloc, kernel_part

NEVER = -(2**62)
QUORUM = 3  # distinct rows that confirm a jump, and the fewest that teach a lateness
ROWS_FOR_PACE = 16  # distinct rows before a stream's pace is known
NEARBY = 120 * SECOND
LOST_SHARE = 0.001  # of rows, which a learned lateness need not cover
_LEVELS = "1ms 10ms 100ms 1s 2s 5s 10s 20s 30s 45s 1m 90s 2m 3m 4m 6m 10m 20m 30m 1h 2h 6h 12h 1d"
_HOUR, _YEAR = UNITS["h"], 365 * UNITS["d"]

# Times are in microseconds, and buckets go by their numbers.
_RECORD = np.dtype(
    [
        ("newest", "i8"),  # the latest time that is accepted
        ("lateness", "i8"),
        ("closed_before", "i8"),  # earlier buckets are closed
        # Rows for earlier buckets are late. Those from here to `closed_before` closed early.
        ("late_before", "i8"),
        ("first_bucket", "i8"),
        ("pace", "i8"),  # the longest recent advance of `newest`
        ("distinct_rows", "i8"),
        ("last_time", "i8"),
        ("last_source", "i8"),
        ("suspects", "i8"),  # distinct rows in a row that have jumped,
        ("suspect_times", "i8", QUORUM),  # and the last few of their times
        ("next_decay", "i8"),  # when the counts of lags are next halved
    ]
)
# Each key in a checkpoint, and the field that it holds.
SAVED_FIELDS = {
    "newest": "newest",
    "lateness": "lateness",
    "closed_before": "closed_before",
    "late_before": "late_before",
    "first_bucket": "first_bucket",
    "stride": "pace",
    "witnesses": "distinct_rows",
    "last_time": "last_time",
    "last_source": "last_source",
    "doubted": "suspects",
    "doubted_times": "suspect_times",
    "next_fading": "next_decay",
}
Watermark = NDArray[np.void]  # one record, in an array so that a kernel can change it


class TimeRules(NamedTuple):
    """The fixed facts by which times are judged.

    Attributes:
        length: The length of a bucket.
        levels: The values that a learned lateness may take, rising. The last is its bound.
        learns_lateness: False if the user has given it.
        shortest_jump: A time no further ahead than this is always accepted.
    """

    length: int
    levels: Ints
    learns_lateness: bool
    shortest_jump: int


class Arrivals(NamedTuple):
    """For each row, how things stood once it had come.

    Attributes:
        newest: The latest accepted time.
        closed_before: The first bucket that was still open.
        on_time: Whether the row was not late.
        accepted: Whether its time was not suspect.
        restarted: Whether it showed that the times of the stream's first rows were wrong.
    """

    newest: Ints
    closed_before: Ints
    on_time: Flags
    accepted: Flags
    restarted: Flags

    @classmethod
    def empty(cls, rows: int) -> "Arrivals":
        """Return arrays for `advance_watermark` to fill."""
        numbers, flags = np.empty((2, rows), np.int64), np.empty((3, rows), np.bool_)
        return cls(numbers[0], numbers[1], flags[0], flags[1], flags[2])

    def taken(self, which: Any) -> "Arrivals":
        """Return the entries that a slice, a mask or an array of places selects."""
        return Arrivals(*[values[which] for values in self])


def new_watermark() -> Watermark:
    """Return the watermark of a stream that has had no row."""
    watermark = np.zeros(1, _RECORD)
    for name in ("newest", "closed_before", "late_before", "first_bucket", "next_decay"):
        watermark[name] = NEVER
    return watermark


def lateness_levels(length: int) -> Ints:
    """Return the values that a learned lateness may take, with buckets of this length."""
    bound = min(max(parse_duration("10m"), 2 * length), 100_000 * length)
    levels = [level for level in map(parse_duration, _LEVELS.split()) if level < bound]
    return np.array([0, *levels, bound], np.int64)


@kernel_noalloc
def advance_watermark(
    watermark: Watermark, lags: Floats, rules: TimeRules, times: Ints, sources: Ints, out: Arrivals
) -> None:
    """Move the watermark row by row, and write to `out` how things stood after each.

    `lags` counts recent distinct rows by the lowest level of lateness that would cover them.
    """
    state, length = watermark[0], rules.length
    for i in range(len(times)):
        time, is_first = times[i], state["newest"] == NEVER
        is_distinct = is_first or time != state["last_time"] or sources[i] != state["last_source"]
        state["last_time"], state["last_source"] = time, sources[i]
        restarted = _contradicts_first_row(state, rules, time)
        if restarted or is_first:
            _start_at(state, length, time)
        state["distinct_rows"] += is_distinct
        if is_distinct and _is_jump(state, rules, time):
            restarted = _count_suspect(state, rules, time)
        accepted = not _is_jump(state, rules, time)
        if accepted:
            if rules.learns_lateness and is_distinct:
                _learn_lateness(state, lags, rules, time)
            state["suspects"] = 0
            _accept(state, length, time)
        _close_buckets(state, length, time)
        out.newest[i], out.closed_before[i] = state["newest"], state["closed_before"]
        out.on_time[i] = time // length >= state["late_before"]
        out.accepted[i], out.restarted[i] = accepted, restarted


@kernel_part
def _start_at(state: Any, length: int, time: int) -> None:
    state["newest"], state["first_bucket"] = time, time // length
    state["closed_before"] = state["late_before"] = NEVER


@kernel_part
def _contradicts_first_row(state: Any, rules: TimeRules, time: int) -> Any:
    """Return whether this is the second distinct row, and lies well before the first."""
    alone = state["distinct_rows"] == 1 and state["closed_before"] <= state["first_bucket"]
    earlier = time < state["newest"] - NEARBY and time // rules.length < state["first_bucket"]
    return rules.learns_lateness and alone and earlier


@kernel_part
def _is_jump(state: Any, rules: TimeRules, time: int) -> Any:
    # Of two rows neither outweighs the other, unless the first looks like an unset clock.
    if state["distinct_rows"] <= 2 and state["newest"] > _YEAR:
        return False
    if state["distinct_rows"] > ROWS_FOR_PACE:
        plausible = 2 * state["pace"]
    else:
        plausible = max(_YEAR, 1000 * min(rules.length, _YEAR))
    return time - state["newest"] > max(rules.shortest_jump, plausible)


@kernel_part
def _count_suspect(state: Any, rules: TimeRules, time: int) -> bool:
    """Count a row that has jumped. A quorum moves the stream to the earliest of their times.

    Returns whether they outnumber all rows before them, so that the stream starts afresh.
    """
    state["suspect_times"][state["suspects"] % QUORUM] = time
    state["suspects"] += 1
    if state["suspects"] < QUORUM:
        return False
    agreed = time
    for k in range(QUORUM):
        agreed = min(agreed, state["suspect_times"][k])
    few_before = state["distinct_rows"] - state["suspects"] < QUORUM
    if few_before and state["closed_before"] <= state["first_bucket"]:
        _start_at(state, rules.length, agreed)
        return True
    _accept(state, rules.length, agreed)
    return False


@kernel_part
def _accept(state: Any, length: int, time: int) -> None:
    if time > state["newest"]:
        pace = state["pace"]
        # One long night must not make every later jump look ordinary.
        advance = min(time - state["newest"], max(4 * pace, length))
        state["pace"], state["newest"] = max(pace - pace // 32, advance), time


@kernel_part
def _learn_lateness(state: Any, lags: Floats, rules: TimeRules, time: int) -> None:
    lag = state["newest"] - time
    if state["suspects"]:  # a clock that runs ahead shows before it is accepted
        lag = max(lag, state["suspect_times"][(state["suspects"] - 1) % QUORUM] - time)
    if lag > rules.levels[-1]:
        return
    level = 0
    while rules.levels[level] < lag:
        level += 1
    lags[level] += 1
    decays = state["newest"] >= state["next_decay"]
    if decays:
        state["next_decay"] = state["newest"] + max(_HOUR, 32 * rules.length)
        for level in range(len(lags)):
            lags[level] *= 0.5
    if decays or lag > state["lateness"]:
        state["lateness"] = rules.levels[_covering_level(lags)]


@kernel_part
def _covering_level(lags: Floats) -> int:
    """Return the lowest level that leaves out no more than `LOST_SHARE` of rows, or two rows."""
    total = 0.0
    for level in range(len(lags)):
        total += lags[level]
    level, at_or_above = len(lags) - 1, lags[-1]
    while level > 0 and at_or_above <= max(QUORUM - 1, LOST_SHARE * total):
        level -= 1
        at_or_above += lags[level]
    return level


@kernel_part
def _close_buckets(state: Any, length: int, time: int) -> None:
    newest, lateness = state["newest"], state["lateness"]
    state["late_before"] = max(state["late_before"], (newest - lateness) // length)
    state["closed_before"] = max(state["closed_before"], state["late_before"])
    # A short jump into the next bucket is most likely true, so its alarm does not wait.
    if 0 < time - newest < NEARBY and time // length == newest // length + 1:
        state["closed_before"] = max(state["closed_before"], (time - lateness) // length)
