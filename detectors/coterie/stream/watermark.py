"""How far a stream has come, judged row by row from times that may be skewed or plain wrong.

A *witness* is a row whose time or source differs from the last, so one mail to many is one witness.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from coterie.core.arrays import Flags, Floats, Ints
from coterie.durations import SECOND, UNITS, parse_duration
from coterie.jit.decorators import kernel

NEVER = -(2**62)
QUORUM = 3  # witnesses in a row that make a leap true, and the fewest that teach a lateness
YOUNG = 16  # witnesses before a stream's pace is known
NEARBY = 120 * SECOND
LOST_SHARE = 0.001  # of rows, which a learned lateness need not cover
_RUNGS = "1ms 10ms 100ms 1s 2s 5s 10s 20s 30s 45s 1m 90s 2m 3m 4m 6m 10m 20m 30m 1h 2h 6h 12h 1d"

MARK = np.dtype(
    [
        ("newest", "i8"),  # the latest time that is believed
        ("lateness", "i8"),
        ("closed_before", "i8"),
        ("late_before", "i8"),  # buckets from here to `closed_before` closed early
        ("first_bucket", "i8"),
        ("stride", "i8"),  # the longest recent move of `newest`
        ("witnesses", "i8"),
        ("last_time", "i8"),
        ("last_source", "i8"),
        ("doubted", "i8"),  # witnesses in a row that lie a leap ahead,
        ("doubted_times", "i8", QUORUM),  # and the last few of their times
        ("next_fading", "i8"),
    ]
)
# Each key in a checkpoint, and the field that it holds.
SAVED_FIELDS = {
    "newest": "newest",
    "lateness": "lateness",
    "closed_before": "closed_before",
    "late_before": "late_before",
    "first_bucket": "first_bucket",
    "stride": "stride",
    "witnesses": "witnesses",
    "last_time": "last_time",
    "last_source": "last_source",
    "doubted": "doubted",
    "doubted_times": "doubted_times",
    "next_fading": "next_fading",
}
Mark = NDArray[np.void]  # of one element


class Rules(NamedTuple):
    length: int  # of a bucket
    rungs: Ints  # the values that a learned lateness may take. The last is its bound
    learns: bool
    shortest_leap: int  # a time no further ahead than this is always believed


class Arrivals(NamedTuple):
    """For each row, how things stood once it had come."""

    newest: Ints
    closed_before: Ints
    on_time: Flags
    believed: Flags
    restarted: Flags  # whether it showed that the stream's first rows were wrong


def new_mark() -> Mark:
    mark = np.zeros(1, MARK)
    for name in ("newest", "closed_before", "late_before", "first_bucket", "next_fading"):
        mark[name] = NEVER
    return mark


def lateness_rungs(length: int) -> Ints:
    bound = min(max(parse_duration("10m"), 2 * length), 100_000 * length)
    rungs = [rung for rung in map(parse_duration, _RUNGS.split()) if rung < bound]
    return np.array([0, *rungs, bound], np.int64)


_HOUR, _YEAR = UNITS["h"], 365 * UNITS["d"]


@kernel
def follow(
    marks: Mark, lags: Floats, rules: Rules, times: Ints, sources: Ints, found: Arrivals
) -> None:
    """Move the mark, and `lags`, which counts recent witnesses by the rung that covers them."""
    mark, length = marks[0], rules.length
    for i in range(len(times)):
        time = times[i]
        is_witness = time != mark["last_time"] or sources[i] != mark["last_source"]
        is_witness = is_witness or mark["newest"] == NEVER
        mark["last_time"], mark["last_source"] = time, sources[i]
        restarted = _undoes_first_row(mark, rules, time)
        if restarted or mark["newest"] == NEVER:
            _start(mark, length, time)
        mark["witnesses"] += is_witness
        if is_witness and _leaps(mark, rules, time):
            restarted = _doubt(mark, rules, time)
        believed = not _leaps(mark, rules, time)
        if believed:
            if rules.learns and is_witness:
                _learn(mark, lags, rules, time)
            mark["doubted"] = 0
            _move(mark, rules, time)
        _close(mark, length, time)
        found.newest[i], found.closed_before[i] = mark["newest"], mark["closed_before"]
        found.on_time[i] = time // length >= mark["late_before"]
        found.believed[i], found.restarted[i] = believed, restarted


@kernel
def _start(mark: Any, length: int, time: int) -> None:
    mark["newest"], mark["first_bucket"] = time, time // length
    mark["closed_before"] = mark["late_before"] = NEVER


@kernel
def _undoes_first_row(mark: Any, rules: Rules, time: int) -> Any:
    alone = mark["witnesses"] == 1 and mark["closed_before"] <= mark["first_bucket"]
    earlier = time < mark["newest"] - NEARBY and time // rules.length < mark["first_bucket"]
    return rules.learns and alone and earlier


@kernel
def _ages(rules: Rules) -> int:
    return max(_YEAR, 1000 * min(rules.length, _YEAR))


@kernel
def _leaps(mark: Any, rules: Rules, time: int) -> Any:
    if mark["witnesses"] <= 2 and mark["newest"] > _YEAR:
        return False  # one word against another, and the first is no zero of some clock
    reach = 2 * mark["stride"] if mark["witnesses"] > YOUNG else _ages(rules)
    return time - mark["newest"] > max(rules.shortest_leap, reach)


@kernel
def _doubt(mark: Any, rules: Rules, time: int) -> Any:
    """Note one more witness of a leap. Returns whether the stream starts afresh after it."""
    mark["doubted_times"][mark["doubted"] % QUORUM] = time
    mark["doubted"] += 1
    if mark["doubted"] < QUORUM:
        return False
    agreed = time
    for k in range(QUORUM):
        agreed = min(agreed, mark["doubted_times"][k])
    few = mark["witnesses"] - mark["doubted"] < QUORUM
    if few and mark["closed_before"] <= mark["first_bucket"]:
        _start(mark, rules.length, agreed)
        return True
    _move(mark, rules, agreed)
    return False


@kernel
def _move(mark: Any, rules: Rules, time: int) -> None:
    if time > mark["newest"]:
        stride = mark["stride"]
        # One long night must not make every later leap look ordinary.
        move = min(time - mark["newest"], max(4 * stride, rules.length))
        mark["stride"], mark["newest"] = max(stride - stride // 32, move), time


@kernel
def _learn(mark: Any, lags: Floats, rules: Rules, time: int) -> None:
    lag = mark["newest"] - time
    if mark["doubted"]:  # a clock that runs ahead shows before it is believed
        lag = max(lag, mark["doubted_times"][(mark["doubted"] - 1) % QUORUM] - time)
    if lag > rules.rungs[-1]:
        return
    rung = 0
    while rules.rungs[rung] < lag:
        rung += 1
    lags[rung] += 1
    fades = mark["newest"] >= mark["next_fading"]
    if fades:
        mark["next_fading"] = mark["newest"] + max(_HOUR, 32 * rules.length)
    if fades or lag > mark["lateness"]:
        total = 0.0
        for rung in range(len(lags)):
            lags[rung] *= 0.5 if fades else 1.0
            total += lags[rung]
        rung, beyond = len(lags) - 1, lags[-1]
        while rung > 0 and beyond <= max(QUORUM - 1, LOST_SHARE * total):
            rung -= 1
            beyond += lags[rung]
        mark["lateness"] = rules.rungs[rung]


@kernel
def _close(mark: Any, length: int, time: int) -> None:
    newest = mark["newest"]
    mark["late_before"] = max(mark["late_before"], (newest - mark["lateness"]) // length)
    mark["closed_before"] = max(mark["closed_before"], mark["late_before"])
    # A short leap into the next bucket is most likely true, so its alarm does not wait.
    if 0 < time - newest < NEARBY and time // length == newest // length + 1:
        mark["closed_before"] = max(mark["closed_before"], (time - mark["lateness"]) // length)
