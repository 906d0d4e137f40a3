"""Skewed clocks, stray times and pauses lose no edge in silence, and hardly any at all."""

import random
from itertools import combinations

import pytest

import naive
from coterie import Monitor
from internals import restarted
from untidy import START, mishaps, steady, two_producers

NO_ALARMS = {"method": "mixture", "threshold": 1e9, "bucket": "1m"}


def fed(rows, **settings):
    monitor = Monitor(**NO_ALARMS | settings)
    monitor.add(rows)
    monitor.flush()
    return monitor


@pytest.mark.parametrize("skew", [30, 90, -30, -90])
@pytest.mark.parametrize("batch", [1, 10])
@pytest.mark.parametrize("bucket", ["10s", "1m", "10m"])
def test_a_skew_is_learned_within_five_minutes(skew, batch, bucket):
    rows, monitor = two_producers(1800, skew, batch), Monitor(**NO_ALARMS | {"bucket": bucket})
    monitor.add(rows[:600])
    assert monitor.add(rows[600:]).late == 0
    assert abs(skew) - 1 <= monitor.lateness <= 2 * abs(skew)


def test_a_producer_that_joins_ahead_costs_nothing():
    assert fed(two_producers(900, 90, 1, joins_at=300)).counters.late_edges == 0


@pytest.mark.compiled
def test_a_learned_lateness_is_bounded_and_fades():
    assert fed(two_producers(2000, 900, 10)).lateness <= 600
    monitor = Monitor(**NO_ALARMS)
    monitor.add(two_producers(600, 30, 10))
    monitor.add(steady(40_000, first=700))
    assert monitor.lateness == 0


def test_a_given_lateness_is_fixed_until_it_is_changed():
    rows, monitor = two_producers(1200, 30, 10), Monitor(**NO_ALARMS, lateness=0)
    assert monitor.add(rows[:1200]).late == 200
    monitor.retune(lateness=None)
    monitor.add(rows[1200:1400])
    assert monitor.add(rows[1400:]).late == 0


@pytest.mark.parametrize("lateness", [None, 0])
@pytest.mark.parametrize("ahead", [45, 100, 280, 86_400, 10**9, -280, -START])
def test_a_stray_time_costs_that_edge_alone(ahead, lateness):
    rows = steady(1200)
    strays = [("x", target, rows[630][2] + ahead) for target in "pqrs"]  # one mail to four
    monitor = fed(rows[:630] + strays + rows[630:], lateness=lateness)
    assert (monitor.step, monitor.lateness) == (20, 0)
    assert monitor.counters.late_edges == 4 * (ahead < 0)
    assert monitor.counters.edges == 1200 + 4 * (ahead > 0)


@pytest.mark.parametrize(
    ("place", "time"), [(0, 0), (1, 0), (0, START + 280), (0, 2 * START), (590, START + 880)]
)
def test_a_stray_at_either_end_moves_no_step(place, time):
    rows = steady(600)
    monitor = fed([*rows[:place], ("x", "y", time), *rows[place:]])
    assert (monitor.step, monitor.counters.edges) == (10, 601)
    assert monitor.time_of(1) == fed(rows).time_of(1)


def test_a_stray_resolves_no_alarm():
    monitor = Monitor(method="mixture", nodes=9, p0=0.1, threshold=9, bucket=5, max_window=4)
    monitor.add([(a, b, START + t) for t in range(60) for a, b in combinations(range(4), 2)])
    progress = monitor.add([(7, 8, START + 290)])
    assert progress.events + monitor.pause().events == []
    assert monitor.add([(0, 1, START + 60)]).late == 0
    assert monitor.flush().events == []
    assert (monitor.state, monitor.counters.stray_edges) == ("alarming", 1)


def test_a_true_gap_is_believed_by_three_rows_or_by_silence():
    monitor, later = Monitor(**NO_ALARMS), steady(6003, first=6000)
    monitor.add(steady(120))
    assert monitor.add(later[:2]).step == 1
    assert monitor.add(later[2:]).step == 100
    monitor.pause()
    monitor.add([("x", "y", START + 60_000)])
    assert monitor.pause().step == 1001


def test_milliseconds_may_follow_a_time_of_zero():
    monitor = Monitor(**NO_ALARMS)
    monitor.add([("x", "y", 0)])
    monitor.add([(a, b, t * 1000) for a, b, t in steady(180)])
    assert (monitor.flush().step, monitor.counters.edges) == (3, 181)


@pytest.mark.parametrize("seed", range(10))
def test_pauses_change_no_count_although_pairs_repeat(seed):
    rng = random.Random(seed)
    rows = [(*rng.sample(range(9), 2), START + t // 2) for t in range(900)]
    monitor, cuts = Monitor(**NO_ALARMS), sorted(rng.sample(range(900), 12))
    for first, last in zip([0, *cuts], [*cuts, 900], strict=True):
        assert monitor.add(rows[first:last]).late == 0
        monitor.pause()
    monitor.flush()
    assert monitor.counters.carried_edges > 0
    assert monitor.counters.edges == len({(t // 60, *sorted(pair)) for *pair, t in rows})


@pytest.mark.parametrize("seed", range(40))
def test_each_edge_is_counted_once_or_reported_however_it_is_cut_or_saved(seed):
    whole, broken, waiting, late = Monitor(**NO_ALARMS), Monitor(**NO_ALARMS), [], 0
    statistics = [[], []]
    for request in [*mishaps(seed), None]:
        if request:
            waiting += request
            progress = broken.add(request)
            late += progress.late
            assert progress.accepted + progress.late == len(request)
        else:
            statistics[0] += whole.add(waiting).results + whole.pause().results
            progress, waiting = broken.pause(), []
            broken = restarted(broken)
        statistics[1] += progress.results
    ends = [{r.step: r.statistic for r in results} for results in statistics]
    assert all(ends[0][step] == ends[1][step] for step in ends[0].keys() & ends[1].keys())
    assert whole.flush().step == broken.flush().step
    assert whole.counters == broken.counters
    assert late == broken.counters.late_edges
    assert broken.counters.edges + late == sum(map(len, filter(None, mishaps(seed))))


@pytest.mark.parametrize("method", [{"method": "mixture"}, {"method": "hmix", "size": 3}])
@pytest.mark.compiled
def test_a_long_gap_leaves_the_threshold(method):
    monitor = Monitor(**method, bucket=1)
    stream = naive.random_stream(1, 15, 0.1, 600, [], 0, ())
    monitor.add([(a, b, START + t) for t, edges in enumerate(stream) for a, b in edges])
    before = monitor.threshold
    monitor.add([(a, b, START + 10**6) for a, b in stream[0]] * 3)
    monitor.flush()
    assert monitor.step > 10**6
    assert monitor.threshold == pytest.approx(before, rel=0.05)
