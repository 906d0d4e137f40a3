"""`auto`: `scan` and `swarm` on a ladder of buckets, within one budget. See docs/auto.md."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

from coterie.methods.scan.spec import SCAN
from coterie.methods.spec import DetectorSpec, MethodSpec, powers_of_two
from coterie.methods.swarm.spec import SWARM

if TYPE_CHECKING:
    from coterie.settings import Settings


class _Rung(NamedTuple):
    method: MethodSpec
    span: int  # its bucket, as a multiple of the stream's
    share: float  # of the budget
    window: int | None = None  # by default the stream's


# The coarsest window is short, since a baseline learns a snapshot only as it leaves the window.
# Swarms need little of the budget, since a real one passes any threshold by far.
LADDER = (
    _Rung(SCAN, 1, 0.4),
    _Rung(SWARM, 1, 0.09),
    _Rung(SCAN, 4, 0.25, window=32),
    _Rung(SWARM, 8, 0.01, window=16),
    _Rung(SCAN, 16, 0.2, window=32),
    _Rung(SCAN, 64, 0.05, window=16),
)
# With `links`, each account of a ring has only a few rows, so a slow ring is the hardest to tell.
SHARES_WITH_LINKS = (0.1, 0.09, 0.15, 0.01, 0.25, 0.4)
SHORTEST_COARSE_WARMUP = 8  # of the rung's own snapshots


def _detectors(settings: "Settings") -> list[DetectorSpec]:
    shares = SHARES_WITH_LINKS if settings.links else [rung.share for rung in LADDER]
    rungs = zip(LADDER, shares, strict=True)
    return [DetectorSpec(_overrides(settings, rung), rung.span, share) for rung, share in rungs]


def _overrides(settings: "Settings", rung: _Rung) -> dict[str, Any]:
    own: dict[str, Any] = {"method": rung.method.name, **rung.method.defaults}
    own |= dict.fromkeys(["nodes", "p1", "size"])  # no rung detects by these
    if rung.window:
        own |= {"min_window": 1, "max_window": rung.window, "windows": None}
    if rung.span > 1:
        # It learns from fewer snapshots than the finest rung does, but for a longer time.
        finest = rung.method.warmup if settings.warmup is None else settings.warmup
        own["warmup"] = max(SHORTEST_COARSE_WARMUP, int(finest / rung.span**0.5))
    return own


def _check_settings(settings: "Settings") -> None:
    if settings.threshold is not None:
        raise ValueError(
            "threshold: the detectors of auto score on different scales; give arl, or a method"
        )


def _compile_parts(settings: "Settings") -> list[Callable[[], object]]:
    from coterie.methods.scan.precompile import compile_rung

    return [*SCAN.compile_parts(settings), compile_rung]


AUTO = MethodSpec(
    name="auto",
    summary="Finds tight groups at every pace, swarms and standing groups, with nothing to tune.",
    create=None,
    detectors=_detectors,
    uses=SCAN.uses - {"p0"},
    check_settings=_check_settings,
    window_lengths=powers_of_two,
    compile_parts=_compile_parts,
)
