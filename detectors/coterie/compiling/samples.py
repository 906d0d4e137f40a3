"""Short runs on made-up input, which call every kernel and so have it compiled or loaded.

A *sample* is a dictionary of settings for such a run. Samples follow from the methods' specs, so a
new method needs nothing here.
"""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from itertools import combinations
from typing import Any

import numpy as np
from msgspec import Raw

from coterie.alarms.attachments import Attachments
from coterie.engine.detector import plan_detectors
from coterie.engine.pipeline import Pipeline
from coterie.errors import InputError
from coterie.graph.groups import BY_SIZE, no_groups
from coterie.graph.snapshot import distinct_edges
from coterie.limits import Limits
from coterie.methods.base import CandidateGroup
from coterie.methods.simulation.network import RandomNetwork
from coterie.methods.simulation.null_model import null_model_of
from coterie.settings import DEFAULT_METHOD, METHODS, Settings
from coterie.thresholds.online.rarity import RarityModel

Sample = dict[str, Any]
Job = Callable[[], object]

STEPS = 80  # enough for the upkeep that methods do only now and then
_KNOWN_MODEL = {"nodes": 6, "p0": 0.1, "p1": 0.9, "size": 4}
_CLIQUE = list(combinations(range(4), 2))


def sample_for(given: Mapping[str, Any]) -> Sample:
    """Return the sample that calls the same kernels as a monitor with the `given` settings."""
    spec = METHODS.get(str(given.get("method")), METHODS[DEFAULT_METHOD])
    is_known = given.get("p0") is not None
    sample: Sample = {"method": spec.name, "warmup": 1, "max_window": 2}
    sample |= {name: _KNOWN_MODEL[name] for name in spec.requires if name in _KNOWN_MODEL}
    if is_known:
        sample |= {k: v for k, v in _KNOWN_MODEL.items() if k in {"nodes", *spec.uses}}
    if is_known or given.get("threshold") is not None:
        sample["threshold"] = 1
    return sample | {"max_window": None} if given.get("max_window", 2) is None else sample


def all_samples() -> list[Sample]:
    """Return the samples that call all the kernels of all methods, in the registry's order."""
    variants: list[Sample] = [{}, {"threshold": 1}, {"p0": 0.1}, {"p0": 0.1, "max_window": None}]
    samples = (sample_for({"method": name} | variant) for name in METHODS for variant in variants)
    return [sample for sample in samples if is_valid(sample)]


def is_valid(sample: Sample) -> bool:
    """Return whether its method accepts a sample. If not, it compiles when it is first used."""
    with suppress(InputError):
        return bool(Settings.parse(sample))
    return False


def run_sample(sample: Sample) -> None:
    """Watch a made-up stream with a sample's settings, and simulate one if they have a `p0`."""
    pipeline = _pipeline(sample)
    newcomers = [] if "nodes" in sample else [(4, 5)]
    pipeline.update([{"edges": _CLIQUE}] * STEPS + [{"edges": _CLIQUE + newcomers}])
    method, members = pipeline.detectors[0].method, pipeline.recent.parts()[-1].edges[0].copy()
    method.expected_edges(members, 1)
    method.best_length(CandidateGroup(members, 0.0, 1))
    if (settings := pipeline.settings).spec.is_ensemble:
        pipeline.detectors.history.keep_strongest(1)
        for job in settings.spec.compile_parts(settings):
            job()
    if settings.p0:
        network = RandomNetwork(settings, 0, null_model_of(settings).create)
        network.run(2, 0.0, network.random_group(3), 0.9)


def run_input() -> None:
    """Call the kernels that read rows, number their ids and gather them, but run no method."""
    pipeline = _pipeline({"bucket": 1})
    intake = pipeline.intake
    for last in "cd":
        intake.take_edges(pipeline.read([("a", "b", 0), ("a", last, 0)]))
    intake.fingerprint({"edges": Raw(b"[[0, 1]]")})
    distinct_edges(np.zeros((1, 2), np.int32), pipeline.nodes.keys)


def share_out(samples: Sequence[Sample]) -> tuple[list[Job], list[Job]]:
    """Return the jobs for each of two cores that compile the kernels of these samples.

    One sample is split into its method's parts. Several are split between methods, and in order,
    since neighbours in the registry share kernels that would else be compiled twice.
    """
    if len(samples) > 1:
        first_half = list(METHODS)[: len(METHODS) // 2]
        jobs = [(s["method"] in first_half, partial(run_sample, s)) for s in samples]
        return [job for first, job in jobs if first], [job for first, job in jobs if not first]
    settings = Settings.parse(samples[0])
    largest, *others = settings.spec.compile_parts(settings) or [partial(run_sample, samples[0])]
    _, *further = dict.fromkeys(plan.overrides.get("method") for plan in plan_detectors(settings))
    other_methods = [partial(run_sample, sample_for({"method": name})) for name in further]
    return [largest], [run_input, partial(_rate_nothing, samples[0]), *others, *other_methods]


def _rate_nothing(sample: Sample) -> None:
    pipeline = _pipeline(sample)
    if rating := pipeline.detectors[0].method.rating:
        rarities = RarityModel(rating.prior_scales)
        rarities.observe(no_groups(), pipeline.nodes.keys, 1, 0, False, BY_SIZE)


def _pipeline(sample: Sample) -> Pipeline:
    settings = Settings.parse(sample)
    return Pipeline(settings, plan_detectors(settings), None, Limits(), Attachments())
