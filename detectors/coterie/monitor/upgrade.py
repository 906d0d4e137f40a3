"""States of earlier formats, in today's shape."""

from coterie.core.checkpoint import State
from coterie.monitor.judge import UNTIL_TOLD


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
    return state | {"detector": detector | {"judge": judge, "past": past, "desk": desk}}
