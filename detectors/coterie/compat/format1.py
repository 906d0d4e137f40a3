"""Converts a checkpoint of format 1 (commit 6700c9a) to format 2.

Both formats are frozen, so every value is written out here. Format 1 had no rarities, rows,
amounts, ranked list or verdicts, and those start empty.
"""

from typing import Any

import numpy as np

from coterie.compat.records import with_later_fields
from coterie.core.state import State
from coterie.durations import parse_duration
from coterie.stream.watermark import lateness_levels

_NEVER = -(2**62)
_SCAN_MARKS = 4  # numbers that scan keeps for each edge. Format 1 had three


def to_format_2(state: State) -> State:
    """Return the state as format 2 would hold it."""
    return state | {
        "time_style": state["time_style"] | {"columns": None},
        "nodes": state["nodes"] | {"forgotten": _nothing_forgotten()},
        "buckets": _buckets(state["buckets"], state["settings"]),
        "archive": {"next": 0, "blocks": _no_integers(), "data": np.empty(0, np.uint8)},
        "detector": _detector(state["detector"]),
    }


def _buckets(old: State, settings: State) -> State:
    mark: State = dict.fromkeys(("stride", "witnesses", "last_time", "last_source", "doubted"), 0)
    mark |= dict.fromkeys(("first_bucket", "next_fading"), _NEVER)
    mark |= dict.fromkeys(("closed_before", "late_before"), old["closed_before"])
    mark |= {"newest": old["newest"], "lateness": parse_duration(settings["lateness"])}
    mark["doubted_times"] = [0, 0, 0]
    length = 1 if settings["bucket"] is None else parse_duration(settings["bucket"])
    return {
        "mark": {name: [value] for name, value in mark.items()},  # an array of one record
        "lags": np.zeros(len(lateness_levels(length))),
        "doubts": False,
        "open": _rows(old["sizes"], old["edges"]),
        **{name: _rows([], _no_edges()) for name in ("held", "carried", "counted")},
    }


def _detector(old: State) -> State:
    judge: State = {
        "history": old["history"],
        "rarity": None,
        "restraint": {"recent": {}, "debt": 0.0, "debt_step": 0, "ended": {}, "judged": {}},
        "bridge": 0,
        "lessons": {"by_alarm": {}},
        "targets": [],
    }
    desk = {
        "tracker": {"open": list(map(_open_alarm, old["tracker"]["open"]))},
        "ranking": {"ended": [], "near": [], "alarms": {}, "cut": 0.0},
        "cursor": old["cursor"],
    }
    return {
        "method": _method(old["method"]),
        "warmup": old["warmup"],
        "judge": judge,
        "desk": desk,
        "past": _past(old["method"]["window"], old["warmup"]["step"]),
        "statistic": old["statistic"],
        "highest": None,
        "watched": 0,
        "counters": old["counters"] | {"carried_edges": 0, "stray_edges": 0, "filtered_rows": 0},
        "first_bucket": old["first_bucket"],
    }


def _method(old: State) -> State:
    if "groups" not in old:  # one of the paper's methods
        added = {"forgotten": _nothing_forgotten(), "kept": 0}
        return old | {"baseline": old["baseline"] | added}
    marks = old["window"]["marks"]
    marks = np.pad(marks, [(0, 0), (0, _SCAN_MARKS - marks.shape[1])])
    no_groups = {
        "members": np.empty(0, np.int32),
        "starts": np.zeros(1, np.int64),
        "scores": np.empty(0),
        "lengths": _no_integers(),
    }
    return old | {"window": old["window"] | {"marks": marks}, "sized_groups": no_groups}


def _open_alarm(old: State) -> State:
    return old | {
        "alarm": with_later_fields(old["alarm"]),
        "opened": old["announced"],
        "peak_step": old["announced"],
        "fit": 0.0,
        "best_members": old["members"],
        "best_onset": old["alarm"]["onset_step"],
        "log_rarity": None,
        "usual": [],
        "anchor": None,
        "gathered": 0,
        "kind": None,
    }


def _past(window: State, step: int) -> State:
    """The only rows that format 1 kept are the edges in the method's window."""
    first = step + 1 - len(window["sizes"])
    turnover = {"sums": np.zeros((0, 2)), "stamps": _no_integers(), "keys": _no_integers()}
    return {
        "first_step": max(1, first),
        "turnover": turnover | {"clock": 0},
        "contacts": {"steps": _no_integers(), "sizes": _no_integers(), "edges": _no_edges()},
        **_rows(list(enumerate(window["sizes"].tolist(), first)), window["edges"]),
    }


def _rows(sizes: list[Any], edges: Any) -> State:
    serials, amounts = np.full(len(edges), -1), np.full(len(edges), np.nan)
    return {"sizes": sizes, "edges": edges, "serials": serials, "amounts": amounts}


def _nothing_forgotten() -> State:
    return {"marks": np.empty(0, np.uint64), "halvings": 0, "back": _no_integers()}


def _no_integers() -> Any:
    return np.empty(0, np.int64)


def _no_edges() -> Any:
    return np.empty((0, 2), np.int32)
