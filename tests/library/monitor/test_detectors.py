"""Several detectors on one stream find what each would find alone."""

import io
import random
from itertools import combinations, product

import pytest

from coterie import InputError, Limits, Monitor, Settings
from coterie.alarms.attachments import Attachments
from coterie.compat import restore_pipeline
from coterie.core import checkpoint
from coterie.engine.pipeline import Pipeline, plan_detectors
from samples import timed

START = 1_772_442_000 + 2 * 60  # in the middle of a bucket of four minutes
STREAM = {"bucket": "1m", "lateness": 0, "bipartite": True, "warmup": 40, "max_window": 8}
DETECTORS = [{}, {"bucket": "4m"}, {"method": "swarm"}, {"bucket": "4m", "threshold": 9}]


def rows():
    """Reviews with a fast block, a slow block, a swarm and a long gap, in four-minute multiples."""
    rng, stream = random.Random(1), []
    fast, slow = (list(product(range(n, n + 5), range(n, n + 5))) for n in (0, 10))
    for step in range(366):
        edges = [(rng.randrange(60), rng.randrange(60)) for _ in range(3)]
        edges += [(f"guest{step}", rng.randrange(60))]
        edges += [pair for pair in fast if 200 <= step < 206 and rng.random() < 0.6]
        edges += [pair for pair in slow if 250 <= step < 282 and rng.random() < 0.1]
        edges += [(f"bot{step}-{n}", "pills") for n in range(4) if 310 <= step < 314]
        stream += [edges, *[[]] * (4000 * (step == 340))]
    return timed(stream, START)


def new_pipeline(detectors=DETECTORS, **settings):
    settings = Settings.parse(STREAM | settings)
    attachments = Attachments(pictures=True, rows=True)
    return Pipeline(settings, plan_detectors(settings, detectors), None, Limits(), attachments)


def events_of(watcher, batch):
    return watcher.add(batch).events + watcher.flush().events


def story(event):
    alarm, evidence = event["alarm"], event["alarm"]["evidence"]
    facts = (alarm["method"], alarm["onset_time"], alarm["statistic"], alarm["community"])
    return event["type"], *facts, evidence["observed_edges"], evidence["rows"]


@pytest.fixture(scope="module")
def together():
    pipeline = new_pipeline()
    return pipeline, events_of(pipeline, rows())


def test_each_detector_raises_the_alarms_that_it_raises_alone(together):
    alone = [events_of(Monitor(**STREAM | own), rows()) for own in DETECTORS]
    assert all(alone)
    assert sorted(map(story, together[1])) == sorted(story(e) for events in alone for e in events)


def test_events_alarms_and_groups_are_numbered_once_in_the_streams_steps(together):
    pipeline, events = together
    assert [event["cursor"] for event in events] == list(range(1, len(events) + 1))
    ids = {event["alarm"]["id"] for event in events}
    assert len(ids) == pipeline.counters.alarms == sum(e["type"] == "opened" for e in events)
    groups = pipeline.alarms.top(1000)
    assert {group["alarm_id"] for group in groups} - {None} == ids
    assert pipeline.attachments.take_pictures().keys() == ids
    excerpts = pipeline.attachments.take_rows()
    for alarm in {event["alarm"]["id"]: event["alarm"] for event in events}.values():
        assert alarm["onset_time"] == pipeline.clock.time_of(alarm["onset_step"])
        assert len(excerpts[alarm["id"]].records()) == alarm["evidence"]["rows"]


def test_checkpoints_within_a_long_bucket_change_nothing(together):
    pipeline, events, everything = new_pipeline(), [], rows()
    for start in range(0, len(everything), 131):
        events += pipeline.add(everything[start : start + 131]).events
        checkpoint.pack(pipeline.saved(), file := io.BytesIO())
        pipeline = restore_pipeline(checkpoint.unpack(file), Limits(), Attachments())
    assert events + pipeline.flush().events == together[1]


def test_a_retune_reaches_every_detector_but_leaves_its_overrides():
    pipeline = new_pipeline(bipartite=False, detectors=[{}, {"threshold": 9}, {"bucket": "2m"}])
    pipeline.update([{"edges": list(combinations(range(4), 2))}])
    pipeline.retune({"threshold": 20})
    assert [detector.policy.threshold() for detector in pipeline.detectors] == [20, 9, 20]


def test_a_bucket_that_is_no_multiple_of_the_streams_is_refused():
    with pytest.raises(InputError, match="multiple"):
        new_pipeline([{}, {"bucket": "90s"}])
