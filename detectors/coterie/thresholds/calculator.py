"""The threshold for an ARL, or the ARL of a threshold, from each source that applies."""

import math
from typing import Any

from typing_extensions import TypedDict

from coterie.errors import InputError
from coterie.priors import mixture_alpha
from coterie.settings import Settings
from coterie.thresholds.bound import bound_offset


class Estimate(TypedDict):
    threshold: float
    arl_lower: float | None
    arl_upper: float | None


class Calibration(TypedDict):
    threshold: float | None
    source: str
    theorem: Estimate | None
    bound: Estimate | None
    notes: dict[str, str]


def calculate_threshold(**settings: Any) -> Calibration:
    """Everything that is known about the threshold of these settings."""
    return calibrate(Settings.parse(settings))


def calibrate(settings: Settings) -> Calibration:
    reply = Calibration(
        threshold=settings.threshold, source="fixed", theorem=None, bound=None, notes={}
    )
    arl, nodes = settings.target_arl, settings.node_count
    if settings.p0 is None or nodes is None:
        reply["notes"] = dict.fromkeys(("theorem", "bound"), "needs p0 and nodes")
    else:
        offset = bound_offset(settings, nodes, settings.p0)
        level = settings.threshold or math.log(arl or 1) + offset
        lower = math.exp(min(level - offset, 700))
        reply["bound"] = Estimate(threshold=level, arl_lower=lower, arl_upper=None)
        if settings.method == "mixture" and settings.p1:
            from coterie.thresholds.theorem import Theorem

            alpha, windows = mixture_alpha(settings, nodes), settings.window_lengths
            theorem = Theorem(math.comb(nodes, 2), settings.p0, settings.p1, alpha, windows)
            root = settings.threshold or theorem.threshold(arl or 1)
            if root and math.isfinite(theorem.lower(root) + theorem.upper(root)):
                reply["theorem"] = Estimate(
                    threshold=root, arl_lower=theorem.lower(root), arl_upper=theorem.upper(root)
                )
        if reply["theorem"] is None:
            reply["notes"]["theorem"] = "needs the mixture with p1 known, on a dense network"
    if arl is None:
        return reply
    if settings.p0 is None or settings.calibration == "history":
        return reply | {"source": "history"}
    source = "theorem" if settings.calibration == "theorem" else "bound"
    estimate = reply["theorem"] if source == "theorem" else reply["bound"]
    if estimate is None:
        raise InputError(f"calibration: theorem {reply['notes']['theorem']}")
    return reply | {"source": source, "threshold": estimate["threshold"]}


def simulates(settings: Settings) -> bool:
    """Whether `calibrate` may take seconds."""
    return settings.p0 is not None and settings.threshold is None
