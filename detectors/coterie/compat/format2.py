"""Converts a checkpoint of format 2 (commit bc1eb7b) to format 3.

Format 2 had one detector, which also held the stream's clock, rows and alarms. Format 3 has a list
of detectors, and holds those once beside it. Parts that did not change are passed on as they are.
"""

import numpy as np

from coterie.core.state import State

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
    return {
        "name": state["name"],
        "settings": state["settings"],
        "time_style": state["time_style"],
        "nodes": state["nodes"],
        "buckets": buckets,
        "archive": state["archive"],
        "clock": {"step": old["warmup"]["step"], "first_bucket": old["first_bucket"]},
        "recent": old["past"],
        "counters": old["counters"],
        "alarms": _alarms(old["desk"]),
        "detectors": [_detector(old, state["settings"], state["calibration"])],
    }


def _detector(old: State, settings: State, calibration: State) -> State:
    judge, rarities = old["judge"], None
    if known := judge["rarity"]:
        arrays = dict(zip(_RARITY_ARRAYS, known["arrays"], strict=True))
        rarities = {"clock": known["clock"], **arrays}
    return {
        "overrides": {},
        "calibration": calibration,
        "clock": {"offset": 0},
        "warmup": old["warmup"],
        "method": _method(old["method"], 0 if settings["arl"] is None else judge["bridge"]),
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
        "open_edges": np.empty((0, 2), np.int32),
    }


def _method(old: State, handover: int) -> State:
    """Only the keys of scan, whose two searches now have names, have changed."""
    if "sized_groups" not in old:
        return old
    searches = {"by_score": old["groups"], "by_size": old["sized_groups"], "handover": handover}
    return _without(old, "groups", "sized_groups") | searches


def _alarms(desk: State) -> State:
    lives = desk["tracker"]["open"]
    tracked = [
        _without(life, "alarm", "usual") | {"announced_score": life["alarm"]["statistic"]}
        for life in lives
    ]
    written = [{"alarm": life["alarm"], "rates": life["usual"]} for life in lives]
    own = {"tracker": {"open": tracked}, "ranking": desk["ranking"], "written": written}
    return {"cursor": desk["cursor"], "by_detector": [own]}


def _without(state: State, *keys: str) -> State:
    return {key: value for key, value in state.items() if key not in keys}
