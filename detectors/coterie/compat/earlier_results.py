"""Lets a pipeline give the results of an earlier release, for as long as its log is replayed.

A store holds a checkpoint and the input since. That input must lead to the events that were stored
for it. Formats 1 and 2 announced every change to a large alarm, ranked a firing one only at its
events, and did not bound every search. The converter of format 2 brings those rules back.
Format 1 differed in four more ways:

- It believed every timestamp, however far ahead.
- A long gap counted towards a threshold from history.
- `scan` was judged by its own score, and never by rarity.
- The paper's methods forgot no nodes.
"""

from coterie.core.state import State
from coterie.engine.pipeline import Pipeline
from coterie.thresholds.online.peaks import PeakHistory

_FOR_EVER = 2**60
_HANDOVER = 96  # snapshots with edges for which scores still decide, while rarities are learned


class _GapCountingPeaks(PeakHistory):
    """Counts up to one ARL of each gap as time in which nothing peaked."""

    def record(self, statistic: float, arl: float, steps: int, empty_for: int) -> None:
        super().record(statistic, arl, steps, empty_for)
        if empty_for > 0 and empty_for - steps < int(arl):
            self._clock += steps - max(0, empty_for - int(arl))
            self.review(arl)


def as_format_1(pipeline: Pipeline) -> Pipeline:
    """Return the pipeline, behaving as the first release did."""
    pipeline = _with_method_state(pipeline, handover=_FOR_EVER, nodes_kept=_FOR_EVER)
    pipeline.buckets.shortest_jump = _FOR_EVER
    experience, peaks = pipeline.detectors[0].experience, _GapCountingPeaks()
    peaks.restore(experience.peaks.saved())
    experience.peaks, experience.arls = peaks, [(0, pipeline.settings.target_arl)]
    return pipeline


def finish_upgrade(pipeline: Pipeline) -> Pipeline:
    """Return the pipeline, behaving as today's release does."""
    detector, alarms = pipeline.detectors.stages[0]
    alarms.tracker.spaces_updates = detector.method.is_bounded = True
    if not isinstance(detector.experience.peaks, _GapCountingPeaks):
        return pipeline
    is_running = detector.warmup.settled and detector.warmup.step > 0
    return _with_method_state(pipeline, handover=_HANDOVER if is_running else 0, nodes_kept=0)


def _with_method_state(pipeline: Pipeline, handover: int, nodes_kept: int) -> Pipeline:
    """Return a copy with two values changed. A copy has none of the changes that are not saved."""
    state: State = pipeline.saved()
    method = state["detectors"][0]["method"]
    if "handover" in method and pipeline.settings.arl is not None:
        method["handover"] = handover
    if "kept" in method.get("baseline", ()):
        method["baseline"]["kept"] = nodes_kept  # it forgets once it has twice as many
    return Pipeline.restored(state, pipeline.nodes.limits, pipeline.attachments)
