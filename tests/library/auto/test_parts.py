"""The parts of `auto` against slow, obvious versions."""

import math
import random
from collections import defaultdict
from itertools import combinations

import numpy as np
import pytest

from coterie import Limits, Monitor, Settings
from coterie.methods.auto import LADDER
from coterie.methods.scan.base import MARKS
from coterie.methods.scan.busy_core import is_busy_core
from coterie.methods.scan.closure import LIFT
from coterie.methods.standing.ties import direct_ties, shared_target_ties
from coterie.stream import joining, pair_history
from coterie.stream.nodes import Nodes
from coterie.stream.pair_history import PERIODS, Links, PairHistory
from coterie.stream.window import Window
from internals import pipeline
from stories import FAST, ring, traffic


def numbered_nodes(count):
    nodes = Nodes(Settings(), Limits())
    nodes.admit(np.arange(count).reshape(-1, 2))
    return nodes


def random_edges(rng, nodes, most):
    pairs = [rng.sample(range(nodes), 2) for _ in range(rng.randint(0, most))]
    return np.array(pairs, np.int32).reshape(-1, 2)


def as_dictionary(links):
    return dict(zip(map(tuple, links.ends.tolist()), links.periods.tolist(), strict=True))


def test_the_shares_of_the_ladder_make_one_budget():
    assert math.fsum(rung.share for rung in LADDER) == pytest.approx(1)


@pytest.mark.parametrize("steps", [5, 40, 333])
def test_the_history_knows_each_pairs_periods(steps):
    rng, history = random.Random(steps), PairHistory(numbered_nodes(12))
    stream = [random_edges(rng, 12, 4) for _ in range(steps)]
    for step, edges in enumerate(stream, 1):
        history.add(step, edges)
    active, length = [edges for edges in stream if len(edges)], 1
    while len(active) > PERIODS * length:
        length *= 2
    expected = defaultdict(int)
    for place, edges in enumerate(active):
        for pair in map(tuple, edges.tolist()):
            expected[pair] |= 1 << place // length
    touching = as_dictionary(history.touching(np.array([3], np.int32)))
    assert touching == {pair: periods for pair, periods in expected.items() if 3 in pair}
    history.enter_pending()
    assert as_dictionary(history.links) == expected


def test_a_full_history_keeps_the_pairs_that_last_and_says_so(monkeypatch):
    monkeypatch.setattr(pair_history, "MOST_PAIRS", 400)
    (monitor := Monitor(method="auto")).update_many(
        [{"edges": edges} for edges in ring(traffic(200), FAST, range(200), rows=150)]
    )
    assert len(pipeline(monitor).detectors.history.links.ends) <= 400
    assert monitor.groups(1, kind="standing")[0]["community"] == FAST
    assert any("among at most" in notice for notice in monitor.notices())


@pytest.mark.parametrize("seed", range(3))
def test_direct_ties_count_the_periods_in_which_a_pair_met(seed):
    rng = random.Random(seed)
    ends = np.unique(random_edges(rng, 8, 60), axis=0)
    links = Links(ends, np.array([rng.randint(1, 7) for _ in ends], np.uint32))
    periods, weights = as_dictionary(links), direct_ties(links, 8).weights.toarray()
    for a, b in combinations(range(8), 2):
        met = (periods.get((a, b), 0) | periods.get((b, a), 0)).bit_count()
        assert weights[a, b] == weights[b, a] == (met if met > 1 else 0)


@pytest.mark.parametrize("seed", range(3))
def test_a_shared_target_ties_its_accounts_less_the_more_it_has(seed):
    rng = random.Random(seed)
    accounts = {target: rng.sample(range(8), rng.randint(1, 6)) for target in range(8, 20)}
    ends = np.array([(a, target) for target, own in accounts.items() for a in own], np.int32)
    weights = shared_target_ties(Links(ends, np.ones(len(ends), np.uint32)), 20).weights.toarray()
    for a, b in combinations(range(8), 2):
        shared = [own for own in accounts.values() if a in own and b in own]
        assert weights[a, b] == pytest.approx(sum(1 / (len(own) - 1) for own in shared))


def joined(method, snapshots):
    joiner = joining.SnapshotJoiner(numbered_nodes(40), Settings(method=method).spec)
    for edges in snapshots:
        joiner.add(edges)
    return joiner, list(map(tuple, joiner.take().tolist()))


@pytest.mark.parametrize(("method", "as_key"), [("scan", frozenset), ("swarm", tuple)])
def test_a_joined_snapshot_has_each_pair_once(method, as_key):
    snapshots = [random_edges(random.Random(seed), 10, 20) for seed in range(8)]
    joiner, edges = joined(method, snapshots)
    assert set(map(as_key, edges)) == set(map(as_key, np.concatenate(snapshots).tolist()))
    assert (len(edges), bool(joiner)) == (len(set(map(as_key, edges))), False)


def test_a_sample_leaves_out_the_edges_of_hubs_first(monkeypatch):
    monkeypatch.setattr(joining, "SAMPLE_EDGES", 20)
    star, chain = [(0, n) for n in range(1, 40)], [(n, n + 1) for n in range(1, 16)]
    joiner, edges = joined("scan", [np.array(star + chain, np.int32)])
    assert (len(edges), joiner.sampled) == (20, 1)
    assert set(map(frozenset, chain)) <= set(map(frozenset, edges))


@pytest.mark.compiled
def test_snapshots_that_are_sampled_or_skipped_are_reported(monkeypatch):
    monkeypatch.setattr(joining, "SAMPLE_EDGES", 100)
    monkeypatch.setattr(joining, "MOST_TO_SAMPLE", 400)
    (monitor := Monitor(method="auto", warmup=8)).update_many([{"edges": e} for e in traffic(130)])
    notices = "\n".join(monitor.notices())
    assert "scan at 16 snapshots saw a sample of" in notices
    assert "warning: scan at 64 snapshots skipped 2 snapshots with too many edges" in notices


@pytest.mark.parametrize(("outside", "verdict"), [(0, False), (30, True)])
def test_a_clique_is_the_busy_core_if_its_members_also_meet_everyone_else(outside, verdict):
    edges = list(combinations(range(6), 2)) + [(n, n + 1) for n in range(6, 30)]
    edges += [(member, 6 + other) for member in range(6) for other in range(outside)]
    window = Window(2, MARKS)
    window.extend(np.array(edges, np.int32), np.array([len(edges)]))
    assert is_busy_core(np.arange(6, dtype=np.int32), window, 1, 40) is verdict


@pytest.mark.compiled
def test_closure_learns_that_neighbours_in_common_matter_only_where_they_do():
    def lifts(stream):
        (monitor := Monitor(method="auto")).update_many([{"edges": edges} for edges in stream])
        return pipeline(monitor).detectors[0].method._closure._circles.bands[LIFT, 1:]

    rng = random.Random(0)
    offices = [
        [tuple(20 * office + n for n in rng.sample(range(20), 2)) for office in offices]
        for offices in (rng.sample(range(30), 8) for _ in range(400))
    ]
    in_offices, at_random = lifts(offices), lifts(traffic(400, users=600))
    assert in_offices[0] < 0.5 < 3 < in_offices.max()
    assert at_random == pytest.approx(np.ones_like(at_random), abs=0.5)
