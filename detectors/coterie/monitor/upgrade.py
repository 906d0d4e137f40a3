"""States of earlier formats, in today's shape."""

from coterie.core.checkpoint import State
from coterie.durations import parse_duration
from coterie.monitor.judge import UNTIL_TOLD
from coterie.stream.watermark import new_mark


def is_format_1(state: State) -> bool:
    return "judge" not in state["detector"]


def upgraded(state: State) -> State:
    """A monitor restored from this behaves as its release did, until it is told to `modernise`."""
    if not is_format_1(state):
        return state
    detector = state["detector"]
    judge = {"history": detector["history"], "bridge": UNTIL_TOLD}
    window, step = detector["method"]["window"], detector["warmup"]["step"]
    first = step + 1 - len(window["sizes"])
    sizes = list(enumerate(window["sizes"].tolist(), first))
    past = {"first_step": max(1, first), "sizes": sizes, "edges": window["edges"]}
    desk = {"tracker": detector["tracker"], "cursor": detector["cursor"]}
    detector = detector | {"judge": judge, "past": past, "desk": desk}
    return state | {"detector": detector, "buckets": _buckets(state)}


def _buckets(state: State) -> State:
    old, mark = state["buckets"], new_mark()
    mark["newest"], mark["lateness"] = old["newest"], parse_duration(state["settings"]["lateness"])
    mark["closed_before"] = mark["late_before"] = old["closed_before"]
    return {"mark": mark, "doubts": False, "open": old}
