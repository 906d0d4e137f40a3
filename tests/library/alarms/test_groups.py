"""Near misses and standing groups open as alarms do. Diagrams and GraphML of any group."""

import io
import random
from collections import Counter
from itertools import combinations, pairwise, permutations, product

import matplotlib.pyplot as plt
import networkx as nx
import numpy as np
import pytest

import coterie
from coterie.alarms import group_details
from coterie.hosting import GroupRows, as_graphml, diagram_of
from coterie.reading.edges import NO_TIME
from coterie.stream import history
from internals import hosted, pipeline, restarted
from ratings import RING, START, as_frame, ratings, ring


def rows_of(pairs, sources=None, first_serial=0):
    ids = sorted({name for pair in pairs for name in pair})
    ends = np.array([[ids.index(name) for name in pair] for pair in pairs])
    serials = first_serial + np.arange(len(pairs))
    times = (START + serials) * 10**6
    return GroupRows(ids, sources, serials + 1, ends, serials, serials / 2, times)


def order_of(pairs):
    return [node["id"] for node in diagram_of(rows_of(pairs))["nodes"]]


@pytest.mark.compiled
def test_a_near_miss_has_evidence_rows_and_plots(tmp_path):
    frame = as_frame(ratings(340) + ring(296, device="d-17"))
    report = coterie.detect(frame, bucket="1h", threshold=500, amount="price")
    group = report.groups[0]
    assert (report.alarms, group.alarm, group.community) == ([], None, RING)
    assert group.rows().equals(
        frame.filter(frame["number"].is_in(group.rows()["number"].to_list()))
    )
    assert len(group.rows()) == group.evidence.rows == group.to_networkx().size("rows")
    assert group["evidence"].distinctive[0].value == "d-17"
    assert group.evidence.usual_amount == 0
    assert group.first_row_time == group.evidence.first_row_time == "2026-03-14T08:55:00Z"
    assert "No alarm was raised" in group._repr_html_()
    assert {text.get_text() for text in group.plot().axes[0].texts} == set(RING)
    sent, _ = group.plot_timeline().axes[0].collections
    assert len(set(sent.get_offsets()[:, 0])) == group.evidence.rows
    group.to_graphml(tmp_path / "group.graphml")
    assert nx.read_graphml(tmp_path / "group.graphml").size("weight") == group.evidence.rows
    plt.close("all")


@pytest.mark.compiled
@pytest.mark.parametrize("pinned", [100, 0])
def test_a_near_miss_outlasts_the_history_or_says_that_it_has_not(pinned, monkeypatch):
    monkeypatch.setattr(history, "MOST_ROWS", 400)
    monkeypatch.setattr(group_details, "GROUPS_PINNED", pinned)
    frame, monitor = as_frame(ratings(600) + ring(296)), hosted(bucket="1h", threshold=500)
    for number, part in enumerate(frame.iter_slices(100)):
        monitor.add(part)
        monitor = restarted(monitor) if number % 20 == 0 else monitor
    assert pipeline(monitor).recent.history.first_step > 500
    ((group, excerpt),) = monitor.describe_groups([monitor.groups(1)[0]["id"]])
    assert group["community"] == RING
    if pinned:
        own = frame.filter(frame["source"].is_in(RING)).to_dicts()
        assert (excerpt.records(), "note" in group) == (own[: group["evidence"]["rows"]], False)
        assert group["evidence"]["rows"] > 30
    else:
        assert (excerpt.records(), group["first_row_time"]) == ([], None)
        assert "are no longer kept" in group["summary"]


@pytest.mark.parametrize("seed", range(5))
def test_a_matrix_puts_each_part_of_a_group_together(seed):
    rng = random.Random(seed)
    names = rng.sample([f"n{n}" for n in range(37)], 37)
    parts = [names[:12], names[12:22], names[22:]]
    pairs = [pair for part in parts for pair in permutations(part, 2) if rng.random() < 0.7]
    pairs += [tuple(rng.sample(names, 2)) for _ in range(40)]
    part_of = {name: number for number, part in enumerate(parts) for name in part}
    assert sum(part_of[a] != part_of[b] for a, b in pairwise(order_of(pairs))) == 2
    assert diagram_of(rows_of(pairs))["matrix"]


def test_a_cycle_is_drawn_in_its_order():
    names = random.Random(0).sample("abcdefghi", 9)
    pairs = list(pairwise([*names, names[0]])) * 3
    assert set(pairwise(order_of(pairs))) <= set(pairs)


def test_neither_side_crowds_out_the_other():
    pairs = [(f"a{n}", f"z{n % 150}") for n in range(900)]
    diagram = diagram_of(rows_of(pairs, sources=900))
    assert Counter(node["right"] for node in diagram["nodes"]) == {False: 60, True: 60}
    assert (diagram["omitted_nodes"], len(diagram["marks"]["times"])) == (1050 - 120, 900)


def test_graphml_keeps_any_id_and_the_times_of_each_flow():
    names = ["<&>\"'", "é\n", "\x00\x1b"]
    rows = rows_of(list(combinations(names, 2)) * 2)
    graph = nx.read_graphml(io.BytesIO(b"".join(as_graphml(rows))))
    graph = nx.relabel_nodes(graph, dict(graph.nodes(data="label")))
    assert set(graph) == {*names[:2], "\\x00\\x1b"}
    assert graph.edges[names[0], names[1]] == {
        **{"weight": 2, "rows": 2, "amount": 1.5, "first_step": 1, "last_step": 4},
        **{"first_row_time": "2026-03-02T00:00:00Z", "last_row_time": "2026-03-02T00:00:03Z"},
    }
    untimed = nx.parse_graphml(b"".join(as_graphml(rows._replace(times=np.full(6, NO_TIME)))))
    assert all("first_row_time" not in facts for _, facts in untimed.nodes(data=True))


def test_groups_unite_with_each_shared_row_once():
    pairs = list(product("ab", "cd")) + list(product("cd", "ef"))
    first, second = rows_of(pairs[:6]), rows_of(pairs[4:], first_serial=4)
    united = GroupRows.united([GroupRows.unpacked(rows.packed()) for rows in (second, first)])
    assert [(united.ids[a], united.ids[b]) for a, b in united.ends] == pairs
    assert united.times.tolist() == rows_of(pairs).times.tolist()
