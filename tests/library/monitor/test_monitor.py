"""What holds for every method, and how a monitor treats its input."""

import gc
import random
import tracemalloc
import weakref

import networkx as nx
import numpy as np
import pytest
import scipy.sparse
from hypothesis import given
from hypothesis import strategies as st

import naive
from coterie import InputError, LimitError, Limits, Monitor, Settings
from internals import hosted, pipeline
from samples import EVERY_METHOD, SMALL, TRIANGLE, label, timed

GROUP = [2, 5, 7, 11]
STREAM = naive.random_stream(3, 12, 0.05, 330, GROUP, 0.8, range(200, 225))
every_method = pytest.mark.parametrize("settings", EVERY_METHOD, ids=label)


def run(settings, stream):
    monitor = Monitor(**settings)
    return [monitor.update(edges) for edges in stream]


def undirected(results):
    """Without the evidence that tells repeated and reversed rows apart."""
    for alarm in (event["alarm"] for r in results for event in r.events):
        evidence = alarm["evidence"]
        del alarm["summary"], evidence["shape"], evidence["shape_text"]
        del evidence["rows"], evidence["flows"], evidence["bursts"]
        for member in evidence["members"]:
            del member["sent"], member["received"], member["role"]
    return results


@every_method
def test_one_community_is_one_alarm(settings):
    events = [event for result in run(settings, STREAM) for event in result.events]
    assert [e["type"] for e in events if e["type"] != "updated"] == ["opened", "resolved"]
    assert len(events) <= 4
    assert 200 <= events[0]["step"] <= 212
    alarm = events[-1]["alarm"]
    assert alarm["community"] == [str(node) for node in GROUP]
    assert abs(alarm["onset_step"] - 200) <= (4 if settings["method"] == "mixture" else 2)
    assert alarm["evidence"]["observed_edges"] > 3 * alarm["evidence"]["expected_edges"]


@every_method
@pytest.mark.compiled
def test_every_form_of_a_snapshot_gives_the_same_results(settings):
    def matrix(edges):
        dense = np.zeros((12, 12))
        for place, (a, b) in enumerate(edges):
            dense[(a, b) if place % 2 else (b, a)] = 0.5
        return dense

    def untidy(edges):
        rows = [(str(b), a) for a, b in edges] + edges + [(3, "3")]
        return random.Random(0).sample(rows, len(rows))

    forms = [
        lambda edges: {"edges": untidy(edges)},
        lambda edges: {"edges": np.array(edges, np.int16).reshape(-1, 2)},
        lambda edges: {"edges": nx.Graph(edges)},
        lambda edges: {"adjacency": matrix(edges).tolist()},
        lambda edges: {"adjacency": scipy.sparse.csr_array(matrix(edges))},
    ]
    expected = undirected(run(settings, STREAM))
    for form in forms:
        monitor = Monitor(**settings)
        assert undirected([monitor.update(**form(edges)) for edges in STREAM]) == expected


@every_method
def test_the_statistic_ignores_the_threshold(settings):
    runs = [run(settings | {"arl": None, "threshold": level}, STREAM) for level in (0.5, 1000)]
    assert [r.statistic for r in runs[0]] == [r.statistic for r in runs[1]]


@every_method
@pytest.mark.compiled
def test_a_gap_equals_its_empty_snapshots(settings):
    stream = [[(0, 1)], *STREAM[:215], *[[]] * 6000, *STREAM[150:230], [(0, 1)]]
    monitor = Monitor(bucket="1m", **settings)
    jumped = monitor.add(timed(stream)).results + monitor.flush().results
    walked = Monitor(**settings).update_many([{"edges": edges} for edges in stream])
    assert len(jumped) < 1000
    for result in jumped:
        slow = walked[result.step - 1]
        assert (result.statistic, result.threshold) == (slow.statistic, slow.threshold)
    assert sum(len(r.events) for r in jumped) == sum(len(r.events) for r in walked) > 0


@given(st.integers(0, 99), st.sampled_from([0, 45, 200]), st.integers(1, 30))
def test_results_ignore_how_the_stream_is_cut(seed, lateness, piece):
    rng = random.Random(seed)
    rows = timed(naive.random_stream(seed, 6, 0.3, 15))
    rows.sort(key=lambda row: row["time"] + rng.uniform(0, 150))

    def feed(size):
        monitor = Monitor(bucket="1m", lateness=lateness, **SMALL)
        parts = [monitor.add(rows[i : i + size]) for i in range(0, len(rows), size)]
        return [r for part in [*parts, monitor.flush()] for r in part.results], monitor.counters

    assert feed(piece) == feed(len(rows))


@every_method
def test_a_dropped_monitor_is_freed_without_waiting_for_the_garbage_collector(settings):
    monitor = hosted(bucket="1m", **settings)
    assert monitor.add(timed(STREAM[:215])).events
    whole = pipeline(monitor)
    parts = list(map(weakref.ref, (whole, whole.nodes, whole.recent, whole.detectors[0].method)))
    gc.disable()
    try:
        del monitor, whole
        assert [part() for part in parts] == [None] * 4
    finally:
        gc.enable()


def test_late_edges_are_counted():
    monitor = Monitor(bucket=60, lateness=30, **SMALL)
    progress = monitor.add([(1, 2, 80), (1, 3, 10), (2, 3, 95), (1, 2, 59), (4, 4, 99)])
    assert (progress.step, progress.accepted, progress.late, progress.self_loops) == (1, 3, 1, 1)
    assert monitor.flush().results[0].time == "1970-01-01T00:01:00Z"
    assert monitor.add([(1, 2, 119)]).late == 1


def test_ids_keep_their_spelling():
    ids = ["007", 7, 2**70]
    monitor = Monitor(**SMALL | {"threshold": 5})
    alarm = monitor.update(naive.pairs_of(ids)).events[0]["alarm"]
    assert sorted(alarm["community"]) == sorted(map(str, ids))
    assert alarm["evidence"]["expected_edges"] == pytest.approx(0.3)


def test_a_second_community_gets_its_own_alarm():
    other = [["di", "ed"], ["ed", "flo"], ["di", "flo"]]
    results = run(SMALL, [TRIANGLE] * 5 + [other] * 20 + [[]] * 20)
    story = [(e["type"], e["alarm"]["community"][0]) for r in results for e in r.events]
    assert story == [("opened", "ana"), ("opened", "di"), ("resolved", "ana"), ("resolved", "di")]


@pytest.mark.parametrize(
    ("snapshot", "cause"),
    [
        ({"edges": [["new", "a"], ["b"]]}, "edge 2: expected a pair"),
        ({"edges": [["new", 1.0]]}, "string or an integer"),
        ({"edges": [["new", True]]}, "string or an integer"),
        ({"edges": [["new", " "]]}, "blank"),
        ({"edges": ["ab"]}, "expected a pair"),
        ({"edges": [["w", "x"], ["y", "z"]]}, "'z' is one more than the 6"),
        ({"edges": np.zeros((6, 6), int)}, "adjacency"),
        ({"adjacency": [[0, 1], [1]]}, "square"),
        ({"adjacency": np.eye(7)}, "6 nodes"),
        ({"adjacency": np.full((6, 6), np.nan)}, "NaN"),
        ({}, "either edges or adjacency"),
    ],
)
def test_a_refused_batch_changes_nothing(snapshot, cause):
    monitor, twin = Monitor(**SMALL), Monitor(**SMALL)
    with pytest.raises(InputError, match=cause):
        monitor.update_many([{"edges": TRIANGLE}, snapshot])
    full = naive.pairs_of(range(6))
    assert monitor.update(full) == twin.update(full)


def test_limits_are_enforced():
    limits = Limits(max_id_length=3, max_nodes=4, max_snapshot_edges=3, max_open_buckets=2)
    monitor = Monitor(method="mixture", bucket=1, limits=limits)
    for edges in ([("long", "a")], [(1, 2), (3, 4), (5, 6)], [(1, 2)] * 4):
        with pytest.raises(LimitError):
            monitor.update(edges)
        with pytest.raises(LimitError):
            monitor.add([(a, b, 0) for a, b in edges])
    with pytest.raises(LimitError, match="lateness"):
        Monitor(method="mixture", bucket=1, lateness=3, limits=limits)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"treshold": 3}, "did you mean threshold"),
        ({"p0": 0.1}, "nodes: needed"),
        ({"method": "hmix"}, "size"),
        (SMALL | {"p1": 0.05}, "p1: must be above p0"),
        (SMALL | {"arl": 100}, "not both"),
        (SMALL | {"nodes": 500, "size": 5, "max_window": None}, "max_window such as 32"),
        (SMALL | {"nodes": ["a", "b", 7, "7"]}, "twice"),
        (SMALL | {"windows": [9]}, "windows"),
        ({"arl": "30d"}, "needs bucket"),
        ({"arl": float("nan")}, "arl"),
        ({"bucket": "soon"}, "bucket: expected"),
        ({"warmup": True}, "warmup"),
    ],
)
def test_bad_settings_name_their_cause(settings, cause):
    with pytest.raises(InputError, match=cause):
        Monitor(**settings)


@pytest.mark.compiled
def test_a_million_nodes_cost_what_their_edges_do():
    rng = np.random.default_rng(0)
    tracemalloc.start()
    monitor = Monitor(method="mixture", nodes=10**6, p0=4e-8, p1=0.5, threshold=20)
    for _ in range(100):
        monitor.update(edges=rng.integers(10**6, size=(20_000, 2)))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert monitor.counters.edges > 1_990_000
    assert peak < 500e6


def test_options_on_top_of_settings_widen_a_default_window():
    assert Monitor(Settings(), windows=[64]).settings == Settings(windows=[64])
    assert Monitor(Settings(windows=[64]), windows=[128]).settings.max_window == 128
    with pytest.raises(InputError, match="from min_window to max_window"):
        Monitor(Settings(max_window=32), windows=[64])


def test_a_file_of_several_arrays_is_refused_and_not_read_in_part(tmp_path):
    with (path := tmp_path / "stack.npy").open("wb") as file:
        for _ in range(2):
            np.save(file, np.eye(3))
    for source in (path, path.read_bytes()):
        with pytest.raises(InputError, match="more data follows its array"):
            Monitor().replay(source)
