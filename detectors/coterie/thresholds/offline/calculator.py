"""The threshold for an ARL, or the ARL of a threshold, from each source that applies."""

import math
import operator
from collections.abc import Callable
from copy import deepcopy
from functools import lru_cache
from typing import TYPE_CHECKING, Any, Literal

from typing_extensions import TypedDict

from coterie.errors import InputError
from coterie.methods.simulation.null_model import null_model_of
from coterie.settings import Settings
from coterie.thresholds.offline.delay import Delay, estimate_delay

if TYPE_CHECKING:
    from coterie.thresholds.offline.estimator import Estimator

Source = Literal["theorem", "bound", "simulation", "history", "fixed"]

# Only these decide a threshold, so sessions that differ in others share a calculation.
_DECISIVE = {
    *("method", "p0", "p1", "size", "alpha", "search_limit"),
    *("min_window", "max_window", "windows", "calibration", "threshold"),
}
_HISTORY = (
    "after warm-up, the level that the stream's own groups reach once per ARL. "
    "It keeps adapting, and is an alert budget, not a guarantee"
)


class Estimate(TypedDict):
    """A threshold, and the range of its ARL. A null limit is unknown."""

    threshold: float
    arl_lower: float | None
    arl_upper: float | None


class Calibration(TypedDict):
    """`notes` says how sure each source is, or why it is null. `arl` is the best estimate."""

    threshold: float | None
    source: Source
    arl: float | None
    theorem: Estimate | None
    bound: Estimate | None
    simulation: Estimate | None
    delay: Delay | None
    notes: dict[str, str]


def calculate_threshold(**settings: Any) -> Calibration:
    """Everything that is known about the threshold of these settings.

    >>> reply = calculate_threshold(method="mixture", nodes=6, p0=0.3, p1=0.8, calibration="bound")
    >>> round(reply["threshold"], 2), reply["source"]
    (8.52, 'bound')
    """
    return calibrate(Settings.parse(settings), thorough=True)


def calibrate(
    settings: Settings, thorough: bool = False, run: Callable[..., Calibration] = operator.call
) -> Calibration:
    """Unless `thorough`, it simulates only where the threshold depends on that.

    `run` calls the calculation where there is no cached one, perhaps in another process.
    """
    decisive = settings.model_dump(include=_DECISIVE)
    core = Settings.parse(decisive | {"nodes": settings.node_count, "arl": settings.target_arl})
    question = (core.model_dump_json(), thorough or simulates(settings))
    answer = _answer_to(question)
    if not answer:
        answer.append(run(_calculate, *question))
    return deepcopy(answer[0])


def simulates(settings: Settings) -> bool:
    """Whether `calibrate` may take seconds."""
    needed = settings.threshold is None and settings.calibration not in ("bound", "history")
    return settings.p0 is not None and needed


@lru_cache(maxsize=1024)
def _answer_to(question: tuple[str, bool]) -> list[Calibration]:
    """A place in the cache, empty until the caller fills it."""
    return []


def _calculate(settings_json: str, simulated: bool) -> Calibration:
    return _Calculation(Settings.model_validate_json(settings_json)).run(simulated)


class _Calculation:
    def __init__(self, settings: Settings) -> None:
        self.settings, self.target = settings, settings.target_arl
        self.p0 = settings.p0 or 0.0
        self.notes: dict[str, str] = {}
        self.reply = Calibration(
            threshold=settings.threshold,
            source="history" if self.target else "fixed",
            arl=None,
            theorem=None,
            bound=None,
            simulation=None,
            delay=None,
            notes=self.notes,
        )

    def run(self, simulated: bool) -> Calibration:
        estimator = None
        if not self.p0:
            self.notes |= dict.fromkeys(("theorem", "bound", "simulation"), "needs p0 and nodes")
        elif simulated:
            from coterie.thresholds.offline.estimator import Estimator  # SciPy is slow to import

            estimator = Estimator(self.settings)
            self._simulation(estimator, self._bound())
            self._theorem(estimator)
        else:
            self._bound()
            self.notes |= dict.fromkeys(("theorem", "simulation"), "not needed; ask the calculator")
        if self.target and self.p0 and self.settings.calibration != "history":
            self._choose()
        if self.reply["source"] == "history":
            self.notes["history"] = _HISTORY
        if estimator and (threshold := self.reply["threshold"]):
            self._consequences(estimator, threshold)
        return self.reply

    def _bound(self) -> float:
        offset = null_model_of(self.settings).bound_offset
        threshold = self.settings.threshold or math.log(self.target or 1) + offset
        lower = self.target or max(1, math.exp(min(threshold - offset, 700)))
        self.reply["bound"] = Estimate(threshold=threshold, arl_lower=lower, arl_upper=None)
        self.notes["bound"] = "proven for every network size, and cautious"
        return threshold

    def _simulation(self, estimator: "Estimator", bound: float) -> None:
        threshold = estimator.threshold(self.target, bound) if self.target else bound
        arl = estimator.arl(threshold) if threshold else None
        if not threshold or not arl or (arl.lower, arl.upper) == (1, math.inf):
            self.notes["simulation"] = (
                arl.how if arl else "its work budget buys no sure answer here"
            )
            return
        self.reply["simulation"] = _estimate(threshold, arl.lower, arl.upper)
        self.notes["simulation"] = f"{arl.how}; the range is about 95% sure"
        if self.target and arl.lower > 1.5 * self.target:
            self.notes["simulation"] += (
                ". The ARL is above its target, since the statistic hardly ever passes 0"
                if threshold < 0.01
                else ". The ARL is above its target, since the next lower value would miss it"
            )

    def _theorem(self, estimator: "Estimator") -> None:
        settings, target = self.settings, self.target
        if (formula := null_model_of(settings).formula) is None:
            self.notes["theorem"] = "Theorem 1 covers only the mixture with p1 known"
            return
        theorem = formula()
        threshold = theorem.threshold(target) if target else settings.threshold
        if threshold is None or (lower := theorem.lower(threshold)) == math.inf:
            self.notes["theorem"] = "Theorem 1 has no solution: its normal approximation fails here"
            return
        upper, arl = theorem.upper(threshold), estimator.arl(threshold)
        if arl is None or arl.upper == math.inf:
            self.notes["theorem"] = "Theorem 1 cannot be checked here, and is never used unchecked"
            return
        if target:
            holds = target <= arl.value <= 1.9 * target and arl.lower >= 0.7 * target
        else:
            holds = lower <= arl.upper and arl.lower <= upper
        self.notes["theorem"] = (
            f"{'passed' if holds else 'failed'} its check: at {threshold:.4g} Theorem 1 promises "
            f"an ARL of at least {lower:,.0f}, and simulation gives {arl.value:,.0f}"
        )
        if holds:
            self.reply["theorem"] = _estimate(threshold, lower, upper)

    def _choose(self) -> None:
        reply, wanted = self.reply, self.settings.calibration
        if wanted == "theorem" and reply["theorem"] is None:
            raise InputError(f"calibration: theorem is refused, use auto ({self.notes['theorem']})")
        offers: list[tuple[Source, Estimate | None]] = [
            ("theorem", reply["theorem"]),
            ("simulation", reply["simulation"]),
            ("bound", reply["bound"]),
        ]
        ceiling = reply["bound"]["threshold"] if reply["bound"] and wanted == "auto" else math.inf
        for source, estimate in offers:
            allowed = wanted in ("auto", source) or source == "bound"
            if allowed and estimate and estimate["threshold"] <= ceiling:
                reply["source"], reply["threshold"] = source, estimate["threshold"]
                return

    def _consequences(self, estimator: "Estimator", threshold: float) -> None:
        if (arl := estimator.arl(threshold)) and arl.upper < math.inf:
            self.reply["arl"] = round(arl.value, 1)
        size, p1 = self.settings.size, self.settings.p1
        if size is None or p1 is None:
            self.notes["delay"] = "needs size and p1"
        elif delay := estimate_delay(self.settings, threshold, size, p1):
            self.reply["delay"] = delay
        else:
            self.notes["delay"] = "too few simulated communities were found within the work budget"


def _estimate(threshold: float, lower: float, upper: float) -> Estimate:
    limit = round(upper, 1) if upper < math.inf else None
    return Estimate(threshold=threshold, arl_lower=round(lower, 1), arl_upper=limit)
