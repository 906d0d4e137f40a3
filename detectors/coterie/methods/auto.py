"""`auto`: `scan` on a ladder of buckets and `swarm`, within one budget. See docs/auto.md."""

from typing import TYPE_CHECKING, Any

from coterie.methods.scan.spec import SCAN
from coterie.methods.spec import DetectorSpec, MethodSpec, powers_of_two
from coterie.methods.swarm.spec import SWARM

if TYPE_CHECKING:
    from coterie.settings import Settings

# Each rung's bucket as a multiple of the stream's, and its share of the budget.
SCAN_SHARES = {1: 0.4, 4: 0.25, 16: 0.2, 64: 0.05}
SWARM_SHARE = 0.1
E, W = 1, 32
SHORTEST_COARSE_WARMUP = 8  # of the rung's own snapshots


def _detectors(settings: "Settings") -> list[DetectorSpec]:
    fine, *coarse = (
        DetectorSpec({"method": SCAN.name} | _warmup(settings, span), span, share)
        for span, share in SCAN_SHARES.items()
    )
    swarm = {"method": SWARM.name, "bipartite": True, "p1": None, "size": None, "nodes": None}
    return [fine, DetectorSpec(swarm, 1, SWARM_SHARE), *coarse]


def _warmup(settings: "Settings", span: int) -> dict[str, Any]:
    """A coarse rung learns for as long as the finest does, if that gives it enough snapshots."""
    if span == 1:
        return {}
    finest = SCAN.warmup if settings.warmup is None else settings.warmup
    return {"warmup": max(SHORTEST_COARSE_WARMUP, int(finest / span**E))} | ({"max_window": W} if span == 64 else {})


def _check_settings(settings: "Settings") -> None:
    if settings.threshold is not None:
        raise ValueError(
            "threshold: the detectors of auto score on different scales; give arl, or a method"
        )


AUTO = MethodSpec(
    name="auto",
    summary="Finds tight groups at every pace, swarms and standing groups, with nothing to tune.",
    create=None,
    detectors=_detectors,
    uses=SCAN.uses - {"p0"},
    check_settings=_check_settings,
    window_lengths=powers_of_two,
)
