"""The scan's own threshold: how rare a group is, and what that learns from."""

import math
import random

import numpy as np
import pytest

from coterie import Monitor
from coterie.graph.groups import Groups
from coterie.thresholds.online import recurrence, tails
from coterie.thresholds.online.rarity import RarityModel
from coterie.thresholds.online.rate_limit import AlarmRateLimit
from networks import START, clique, latest, match, plant, teams, watch

KEYS = np.arange(100_000)


def rate(rarity, step, members, score):
    group = Groups(
        np.array(members, np.int32),
        np.array([0, len(members)]),
        np.array([score]),
        np.ones(1, np.int64),
    )
    return rarity.observe(group, KEYS, step, 0, step > 100)[0]


@pytest.mark.compiled
def test_a_rarity_is_the_spacing_of_such_groups():
    rng, rarity = np.random.default_rng(0), RarityModel((2.0, 3.0, 12.0))
    found = [
        rate(rarity, step, rng.integers(0, len(KEYS), rng.choice([4, 7, 12])), rng.exponential(4))
        for step in range(1, 30_001)
    ]
    for arl in (20, 100, 500):
        assert 0.6 < np.sum(np.array(found) >= math.log(arl)) * arl / len(found) < 1.7


@pytest.mark.compiled
def test_common_trios_do_not_hide_a_group_of_ten():
    rng, rarity = np.random.default_rng(0), RarityModel((2.0, 3.0, 12.0))
    for step in range(1, 3001):
        size, scale = (3, 40) if step % 2 else (10, 2)
        rate(rarity, step, rng.integers(0, len(KEYS), size), rng.exponential(scale))
    assert (
        rate(rarity, 3001, range(10), 50.0)
        > math.log(1000)
        > rate(rarity, 3002, range(50, 53), 50.0)
    )


def test_the_tail_follows_its_definition():
    heights, kept = np.random.default_rng(1).exponential(5, 400), tails.no_tails((3.0,))
    for clock, height in enumerate(heights):
        tails.add_peak(kept, 0, height, clock)
    top = np.sort(heights)[::-1]
    scale = ((top[11] - top[47]) / math.log(4) * 48 + 3 * 24) / 72
    assert tails.log_spacing(kept, 0, 60.0, 400) == pytest.approx(
        math.log(400 / 48) + (60 - top[47]) / scale
    )
    assert tails.log_spacing(kept, 0, top[99], 400) == pytest.approx(math.log(400 / 101))
    tails.add_peak(kept, 0, 1.0, 400 + tails.HORIZON)
    assert kept.counts[0] == 1


def test_recurrence_is_the_time_back_to_the_sixth_last():
    levels, memory = np.random.default_rng(2).exponential(1, 2000), recurrence.no_recurrence()
    for clock, level in enumerate(levels):
        recurrence.add_episode(memory, level, clock)
    curve = memory.curve[: memory.counts[1]]
    assert len(curve) > 10
    for level, clock in curve:
        assert clock == np.flatnonzero(levels >= level)[-recurrence.LOOK_BACK]


def test_a_level_is_corrected_towards_its_recent_spacing():
    record = recurrence.no_recurrence()
    assert recurrence.corrected_level(record, 3.0, 1) == 3.0
    for clock in range(10, 101, 10):
        recurrence.add_episode(record, 3.0, clock)
    assert recurrence.corrected_level(record, 3.0, 109) == pytest.approx(math.log(10))
    assert recurrence.corrected_level(record, 3.0, 100) > 3.0 - recurrence.MOST_LOWERED
    assert recurrence.corrected_level(record, 9.0, 10**6) == 9.0 + recurrence.MOST_RAISED


def test_only_alarms_near_the_threshold_raise_it_for_long():
    def after(excess):
        rate_limit = AlarmRateLimit()
        for step in range(100, 2000, 100):
            rate_limit.resolved(str(step), excess, step, 1000)
        return rate_limit.threshold(2000, 1000) - math.log(1000)

    assert after(0.5) > 2
    assert after(50) == 0


@pytest.mark.slow
@pytest.mark.compiled
def test_alarms_come_about_once_per_arl():
    stream = teams(20, 10_000)
    counts = {arl: len(latest(watch(stream, arl=arl))) for arl in (50, 200, 800)}
    assert counts[50] > counts[200] > counts[800]
    assert all(0.4 < count * arl / len(stream) < 2 for arl, count in counts.items()), counts


@pytest.mark.slow
@pytest.mark.compiled
def test_five_very_strong_groups_do_not_hide_a_moderate_one():
    backgrounds = [teams(seed, 820) for seed in range(20)]

    def found(seed, strong):
        rng, stream = random.Random(seed), list(map(list, backgrounds[seed]))
        moderate = rng.sample(range(120), 7)
        for number in range(strong):
            members = rng.sample(range(120), rng.choice([5, 7, 8, 12]))
            plant(stream, clique(members), 0.9, slice(200 + 110 * number, 220 + 110 * number))
        plant(stream, clique(moderate), 0.11, slice(800, 816))
        events = watch(stream, arl=1000)
        assert len([e for e in events if e["type"] == "opened" and e["step"] < 800]) >= strong
        return any(e["step"] > 800 and match(e["alarm"], moderate) >= 0.5 for e in events)

    calm, stormy = (sum(found(seed, strong) for seed in range(20)) for strong in (0, 5))
    assert stormy >= calm - 1 >= 13


@pytest.mark.compiled
def test_an_alarm_is_a_statistic_at_the_threshold():
    monitor = Monitor(arl=300)
    results = [monitor.update(edges) for edges in plant(teams(21), clique(range(3, 90, 15)), 0.5)]
    assert all(r.alarm == (r.statistic >= r.threshold) for r in results[128:])
    for alarm in (event["alarm"] for result in results for event in result.events):
        assert alarm["peak"]["score"] >= alarm["statistic"] >= alarm["threshold"]
        assert alarm["rarity"] == pytest.approx(math.exp(alarm["peak"]["score"]))
    assert monitor.alarms[-1]["rarity"] > 300


@pytest.mark.compiled
def test_a_fixed_threshold_can_become_an_arl():
    monitor, group = Monitor(threshold=15), range(3, 90, 15)
    stream = plant(teams(22, START + 30), clique(group), 0.4)
    for step, edges in enumerate(stream):
        if step == 200:
            monitor.retune(arl=5000)
        monitor.update(edges)
    (alarm,) = monitor.alarms
    assert (match(alarm, group), alarm["threshold"]) == (1, math.log(5000))
