"""Direction, amounts and the rows behind an alarm, against plain sums over the input."""

import random
from collections import Counter
from itertools import combinations, permutations, product

import numpy as np
import pytest

from coterie.alarms.shapes import Flows, shape_of
from coterie.stream import archive, history
from internals import hosted, pipeline, restarted
from payments import PLANTED, as_csv, check_planted, payments, ring
from samples import SMALL


def watched(**settings):
    return hosted(bucket="1m", amount="amount", **settings)


def strongest(events):
    return max((e["alarm"] for e in events if e["type"] == "resolved"), key=lambda a: a["rarity"])


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("shape", PLANTED)
@pytest.mark.compiled
def test_a_planted_group_has_its_shape_roles_totals_and_rows(shape, seed):
    rows, monitor = payments(shape, seed), watched()
    alarm = strongest(monitor.replay(as_csv(rows)).events)
    check_planted(shape, rows, alarm, monitor.take_rows()[alarm["id"]].records())


@pytest.mark.compiled
def test_rows_and_amounts_survive_checkpoints(monkeypatch):
    monkeypatch.setattr(history, "MOST_ROWS", 0)
    rows, whole, broken, events = payments("cycle"), watched(), watched(), []
    expected, excerpts = whole.replay(as_csv(rows)).events, {}
    for start in range(0, len(rows), 333):
        events += broken.add(broken.read(as_csv(rows[start : start + 333]))).events
        excerpts |= broken.take_rows()
        broken = restarted(broken)
    assert events == expected
    kept = {name: excerpt.records() for name, excerpt in whole.take_rows().items()}
    assert {name: excerpt.records() for name, excerpt in excerpts.items()} == kept
    assert pipeline(broken).saved()["archive"]["blocks"][:, 0].size <= 6  # a window's worth


def test_a_row_to_several_recipients_counts_once():
    monitor = watched(**SMALL)
    rows = [
        f"{60 * t},{pair},{t + 1}"
        for t in range(3)
        for pair in ("a@x.io,b@x.io;c@x.io", "b@x.io,c@x.io")
    ]
    events = monitor.replay("\n".join(["time,from,to,amount", *rows]).encode()).events
    evidence = events[0]["alarm"]["evidence"]
    steps = evidence["snapshots"]
    assert (evidence["rows"], evidence["amount"]) == (2 * steps, steps * (steps + 1))
    assert len(monitor.take_rows()[events[0]["alarm"]["id"]].records()) == 2 * steps


def test_rows_that_are_not_kept_still_show_their_ends(monkeypatch):
    monkeypatch.setattr(archive, "MOST_BYTES", 20_000)
    rows, monitor = payments("clique"), watched()
    events = [e for n in range(0, len(rows), 200) for e in monitor.add(rows[n : n + 200]).events]
    alarm = strongest(events)
    records = monitor.take_rows()[alarm["id"]].records()
    assert len(records) == alarm["evidence"]["rows"]
    assert records[0].keys() == {"step", "time", "source", "target"}


def test_snapshots_have_direction_but_no_amounts():
    monitor = hosted(**SMALL)
    (event,) = [event for _ in range(2) for event in monitor.update(ring(list("abc"))).events]
    evidence = event["alarm"]["evidence"]
    assert (evidence["shape"], evidence["amount"]) == ("cycle", None)
    row = monitor.take_rows()[event["alarm"]["id"]].records()[0]
    assert row == {"step": 1, "time": None, "source": "a", "target": "b"}


def both_ways(pairs):
    return [*pairs, *((b, a) for a, b in pairs)]


SHAPES = [("clique", list(combinations(range(n), 2))) for n in (3, 4, 5, 9)] + [
    ("clique", list(permutations(range(3), 2))),
    ("clique", list(permutations(range(12), 2))),
    *(("cycle", ring(list(range(n)))) for n in (3, 4, 5, 30)),
    ("cycle", both_ways(ring(list(range(8))))),
    *(("cycle", [(a, (a + k) % n) for a in range(n) for k in (1, 2)]) for n in (5, 6, 9)),
    ("cycle", [(a, b) for a, b in permutations(range(9), 2) if (b // 3 - a // 3) % 3 == 1]),
    ("fan_in", [(n, 0) for n in range(1, 9)]),
    ("fan_out", [(0, n) for n in range(1, 9)]),
    ("two_sided", list(product(range(4), range(4, 9)))),
    ("two_sided", both_ways(list(product(range(4), range(4, 9))))),
    ("mixed", [(n, n + 1) for n in range(9)]),
    ("mixed", both_ways(ring([0, 1, 2]) + ring([2, 3, 4]) + ring([4, 5, 6]))),
]


@pytest.mark.parametrize(("shape", "pairs"), SHAPES)
def test_a_shape_does_not_depend_on_labels(shape, pairs):
    rng, size = random.Random(0), max(map(max, pairs)) + 1
    for _ in range(20):
        label = rng.sample(range(size), size)
        rows = Counter({(label[a], label[b]): rng.randint(6, 10) for a, b in pairs})
        ends = np.array(list(rows)).T
        assert shape_of(Flows(size, *ends, np.array(list(rows.values())))) == shape
