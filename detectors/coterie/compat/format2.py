"""Converts a checkpoint of format 2 (commit bc1eb7b) to format 3.

Format 2 had one detector, which also held the stream's clock, rows and alarms. Format 3 has a list
of detectors, and holds those once beside it. Parts that did not change are passed on as they are.
"""

import numpy as np

from coterie.alarms.naming import hashed_id
from coterie.compat.records import with_later_fields
from coterie.core.arrays import Ints, Slots
from coterie.core.state import State
from coterie.reading.edges import NO_TIME
from coterie.stream.history import MOST_ROWS

_FORGOTTEN = -(2**62)  # a key that no node has
_ONLY_DETECTOR = {"overrides": {}, "span": 1, "share": 1.0, "is_stand_in": False}
_RARITY_ARRAYS = (
    *("episode_signatures", "episode_facts", "tail_peaks", "tail_counts", "tail_fits"),
    *("recent_episodes", "stairs", "recurrence_counts"),
)
_WATERMARK_FIELDS = (
    *("newest", "lateness", "closed_before", "late_before", "first_bucket", "stride"),
    *("witnesses", "last_time", "last_source", "doubted", "doubted_times", "next_fading"),
)


def to_format_3(state: State) -> State:
    """Return the state as format 3 would hold it."""
    old, buckets = state["detector"], _without(state["buckets"], "doubts")
    buckets["mark"] = {name: buckets["mark"][name][0] for name in _WATERMARK_FIELDS}
    buckets |= {name: _with_times(buckets[name]) for name in ("open", "held", "carried", "counted")}
    no_keys = np.empty(0, np.int64)
    singles = {"serials": np.empty(0, np.int64), "size": 0, "data": np.empty(0, np.uint8)}
    return {
        "name": state["name"],
        "settings": state["settings"] | {"id_rules": 1},
        "muted": {"matched": state["settings"].get("mute", [])},  # it did not record which had
        "common_values": {"pairs": no_keys, "common": no_keys, "names": []},
        "time_style": state["time_style"],
        "nodes": state["nodes"],
        "buckets": buckets,
        "archive": state["archive"] | {"singles": singles},
        "clock": {"step": old["warmup"]["step"], "first_bucket": old["first_bucket"]},
        "recent": _recent(old["past"], state["nodes"]["keys"]),
        "sample": {"seen": 0, "stride": 1, "next_edition": 0, "edition": [0, 0]}
        | {"serials": np.empty(0, np.int64)},
        "counters": old["counters"],
        "alarms": _alarms(old["desk"], "swarm" if "accounts" in old["method"] else "emerging"),
        "history": _no_history(),
        "detectors": [_detector(old, state["settings"], state["calibration"])],
    }


def _detector(old: State, settings: State, calibration: State) -> State:
    judge, rarities = old["judge"], None
    if known := judge["rarity"]:
        arrays = dict(zip(_RARITY_ARRAYS, known["arrays"], strict=True))
        rarities = {"clock": known["clock"], **arrays}
    method = _method(old["method"], 0 if settings["arl"] is None else judge["bridge"])
    return {
        "plan": _ONLY_DETECTOR | {"calibration": calibration},
        "clock": {"offset": 0},
        "warmup": old["warmup"],
        "method": method | {"bounded": False},
        "experience": {
            "peaks": judge["history"],
            "rarities": rarities,
            "rate_limit": judge["restraint"],
            "feedback": judge["lessons"],
            "arls": judge["targets"],
        },
        "statistic": old["statistic"],
        "highest": old["highest"],
        "watched": old["watched"],
        "suited": 0,
        "relieved": False,
        "joiner": {"sampled": 0, "skipped": 0, "too_large": False, "rows": _no_edges()},
    }


def _with_times(rows: State) -> State:
    """Rows did not keep their own times."""
    return rows | {"times": np.full(len(rows["edges"]), NO_TIME)}


def _recent(past: State, keys: Ints) -> State:
    """Rows from before the window had only their slots, and -1 for a node that was forgotten."""
    steps, sizes, edges = (past["contacts"][key] for key in ("steps", "sizes", "edges"))
    rows = {"steps": steps, "sizes": sizes, "ends": np.append(keys, _FORGOTTEN)[edges]}
    rows |= dict.fromkeys(("serials", "amounts", "times"))
    pinned = {key: np.empty(0, np.int64) for key in ("steps", "serials", "amounts", "times")}
    history = {
        "limit": MOST_ROWS,
        "first_step": int(steps[0]) if len(steps) else past["first_step"],
        "rows": rows,
        "pinned": {"sizes": {}, "ends": np.empty((0, 2), np.int64), **pinned},
    }
    return _with_times(_without(past, "contacts")) | {"history": history}


def _no_history() -> State:
    arrays = {"ends": _no_edges(), "periods": np.empty(0, np.uint32), "pending": _no_edges()}
    counts = {"length": 1, "filled": 1, "last_step": 0, "entered_to": 0}
    return {"starts": [], "two_sided": False, "complete": True, **counts, **arrays}


def _no_edges() -> Slots:
    return np.empty((0, 2), np.int32)


def _method(old: State, handover: int) -> State:
    """Only the keys of scan, whose two searches now have names, have changed."""
    if "sized_groups" not in old:
        return old
    searches = {"by_score": old["groups"], "by_size": old["sized_groups"], "handover": handover}
    return _without(old, "groups", "sized_groups") | searches


def _alarms(desk: State, kind: str) -> State:
    lives = desk["tracker"]["open"]
    tracked = [
        _without(life, "alarm", "usual", "anchor")
        | {"announced_score": life["alarm"]["statistic"], "credit": 2 * len(life["members"])}
        | {"anchors": [] if life["anchor"] is None else [life["anchor"]]}
        for life in lives
    ]
    written = [
        {"alarm": with_later_fields(life["alarm"]), "rates": life["usual"]}
        | {"searched": life["alarm"]["evidence"]["snapshots"]}
        for life in lives
    ]
    tracker = {"open": tracked, "resolved_by_hand": [], "spaces_updates": False}
    own: State = {"tracker": tracker, "written": written}
    own["ranking"] = _ranking(desk["ranking"], kind)
    stream = {"cursor": desk["cursor"], "reported": {"by_alarm": {}}, "by_detector": [own]}
    return stream | {"cases": {"opened": 0, "firing": [], "cases": []}}


def _ranking(old: State, kind: str) -> State:
    """Groups had no `id`, `kind` or `found_by`."""

    def named(group: State) -> State:
        name = group["alarm_id"] or hashed_id(group["end_step"], group["community"])
        return {"id": name, "kind": kind, "found_by": None} | group

    return old | {
        "ended": list(map(named, old["ended"])),
        "alarms": {name: named(group) for name, group in old["alarms"].items()},
        "near": [near | {"group": named(near["group"])} for near in old["near"]],
    }


def _without(state: State, *keys: str) -> State:
    return {key: value for key, value in state.items() if key not in keys}
