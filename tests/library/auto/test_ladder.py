"""A live `auto` monitor finds groups of every pace, once each, however its input arrives."""

import pickle
from itertools import product

import pytest

from coterie import InputError, Monitor
from coterie.engine import ensemble
from internals import hosted, restarted
from networks import latest, match
from samples import timed
from stories import BOTS, FAST, OLD, SLOW, TARGET, plant, ring, three_stories, traffic

pytestmark = pytest.mark.compiled
LIVE = {"method": "auto", "bucket": "1m", "lateness": 0}


def events_of(stream, **settings):
    monitor = Monitor(**LIVE | settings)
    return monitor.add(timed(stream)).events + monitor.flush().events


def outcome(monitor, batch, between=lambda monitor: monitor):
    """Return the results and groups of `three_stories`, given in batches of so many rows."""
    rows, results = timed(three_stories()), []
    for start in range(0, len(rows), batch):
        results += monitor.add(rows[start : start + batch]).results
        monitor = between(monitor)
    return results + monitor.flush().results, monitor.groups(100)


@pytest.fixture(scope="module")
def at_once():
    return outcome(Monitor(**LIVE), batch=10**6)


def test_a_fast_ring_a_slow_ring_and_a_swarm_are_one_alarm_each(at_once):
    results, groups = at_once
    events = [event for result in results for event in result.events]
    fast, slow, swarm = alarms = latest(events)
    assert (fast["community"], slow["community"]) == (FAST, SLOW)
    assert swarm["sides"] == {"sources": BOTS, "targets": [TARGET]}
    assert [alarm["kind"] for alarm in alarms] == ["emerging", "emerging", "swarm"]
    assert slow["found_by"] == {"method": "scan", "bucket": "16m"}
    assert swarm["found_by"] == {"method": "swarm", "bucket": "1m"}
    assert [alarm["onset_step"] for alarm in alarms] == pytest.approx([601, 701, 1201], abs=16)
    assert [event["cursor"] for event in events] == list(range(1, len(events) + 1))
    assert {group["alarm_id"] for group in groups[:3]} == {alarm["id"] for alarm in alarms}
    assert not [g for g in groups[3:] if max(match(g, own) for own in (FAST, SLOW, BOTS)) >= 0.5]


def test_scan_alone_misses_the_slow_ring():
    alarms = latest(events_of(three_stories(), method="scan"))
    assert [alarm["community"] for alarm in alarms] == [FAST]


@pytest.mark.parametrize("batch", [7, 500])
def test_the_size_of_batches_changes_nothing(at_once, batch):
    assert outcome(Monitor(**LIVE), batch) == at_once


def test_checkpoints_within_long_buckets_change_nothing(at_once):
    assert outcome(Monitor(**LIVE), 613, restarted) == at_once


def test_a_pickled_monitor_goes_on_as_the_original_does(at_once):
    assert outcome(Monitor(**LIVE), 5000, lambda m: pickle.loads(pickle.dumps(m))) == at_once


def test_working_ahead_on_threads_changes_nothing(at_once, monkeypatch):
    monkeypatch.setattr(ensemble, "FEWEST_ROWS_FOR_THREAD", 1)
    assert outcome(Monitor(**LIVE), 3000) == at_once


def test_snapshots_without_times_have_a_ladder_too():
    results = Monitor(method="auto").update_many([{"edges": edges} for edges in three_stories()])
    alarms = latest(event for result in results for event in result.events)
    assert [alarm["community"] for alarm in alarms] == [FAST, SLOW, [*BOTS, TARGET]]


def test_a_coarse_alarms_evidence_is_in_the_streams_steps_and_rows():
    monitor, stream = hosted(**LIVE), three_stories()[:1100]
    slow = latest(monitor.add(timed(stream)).events)[-1]
    first, length = slow["evidence"]["first_step"], slow["evidence"]["snapshots"]
    within = [e for edges in stream[first - 1 :][:length] for e in edges if set(e) <= set(SLOW)]
    assert slow["evidence"]["rows"] == len(within) > 30
    assert slow["onset_time"] == monitor.time_of(slow["onset_step"])


@pytest.mark.parametrize("seed", range(3))
def test_a_slow_ring_in_a_two_sided_network_is_one_alarm(seed):
    stream = [[(a, f"shop-{b}") for a, b in edges] for edges in traffic(1200, seed, regulars=SLOW)]
    shops = [f"shop-user{n}" for n in range(4)]
    plant(stream, product(SLOW, shops), range(700, 1084), rows=90, seed=seed)
    (alarm,) = latest(events_of(stream, bipartite=True))
    assert alarm["sides"] == {"sources": SLOW, "targets": shops}


def test_a_quick_large_group_around_a_slow_ring_is_heard_of():
    stream, larger = traffic(1100, regulars=SLOW + FAST), SLOW + FAST
    ring(ring(stream, SLOW, range(500, 1000), rows=50), larger, range(900, 906), rows=150)
    named = [e["alarm"] for e in events_of(stream) if e["step"] < 920]
    assert named[0]["found_by"]["bucket"] == "16m"
    assert max(match(alarm, larger) for alarm in named) > 0.9


def test_a_group_that_returns_after_its_alarm_raises_another():
    stream = ring(traffic(2200, regulars=FAST), FAST, range(600, 624))
    alarms = latest(events_of(ring(stream, FAST, range(2100, 2110), rows=90)))
    assert [alarm["community"] for alarm in alarms] == [FAST, FAST]


def test_a_long_silence_is_jumped_over_and_ends_every_alarm():
    monitor, rows = Monitor(**LIVE), timed(three_stories()[:1100])
    monitor.add(rows)
    assert monitor.alarms
    later = timed(traffic(20), start=rows[0]["time"] + 60 * 10**6)
    results = monitor.add(later).results + monitor.flush().results
    assert (monitor.alarms, monitor.step) == ([], 10**6 + 20)
    assert len(results) < 3000


def test_a_retune_reaches_every_detector():
    monitor, rows = Monitor(**LIVE), timed(three_stories())
    monitor.add(rows[:3000])
    monitor.retune(mute=SLOW, arl="7d")
    alarms = latest(monitor.add(rows[3000:]).events)
    assert [alarm["community"] for alarm in alarms] == [FAST, [*BOTS, TARGET]]
    with pytest.raises(InputError, match="give arl"):
        monitor.retune(threshold=9)
    assert monitor.settings.target_arl == 7 * 24 * 60


def test_a_what_if_names_the_groups_that_a_lower_arl_raises():
    stream = ring(traffic(1000, regulars=OLD), OLD, range(600, 856), rows=22)
    (monitor := Monitor(**LIVE, arl=10**9)).add(timed(stream))
    assert not monitor.counters.alarms
    (added,) = monitor.what_if(5000)["added"]
    (raised,) = latest(events_of(stream, arl=5000))
    assert min(match(added, OLD), match(raised, OLD)) > 0.6


@pytest.mark.parametrize("settings", [{"threshold": 9}, {"p0": 0.1, "nodes": 9}, {"alpha": 0.5}])
def test_settings_that_auto_cannot_honour_are_refused(settings):
    with pytest.raises(InputError, match=next(iter(settings))):
        Monitor(method="auto", **settings)
