"""Which columns hold the time, the source and the target."""

import re
from collections.abc import Sequence
from functools import lru_cache
from itertools import combinations, pairwise
from statistics import median
from typing import Any, NamedTuple

from coterie.errors import InputError, LimitError, shown
from coterie.reading.options import Reading

MOST_COLUMNS = 16_384
# The earlier a name, the better.
TIMES = (
    "time timestamp ts datetime eventtime createdat sentat occurredat starttime date unixtime "
    "epoch t when created sent start tick step snapshot day"
).split()
PAIRS = [
    pair.split("/")
    for pair in (
        "source/target src/dst from/to sender/recipient sender/receiver source/destination "
        "src/dest src/tgt origin/destination idorigh/idresph saddr/daddr nameorig/namedest "
        "caller/callee payer/payee client/server u/v i/j a/b node1/node2 nodea/nodeb user1/user2 "
        "usera/userb id1/id2 user/item user/product account/product customer/product "
        "customer/merchant buyer/seller user/host user/device"
    ).split()
]
_SUFFIXES = [
    re.compile(f"{kind}(id|name|ip|addr|address|email|host)?$")
    for kind in ("", "(node|user|account|acct)?")
]
_TIME_SUFFIX = re.compile(r"(utc|gmt|local|iso|unix|epoch)?(s|ms|us|ns|seconds|millis)?$")
_DATE = re.compile(r"\d[./-]\d\d?[./-]\d+($|[ T,])|(^|[ T])\d\d?:\d\d($|[ :])|[a-z]{3}.* \d{4}$")
_NUMBER = re.compile(r"-?[0-9]{1,20}([.,][0-9]+)?([eE]\+?[0-9]{1,2})?")
_UNIX = re.compile(r"([6-9][0-9]{8}|[1-3][0-9]{9})([0-9]{3}){0,3}([.,][0-9]+)?")


class Columns(NamedTuple):
    """Places from 0. `clock` has the time of day, where `time` has the date alone."""

    time: int | None
    source: int
    target: int
    clock: int | None = None

    def announce(self, names: Sequence[str], reading: Reading, guess: bool = False) -> "Columns":
        def label(place: int) -> str:
            return shown(names[place]) if place < len(names) else f"column {place + 1}"

        time = " + ".join(label(p) for p in (self.time, self.clock) if p is not None) or "now"
        reading.note(
            f"time: {time}, source: {label(self.source)}, target: {label(self.target)}", guess
        )
        return self


def plain_name(name: object) -> str:
    return re.sub(r"[\W_]", "", str(name).casefold())


def is_time(cell: object) -> bool:
    return bool(_NUMBER.fullmatch(text := str(cell).strip()[:100]) or _DATE.search(text))


@lru_cache(maxsize=64)
def named_ends(names: tuple[str, ...]) -> tuple[int, int] | None:
    plain = [plain_name(name[:100]) for name in names]
    for spelled in (plain, *([suffix.sub("", name) for name in plain] for suffix in _SUFFIXES)):
        for source, target in PAIRS:
            if source in spelled and target in spelled:
                return spelled.index(source), spelled.index(target)
    sources = [i for i, name in enumerate(plain) if name in ("source", "src", "from", "sender")]
    targets = [i for i, name in enumerate(plain) if name in ("target", "dst", "to", "recipient")]
    return (sources[0], targets[0]) if sources and targets else None


@lru_cache(maxsize=64)
def named_time(names: tuple[str, ...]) -> int | None:
    plain = [plain_name(name[:100]) for name in names]
    for spelled in (plain, [_TIME_SUFFIX.sub("", name) for name in plain]):
        for name in TIMES:
            if name in spelled:
                return spelled.index(name)
    return None


def choose_columns(
    names: Sequence[str], rows: Sequence[Sequence[Any]], reading: Reading
) -> Columns:
    """From the user's choice, else the header's `names` if there are any, else the first rows."""
    width = len(names) or max(map(len, rows))
    if width > MOST_COLUMNS:
        raise LimitError(f"more than the limit of {MOST_COLUMNS} columns")
    values = [[str(row[i]).strip() for row in rows if i < len(row)] for i in range(width)]
    if reading.columns:
        return _as_given(names, width, reading).announce(names, reading)
    ends, time = named_ends(tuple(names)), named_time(tuple(names))
    guess = ends is None or time is None
    listed = ", ".join(map(shown, names[:20])) or f"{width} columns with no header"
    advice = f"among {listed}; give {reading.option('columns')} TIME,SOURCE,TARGET"
    if time is None:
        free = [i for i in range(width) if i not in (ends or ())]
        time = _time_by_value(values, free, sure=ends is not None) if width > 2 else None
    if time is None and (reading.now is None or (ends is None and width > 2)):
        raise InputError(f"cannot tell the time's column {advice}")
    time, clock = _date_and_clock(values, time)
    if ends is None:
        free = [i for i in range(width) if i not in (time, clock) and (any(values[i]) or not rows)]
        ends = _ends_by_value(values, free, named=bool(names))
    if ends is None:
        raise InputError(f"cannot tell the source's and the target's columns {advice}")
    for place in (time, *ends):
        if names and place is not None and names.count(names[place]) > 1:
            raise InputError(
                f"two columns are named {shown(names[place])}; choose by number {advice}"
            )
    return Columns(time, *ends, clock).announce(names, reading, guess and time is not None)


def _as_given(names: Sequence[str], width: int, reading: Reading) -> Columns:
    flag, plain, places = reading.option("columns"), list(map(plain_name, names)), []
    for wanted in (str(column).strip() for column in reading.columns or ()):
        if wanted in names:
            places.append(names.index(wanted))
        elif wanted.isdecimal() and len(wanted) < 9 and 1 <= int(wanted) <= width:
            places.append(int(wanted) - 1)
        elif plain_name(wanted) in plain:
            places.append(plain.index(plain_name(wanted)))
        else:
            known = ", ".join(map(shown, names[:20])) or f"1 to {width}"
            raise InputError(f"{flag}: there is no column {shown(wanted)}, only {known}")
    if len(places) != 3 or len(set(places)) != 3:
        raise InputError(f"{flag}: expected three different columns, as TIME,SOURCE,TARGET")
    return Columns(*places)


def _share(values: list[str], pattern: re.Pattern[str]) -> float:
    return sum(bool(pattern.fullmatch(value)) for value in values) / max(1, len(values))


def _overlap(a: list[str], b: list[str]) -> float:
    return len(set(a) & set(b)) / max(1, min(len(set(a)), len(set(b))))


def _time_by_value(values: list[list[str]], free: list[int], sure: bool) -> int | None:
    """Times are dates or rising numbers, and unlike ids they do not recur in another column."""

    def size(place: int) -> float:
        numbers = [abs(float(v.replace(",", "."))) for v in values[place] if _NUMBER.fullmatch(v)]
        return median(numbers) if numbers else 0

    def merit(place: int) -> float:
        own = values[place]
        if 2 * sum(bool(_DATE.search(value[:100])) for value in own) > len(own):
            return 100 - place
        if _share(own, _UNIX if sure else _NUMBER) <= 0.5:
            return -100
        numbers = [float(value.replace(",", ".")) for value in own if _NUMBER.fullmatch(value)]
        falls = sum(a > b for a, b in pairwise(numbers))
        rising = numbers[0] < numbers[-1] and falls <= len(numbers) // 20
        others = [i for i in free[:20] if i != place]
        shared = max((_overlap(own, values[i]) for i in others), default=0)
        largest = size(place) > 5 * max(map(size, others), default=0)
        others_share = _overlap(values[others[0]], values[others[1]]) if len(others) > 1 else 0
        between_ids = place == 1 and len(values) == 3
        return (
            5 * _share(own, _UNIX)
            + 3 * rising
            + largest
            + 2 * (others_share - shared)
            - 2 * between_ids
        )

    merits = sorted(((merit(place), place) for place in free[:20]), reverse=True)
    if not merits or merits[0][0] == -100:
        return None
    return merits[0][1] if len(merits) == 1 or merits[0][0] >= merits[1][0] + 1 else None


def _date_and_clock(values: list[list[str]], time: int | None) -> tuple[int | None, int | None]:
    day = re.compile(r"\d{1,4}([./-])\w{1,3}\1\d{1,4}")
    clock = re.compile(r"\d\d?:\d\d(:\d\d([.,]\d+)?)?( ?[AaPp][Mm])?")
    days = [i for i, column in enumerate(values) if _share(column, day) > 0.5]
    clocks = [i for i, column in enumerate(values) if _share(column, clock) > 0.5]
    if time in days and time + 1 in clocks:
        return time, time + 1
    if time in clocks and days:
        return min(days, key=lambda place: abs(place - time)), time
    return time, None


def _ends_by_value(values: list[list[str]], free: list[int], named: bool) -> tuple[int, int] | None:
    """Under a header, the only two columns that share ids. With none, the first two."""
    if len(free) <= 2:
        return (free[0], free[1]) if len(free) == 2 else None
    if not named:
        first = values[free[0]]
        row_numbers = len(first) > 3 and first[:100] in (
            [str(n + i) for i in range(len(first[:100]))] for n in (0, 1)
        )
        return free[row_numbers], free[row_numbers + 1]
    varied = [place for place in free[:20] if len(set(values[place])) > 2]
    textual = [place for place in varied if _share(values[place], _NUMBER) < 0.5]
    # Ids that are numbers also overlap with counts and ratings.
    pairs = combinations(textual if len(textual) > 1 else varied, 2)
    shared = [(a, b) for a, b in pairs if _overlap(values[a], values[b]) > 0.1]
    return (
        shared[0]
        if len(shared) == 1 and (len(textual) > 1 or shared[0][1] == shared[0][0] + 1)
        else None
    )
