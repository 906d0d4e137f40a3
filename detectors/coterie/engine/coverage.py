"""Says which of a stream's several detectors ran, and what they could not see."""

from collections.abc import Iterator, Sequence
from itertools import groupby

from coterie.core.plural import count
from coterie.engine.detector import Detector
from coterie.engine.ensemble import Ensemble
from coterie.stream.joining import SAMPLE_EDGES
from coterie.stream.pair_history import MOST_PAIRS, PairHistory


def what_ran(ensemble: Ensemble) -> Iterator[str]:
    """Yield a sentence on each method, on standing groups, on the first rows and on any limit."""
    detectors = [detector for detector in ensemble if not detector.plan.is_stand_in]
    for _, own in groupby(sorted(detectors, key=_method_of), key=_method_of):
        yield from _on_method(list(own))
    yield _on_standing_groups(ensemble.history)
    finest = ensemble[0]
    if (unjudged := finest.warmup.active - ensemble.watched_by(finest)) > 0:
        yield f"the first {count(unjudged, 'snapshot')} with edges only served as the warm-up"
    else:
        yield "the first rows were searched too, with later rows showing what is usual"
    for detector in detectors:
        yield from _on_limits(detector)


def _on_method(detectors: list[Detector]) -> Iterator[str]:
    spec = detectors[0].settings.spec
    warm = [detector for detector in detectors if detector.warmup.done]
    if ran := [detector for detector in warm if detector.suits_data]:
        yield f"ran {spec.name} at {_buckets(ran)}, for {spec.looks_for}"
    if unsuited := [detector for detector in warm if not detector.suits_data]:
        yield f"left out {spec.name} at {_buckets(unsuited)}: {spec.unsuited}"
    if young := [detector for detector in detectors if not detector.warmup.done]:
        yield f"too few snapshots so far for {spec.name} at {_buckets(young)}"


def _on_standing_groups(history: PairHistory) -> str:
    if history.is_two_sided:
        found = "the data is two-sided, so standing groups are accounts that share targets"
    else:
        found = "the data is one-sided, so standing groups are nodes that keep meeting"
    return found + ("" if history.is_complete else f", among at most {MOST_PAIRS:,} pairs")


def _on_limits(detector: Detector) -> Iterator[str]:
    name, joiner = f"{_method_of(detector)} at {_buckets([detector])}", detector.joiner
    if joiner.sampled:
        yield (
            f"{name} saw a sample of {SAMPLE_EDGES:,} edges in {count(joiner.sampled, 'snapshot')}"
            ", so it may miss weak groups, and expects too few edges"
        )
    if joiner.skipped:
        yield f"warning: {name} skipped {count(joiner.skipped, 'snapshot')} with too many edges"


def _method_of(detector: Detector) -> str:
    return detector.settings.method


def _buckets(detectors: Sequence[Detector]) -> str:
    *others, last = (detector.clock.bucket or "1 snapshot" for detector in detectors)
    return f"{', '.join(others)} and {last}" if others else last
