"""The graph that is kept from step to step, and the search on it, against slow versions."""

import random

import numpy as np
import pytest

import naive
from coterie import Monitor
from coterie.methods.scan.by_score import runner
from coterie.methods.scan.by_size.neighbours import TICK, latest, strength_now
from coterie.methods.scan.by_size.scoring import COSTS
from coterie.methods.scan.score import Scoring, exact_score, new_member_buffers
from coterie.methods.scan.surprise import ATTRIBUTED, STRENGTH, WEIGHT
from internals import pipeline


def monitor_after(steps):
    monitor = Monitor(max_window=8, warmup=3)
    for edges in naive.random_stream(0, 30, 0.03, steps, (1, 4, 7, 9, 20), 0.7, range(195, 300)):
        monitor.update(edges)
    return pipeline(monitor).detectors[0].method


@pytest.mark.parametrize("steps", [5, 77, 200])
def test_the_links_are_the_windows_pairs(steps):
    scan = monitor_after(steps)
    graph, tick, window = scan._by_size.graph, scan._by_size.graph.state[TICK], scan.window
    ages, expected = np.repeat(np.arange(8)[::-1], window.sizes(8)), {}
    for (a, b), age, marks in zip(window.edges(8).tolist(), ages, window.marks(8), strict=True):
        expected[a, b] = expected[b, a] = marks[STRENGTH] * 0.5 ** (age / 4)
    links = [
        ((node, int(graph.other[link])), strength_now(graph, link, tick))
        for node in range(len(graph.spans))
        for link in range(*latest(graph, node, 1000))
        if strength_now(graph, link, tick) >= 0
    ]
    assert len(links) == len(expected)
    assert dict(links) == pytest.approx(expected)


def test_a_candidates_score_is_that_of_its_edges():
    scan = monitor_after(202)
    members, starts, scores, lengths = scan.candidates()[0]
    best, length = members[: starts[1]].tolist(), int(lengths[0])
    assert sorted(scan.nodes.keys[best]) == [1, 4, 7, 9, 20]
    inside = np.zeros((5, 5, 2))
    for (a, b), marks in zip(
        scan.window.edges(length).tolist(), scan.window.marks(length), strict=True
    ):
        if a in best and b in best:
            inside[best.index(a), best.index(b)] += marks[:2]
    inside += inside.transpose(1, 0, 2).copy()
    assert scores[0] == pytest.approx(
        exact_score(inside, 5, Scoring(length, COSTS, False), new_member_buffers())
    )


def weighed_edges(window, length):
    pairs, marks = window.edges(length).tolist(), window.marks(length).tolist()
    return [(pair, own[WEIGHT], own[ATTRIBUTED]) for pair, own in zip(pairs, marks, strict=True)]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("size", [3, 5, 7])
def test_the_default_search_finds_the_best_of_all_sets(size, seed):
    monitor, compared = Monitor(max_window=8, warmup=30), 0
    group = random.Random(seed).sample(range(9), size)
    for step, edges in enumerate(
        naive.random_stream(seed, 9, 0.02, 68, group, 0.85, range(60, 68))
    ):
        # Steady couples elsewhere make an edge among the nine a surprise.
        monitor.update([*edges, *((10 + n, 100 + n) for n in range(20))])
        if step < 60:
            continue
        scan = pipeline(monitor).detectors[0].method
        nine = np.flatnonzero((scan.nodes.keys >= 0) & (scan.nodes.keys < 9)).tolist()
        windows = {length: weighed_edges(scan.window, length) for length in (1, 2, 4, 8)}
        best_score, best_members = naive.best_weighted_set(windows, nine, COSTS)
        members, starts, scores, _ = scan.candidates()[0]
        if best_score > 0:
            assert (sorted(members[: starts[1]]), scores[0]) == (
                best_members,
                pytest.approx(best_score),
            )
            compared += 1
    assert compared >= 3


@pytest.mark.compiled
def test_a_huge_clique_is_reported_in_parts_and_says_so():
    monitor, rng = Monitor(warmup=40), np.random.default_rng(0)
    for _ in range(60):
        assert monitor.update(rng.integers(0, 20_000, (500, 2))).exact
    result = monitor.update(np.argwhere(np.tri(1200, k=-1)))
    assert not result.exact
    assert max(len(event["alarm"]["community"]) for event in result.events) == 256


@pytest.mark.compiled
@pytest.mark.parametrize("settings", [{"warmup": 40}, {"p0": 1e-6, "nodes": 20_000}])
def test_a_fixed_threshold_bounds_its_work_too_and_says_so(settings, monkeypatch):
    monkeypatch.setattr(runner, "MOST_WORK", 10**7)
    monitor, rng = Monitor(threshold=20, **settings), np.random.default_rng(0)
    for _ in range(60):
        assert monitor.update(rng.integers(0, 20_000, (500, 2))).exact
    result = monitor.update(np.argwhere(np.tri(400, k=-1)))
    assert (result.exact, monitor.counters.inexact_steps) == (False, 1)
    alarm = result.events[0]["alarm"]
    assert (len(alarm["community"]), alarm["evidence"]["exact"]) == (256, False)
