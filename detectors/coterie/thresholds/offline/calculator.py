"""Works out the threshold for an ARL, or the ARL of a threshold, from each source that applies."""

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
_RELEVANT_SETTINGS = {
    *("method", "p0", "p1", "size", "alpha", "search_limit"),
    *("min_window", "max_window", "windows", "calibration", "threshold"),
}
_HISTORY_NOTE = (
    "after warm-up, the level that the stream's own groups reach once per ARL. "
    "It keeps adapting, and is an alert budget, not a guarantee"
)


class Estimate(TypedDict):
    """A threshold from one source, and the range in which its ARL lies.

    Attributes:
        threshold: The score that raises an alarm.
        arl_lower: The lower end of the range, in snapshots.
        arl_upper: The upper end, or None if that is unknown.
    """

    threshold: float
    arl_lower: float | None
    arl_upper: float | None


class Calibration(TypedDict):
    """A threshold, where it comes from, and how sure it is.

    Attributes:
        threshold: The score that raises an alarm, or None if it is learned from the stream.
        source: `theorem`, `simulation` or `bound` for one that is calculated, `history` for one
            that is learned, and `fixed` for one that was given.
        arl: The best estimate of the snapshots between false alarms, or None without one.
        theorem: The paper's Theorem 1, if it applies and a simulation confirms it.
        bound: The proven and cautious bound, if `p0` is known.
        simulation: The simulated estimate, if it was needed and the work budget bought one.
        delay: How long a group takes to raise its alarm, if `size` and `p1` are known.
        notes: For those fields and `history`, how sure each is, or why it is None.
    """

    threshold: float | None
    source: Source
    arl: float | None
    theorem: Estimate | None
    bound: Estimate | None
    simulation: Estimate | None
    delay: Delay | None
    notes: dict[str, str]


def calculate_threshold(**settings: Any) -> Calibration:
    """Return the threshold for an `arl`, or the ARL of a `threshold`, from every source.

    With `p0` it simulates, which takes seconds. Equal settings give an equal answer on every
    machine, and answers are cached. See docs/thresholds.md.

    >>> reply = calculate_threshold(method="mixture", nodes=6, p0=0.3, p1=0.8, calibration="bound")
    >>> round(reply["threshold"], 2), reply["source"]
    (8.52, 'bound')

    Args:
        **settings: Any settings of a `Monitor`. Give `method`, `nodes` and `p0`, and either `arl`
            or `threshold`. With `size` and `p1` it also estimates the delay. `calibration` chooses
            the source.

    Returns:
        A dictionary with the `threshold`, its `source` and estimated `arl`, the estimates from
        `theorem`, `bound` and `simulation`, the `delay`, and `notes`. `Calibration` describes
        each. Without `p0` nothing can be calculated, and the source is `history` or `fixed`.

    Raises:
        InputError: A setting is unknown or wrong, or `calibration` is `theorem` where that does
            not apply or fails its check.
    """
    return calibrate(Settings.parse(settings), thorough=True)


def calibrate(
    settings: Settings, thorough: bool = False, run: Callable[..., Calibration] = operator.call
) -> Calibration:
    """Return the calibration of checked settings.

    Args:
        settings: A detector's settings.
        thorough: Whether to simulate even where the threshold does not depend on that.
        run: Calls a function with arguments, perhaps in another process. It is not used for an
            answer that is cached.

    Raises:
        InputError: `calibration` is `theorem` where that does not apply or fails its check.
    """
    relevant = settings.model_dump(include=_RELEVANT_SETTINGS)
    reduced = Settings.parse(relevant | {"nodes": settings.node_count, "arl": settings.target_arl})
    question = (reduced.model_dump_json(), thorough or simulates(settings))
    answer = _cache_entry(question)
    if not answer:
        answer.append(run(_calculate, *question))
    return deepcopy(answer[0])


def simulates(settings: Settings) -> bool:
    """Return whether the threshold depends on a simulation, so that `calibrate` takes seconds."""
    needed = settings.threshold is None and settings.calibration not in ("bound", "history")
    return settings.p0 is not None and needed


@lru_cache(maxsize=1024)
def _cache_entry(question: tuple[str, bool]) -> list[Calibration]:
    """Return a list that holds the answer, or is empty until the caller adds it.

    The calculation itself cannot be the cached function, since it may run in another process.
    """
    return []


def _calculate(settings_json: str, simulated: bool) -> Calibration:
    return _Calculation(Settings.model_validate_json(settings_json)).run(simulated)


class _Calculation:
    """Fills in one `Calibration`, source by source."""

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
            self._add_simulation(estimator, self._add_bound())
            self._add_theorem(estimator)
        else:
            self._add_bound()
            self.notes |= dict.fromkeys(("theorem", "simulation"), "not needed; ask the calculator")
        if self.target and self.p0 and self.settings.calibration != "history":
            self._choose_source()
        if self.reply["source"] == "history":
            self.notes["history"] = _HISTORY_NOTE
        if estimator and (threshold := self.reply["threshold"]):
            self._add_arl_and_delay(estimator, threshold)
        return self.reply

    def _add_bound(self) -> float:
        """Add the proven bound, and return its threshold."""
        offset = null_model_of(self.settings).bound_offset
        threshold = self.settings.threshold or math.log(self.target or 1) + offset
        lower = self.target or max(1, math.exp(min(threshold - offset, 700)))
        self.reply["bound"] = Estimate(threshold=threshold, arl_lower=lower, arl_upper=None)
        self.notes["bound"] = "proven for every network size, and cautious"
        return threshold

    def _add_simulation(self, estimator: "Estimator", bound: float) -> None:
        threshold = estimator.threshold(self.target, bound) if self.target else bound
        arl = estimator.arl(threshold) if threshold else None
        if not threshold or not arl or (arl.lower, arl.upper) == (1, math.inf):
            self.notes["simulation"] = (
                arl.how if arl else "its work budget buys no sure answer here"
            )
            return
        self.reply["simulation"] = _rounded(threshold, arl.lower, arl.upper)
        self.notes["simulation"] = f"{arl.how}; the range is about 95% sure"
        if self.target and arl.lower > 1.5 * self.target:
            self.notes["simulation"] += (
                ". The ARL is above its target, since the score hardly ever passes 0"
                if threshold < 0.01
                else ". The ARL is above its target, since the next lower value would miss it"
            )

    def _add_theorem(self, estimator: "Estimator") -> None:
        """Add the method's formula, if it has one and the simulation confirms it."""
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
        if target:  # the simulated ARL must meet the target, and not be far above it
            holds = target <= arl.value <= 1.9 * target and arl.lower >= 0.7 * target
        else:  # the two ranges must overlap
            holds = lower <= arl.upper and arl.lower <= upper
        self.notes["theorem"] = (
            f"{'passed' if holds else 'failed'} its check: at {threshold:.4g} Theorem 1 promises "
            f"an ARL of at least {lower:,.0f}, and simulation gives {arl.value:,.0f}"
        )
        if holds:
            self.reply["theorem"] = _rounded(threshold, lower, upper)

    def _choose_source(self) -> None:
        """Take the first source that the settings allow. The bound is the last resort."""
        reply, calibration = self.reply, self.settings.calibration
        if calibration == "theorem" and reply["theorem"] is None:
            raise InputError(f"calibration: theorem is refused, use auto ({self.notes['theorem']})")
        offers: list[tuple[Source, Estimate | None]] = [
            ("theorem", reply["theorem"]),
            ("simulation", reply["simulation"]),
            ("bound", reply["bound"]),
        ]
        is_free = calibration == "auto"
        ceiling = reply["bound"]["threshold"] if reply["bound"] and is_free else math.inf
        for source, estimate in offers:
            allowed = is_free or source in (calibration, "bound")
            if allowed and estimate and estimate["threshold"] <= ceiling:
                reply["source"], reply["threshold"] = source, estimate["threshold"]
                return

    def _add_arl_and_delay(self, estimator: "Estimator", threshold: float) -> None:
        if (arl := estimator.arl(threshold)) and arl.upper < math.inf:
            self.reply["arl"] = round(arl.value, 1)
        size, p1 = self.settings.size, self.settings.p1
        if size is None or p1 is None:
            self.notes["delay"] = "needs size and p1"
        elif delay := estimate_delay(self.settings, threshold, size, p1):
            self.reply["delay"] = delay
        else:
            self.notes["delay"] = "too few simulated groups were found within the work budget"


def _rounded(threshold: float, lower: float, upper: float) -> Estimate:
    limit = round(upper, 1) if upper < math.inf else None
    return Estimate(threshold=threshold, arl_lower=round(lower, 1), arl_upper=limit)
