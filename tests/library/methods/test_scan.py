"""What `scan` finds and ignores, on seeded networks that have structure."""

import itertools
import random

import numpy as np
import pytest

import naive
from coterie import Monitor
from coterie.methods.scan import baseline as learned
from coterie.methods.scan import counts
from internals import pipeline
from networks import START, clique, latest, match, plant, teams, watch


@pytest.mark.parametrize(
    ("group", "chance"),
    [
        ((5, 25, 45), 0.8),
        (range(3, 120, 15), 0.2),
        (range(30, 38), 0.4),  # within one team
        (range(1, 101, 2), 0.05),
    ],
)
@pytest.mark.compiled
def test_groups_of_unknown_size_and_strength_are_found(group, chance):
    events = watch(plant(teams(1), clique(group), chance))
    (alarm,) = latest(events)
    assert match(alarm, group) >= 0.85
    assert abs(alarm["onset_step"] - START - 1) <= 4
    assert len(events) <= 8


@pytest.mark.parametrize(
    "pairs",
    [
        [(5, 77)],
        [(5, other) for other in range(20, 120, 3)],
        list(itertools.pairwise(range(5, 120, 11))),
    ],
    ids=["pair", "star", "chain"],
)
@pytest.mark.compiled
def test_a_tree_is_no_community(pairs):
    assert watch(plant(teams(2), pairs, 0.9)) == []


@pytest.mark.parametrize(
    "volume",
    [
        lambda step: 6 if step >= START else 1,
        lambda step: 0 if 300 < step < START else 1,
        lambda step: 2 if step % 100 < 40 else 0.1,
    ],
    ids=["surge", "gap", "rhythm"],
)
@pytest.mark.compiled
def test_a_change_of_volume_is_no_community(volume):
    assert watch(teams(3, volume=volume)) == []


@pytest.mark.compiled
def test_slow_drift_is_learned():
    stream, rng = teams(4, 1500), random.Random(4)
    for step, edges in enumerate(stream):
        edges += [pair for pair in clique(range(3, 120, 15)) if rng.random() < step / 30_000]
    assert watch(stream) == []


@pytest.mark.parametrize("bipartite", [False, True])
@pytest.mark.compiled
def test_two_sided_groups_are_found(bipartite):
    rng = random.Random(5)
    stream = [
        [(f"a{rng.randrange(300)}", f"p{int(rng.paretovariate(0.5)) % 200}") for _ in range(30)]
        for _ in range(START + 20)
    ]
    accounts, products = [f"a{i}" for i in range(10)], [f"p{i}" for i in range(100, 110)]
    plant(stream, itertools.product(accounts, products), 0.15)
    (alarm,) = latest(watch(stream, bipartite=bipartite))
    assert match(alarm, accounts + products) >= 0.9
    if bipartite:
        assert set(alarm["sides"]["targets"]) >= set(products)
        assert all(name.startswith("a") for name in alarm["sides"]["sources"])


@pytest.mark.compiled
def test_a_strong_group_does_not_hide_a_weak_one():
    strong, weak = range(1, 120, 10), range(4, 120, 20)
    stream = plant(plant(teams(6), clique(strong), 0.9), clique(weak), 0.25)
    first, second = latest(watch(stream))
    assert (match(first, strong), match(second, weak)) == (1, 1)


@pytest.mark.compiled
def test_a_group_that_becomes_the_norm_resolves_once():
    events = watch(plant(teams(7, 1200), clique(range(4, 120, 20)), 0.4))
    assert [e["type"] for e in events if e["type"] != "updated"] == ["opened", "resolved"]


def test_the_evidence_counts_what_happened():
    group = (5, 25, 45, "new1", "new2")
    stream = plant(teams(8), clique(group), 0.7)
    event = watch(stream)[-1]
    evidence, named = event["alarm"]["evidence"], set(event["alarm"]["community"])
    recent = stream[event["step"] - evidence["snapshots"] : event["step"]]
    inside = [edge for edges in recent for edge in set(edges) if set(map(str, edge)) <= named]
    assert evidence["observed_edges"] == len(inside) > 20 * evidence["expected_edges"]
    assert sum(member["share"] for member in evidence["members"]) == pytest.approx(1)
    assert evidence["strongest_pairs"][0]["edges"] == max(map(inside.count, inside))
    assert evidence["new_members"] == ["new1", "new2"]


@pytest.mark.compiled
def test_fresh_ids_are_forgotten(monkeypatch):
    monkeypatch.setattr(learned, "MOST_NODES", 4000)
    monitor, held = Monitor(), []
    for step in range(1500):
        monitor.update([(f"u{step}-{i}", f"v{step}-{i}") for i in range(20)])
        held.append(pipeline(monitor).nodes.count)
    assert max(held) < 8000


def test_muting_a_live_monitor_resolves_its_alarm():
    monitor = Monitor()
    stream = plant(teams(9, START + 30), clique((5, 25, 45)), 1)
    for edges in stream[: START + 12]:
        monitor.update(edges)
    assert monitor.state == "alarming"
    monitor.retune(mute=[25])
    events = [event for edges in stream[START + 12 :] for event in monitor.update(edges).events]
    assert [event["type"] for event in events] == ["resolved"]
    assert monitor.counters.muted_edges >= 18


@pytest.mark.parametrize("seed", range(4))
def test_with_p0_the_statistic_equals_a_search_of_every_set(seed):
    stream = naive.random_stream(seed, 8, 0.05, 20, (1, 3, 4, 6), 0.8, range(8, 21))
    monitor = Monitor(nodes=8, p0=0.05, threshold=10, max_window=8)
    found = [monitor.update(list(edges)).statistic for edges in stream]
    best = [naive.scan(stream[:t], 8, (1, 2, 4, 8), 0.05) for t in range(1, len(stream) + 1)]
    assert all(ours <= theirs + 1e-4 for ours, theirs in zip(found, best, strict=True))
    assert found[-4:] == pytest.approx(best[-4:], abs=1e-4)
    assert best[-1] > 10


def shares(baseline, pairs):
    parts = np.empty((len(pairs), counts.PARTS))
    counts.shares(baseline.model.decayed, pairs, parts, np.empty(len(pairs)))
    return parts


def test_the_learned_counts_equal_decayed_sums():
    stream = [sorted(set(edges)) for edges in teams(10, 100)]
    baseline = learned.LearnedBaseline(32, two_sided=False)
    baseline.reserve(120)
    for edges in stream:
        baseline.learn(np.array(edges, np.int32))
    pairs = list(clique(range(10)))
    parts = shares(baseline, np.array(pairs, np.int32))
    decay = [0.5 ** (age / counts.HALF_LIVES[1]) for age in range(len(stream))][::-1]

    def decayed(count):
        return sum(weight * count(edges) for weight, edges in zip(decay, stream, strict=True))

    total = decayed(len)
    degree = [decayed(lambda edges, v=v: sum(v in edge for edge in edges)) for v in range(10)]
    own = [decayed(lambda edges, pair=pair: pair in edges) / total for pair in pairs]
    assert parts[:, 1] == pytest.approx(own, rel=1e-4)
    assert parts[:, 3] == pytest.approx([degree[a] * degree[b] / 2 / total**2 for a, b in pairs])


def test_a_sweep_drops_faded_pairs_and_finds_all_others_again():
    rng, baseline = np.random.default_rng(0), learned.LearnedBaseline(32, two_sided=False)
    baseline.reserve(60)
    pairs = np.array(list(clique(range(60))), np.int32)
    times = rng.integers(0, 4, len(pairs))
    for least in (1, 2, 3):
        baseline.learn(pairs[times >= least])
    counts.fade_pairs(baseline.model.decayed, np.ones(2), 1.5, np.arange(60) > 0)
    kept = shares(baseline, pairs)[:, 1] > 0
    assert kept.tolist() == ((times >= 2) & (pairs[:, 0] > 0)).tolist()
    assert baseline.model.decayed.tallies[counts.PAIRS] == kept.sum()


@pytest.mark.compiled
def test_two_mails_to_one_long_list_are_no_community():
    mails = itertools.product((5, 77), range(20, 70))
    assert watch(plant(teams(11), mails, 1, slice(START, START + 1))) == []


def test_a_muted_scanners_fresh_targets_are_not_kept():
    monitor = Monitor(mute=["scanner"])
    for step in range(100):
        monitor.update([("a", "b"), *(("scanner", f"host{step}-{i}") for i in range(100))])
    assert len(pipeline(monitor).saved()["nodes"]["names"]) < 1200
    assert (monitor.counters.muted_edges, monitor.counters.edges) == (10_000, 100)


@pytest.mark.parametrize("seed", range(3))
def test_all_of_ten_who_pay_three_are_named(seed):
    rng, monitor, events = random.Random(seed), Monitor(), []
    block = list(itertools.product(range(10), range(10, 13)))
    for step in range(275):
        edges = [rng.sample(range(60), 2) for _ in range(10)]
        edges += [pair for pair in block if 200 <= step < 230 and rng.random() < 0.5]
        events += monitor.update(edges).events
    assert events[-1]["alarm"]["community"] == list(map(str, range(13)))
