"""`auto` keeps to its budget, and the benchmarks behind its figures run from a file's path."""

import networkx as nx
import pytest

import coterie
import labelled
import null_streams
import paces
from samples import as_csv, timed
from stories import CARTEL, tenders, traffic

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("name", ["hubs", "replies", "small"])
def test_false_alarms_stay_within_twice_the_budget(name):
    generate, two_sided = null_streams.STREAMS[name]
    report = coterie.detect(null_streams.as_frame(generate(2000, 0), two_sided), arl=100)
    assert report.settings.bipartite == two_sided
    assert 0 < len(report.alarms) <= 2 * report.monitor.step / 100


def test_groups_planted_at_every_pace_are_found_once(tmp_path):
    (path := tmp_path / "edges.csv").write_text(as_csv(timed(traffic(3000, users=1000))))
    *found, doubles, untouched, _ = paces.measure(path, seeds=1, settings={})
    assert (found, doubles, untouched) == ([1] * 5, 0, 0)


def test_a_labelled_cartel_is_the_one_mostly_bad_group(tmp_path):
    (path := tmp_path / "bids.csv").write_text(as_csv(timed(tenders(60))))
    (ids := tmp_path / "ids.txt").write_text("\n".join(CARTEL))
    scores = labelled.measure(path, ids)
    assert {score["in_data"] for score in scores.values()} == {4}
    assert labelled.mostly_bad(scores["Coterie's list"]) == 1


@pytest.mark.parametrize("peer", labelled.PEERS.values())
def test_each_peer_lists_a_clique_first(peer):
    graph = nx.disjoint_union(nx.path_graph(30), nx.complete_graph(6))
    assert peer(graph, 2)[0] == set(range(30, 36))
