"""The rule that gathers alarms into cases, and the cases in a monitor's events."""

import json
import random
from itertools import combinations

import pytest

import coterie
from coterie import Monitor
from coterie.alarms import cases
from coterie.alarms.cases import CaseGroups, CaseIndex, MemberSample, join_case, similarity
from samples import KNOWN, as_csv, timed


def ids(prefix, start, stop=None):
    return [f"{prefix}{n}" for n in (range(start) if stop is None else range(start, stop))]


def group(accounts, targets=None):
    if targets is None:
        return {"community": list(accounts)}
    sides = {"sources": list(accounts), "targets": list(targets)}
    return {"community": [*accounts, *targets], "sides": sides}


def assign(index, name, members, state="resolved", firing=()):
    """Give the index one event's alarm, and return that alarm and the case that was merged."""
    alarm = {"id": name, "state": state} | (
        members if isinstance(members, dict) else group(members)
    )
    return alarm, index.assign(alarm, firing)


def partition(*groups):
    """Return, for alarms that come one after another, the place of the first in each one's case."""
    index = CaseIndex()
    return [int(assign(index, str(n), g)[0]["case_id"][1:]) for n, g in enumerate(groups)]


@pytest.mark.parametrize(
    ("groups", "expected"),
    [
        pytest.param([ids("a", 3)] * 4, [0] * 4, id="a ring returns three times"),
        pytest.param([ids("a", 2)] * 2, [0, 0], id="a pair returns"),
        pytest.param([ids("a", 4), ids("a", 1, 5)], [0, 0], id="one of four changes"),
        pytest.param([ids("a", 5), ids("a", 2, 7)], [0, 0], id="two of five change"),
        pytest.param([ids("a", 12), ids("a", 4)], [0, 0], id="a third of it returns"),
        pytest.param([["h", *ids(r, 2)] for r in "abc"], [0, 1, 2], id="one hub"),
        pytest.param([["h", "i", *ids(r, 1)] for r in "abc"], [0, 1, 2], id="two hubs"),
        pytest.param([[*"hij", *ids(r, 5)] for r in "ab"], [0, 1], id="three hubs of eight"),
        pytest.param([ids("a", 40), ids("a", 6), ids("a", 6, 12)], [0, 1, 2], id="a large one"),
        pytest.param([ids("a", n, n + 6) for n in range(0, 10, 2)], [0, 0, 0, 3, 3], id="drift"),
        pytest.param([group(ids("a", 30), t) for t in "xyz"], [0] * 3, id="swarms' accounts"),
        pytest.param([group(ids(r, 3), "x") for r in "ab"], [0, 1], id="one target"),
        pytest.param([group(["h", *ids(r, 2)], "uvwxyz") for r in "ab"], [0, 1], id="targets"),
        pytest.param([group("abc", "xyz"), group("xyz", "abc")], [0, 1], id="the other side"),
        pytest.param([group("a", t) for t in ("wxyz", "vxyz", "pqrs")], [0, 0, 2], id="a fan"),
        pytest.param([ids("a", 9), group(ids("a", 9), "x")], [0, 0], id="a ring, then a swarm"),
    ],
)
def test_which_alarms_are_one_case(groups, expected):
    assert partition(*groups) == expected


def obvious_similarity(a, b):
    """The rule for two groups without sides, on whole sets."""
    shared, (smaller, larger) = len(a & b), sorted([len(a), len(b)])
    matches = a == b or (shared >= 3 and 2 * shared >= smaller and 3 * shared >= larger)
    return shared / len(a | b) if matches else 0


def obvious_partition(groups):
    """Compare each group with every earlier one, and take the best case that it may join."""
    first_of = []
    for new in groups:
        options = [(0, -len(first_of))]
        for old, first in zip(groups, first_of, strict=False):
            shared = len(new & groups[first])
            if shared >= 2 and 4 * shared >= min(len(new), len(groups[first])):
                options += [(fit, -first)] if (fit := obvious_similarity(new, old)) else []
        first_of.append(-max(options)[1])
    return first_of


@pytest.mark.parametrize("seed", range(30))
def test_the_index_agrees_with_the_obvious_rule_also_across_checkpoints(seed):
    rng, index, found = random.Random(seed), CaseIndex(), []
    groups = [set(rng.sample(ids("n", 25), rng.randint(2, 10))) for _ in range(40)]
    for number, members in enumerate(groups):
        found.append(int(assign(index, str(number), members)[0]["case_id"][1:]))
        state, index = json.loads(json.dumps(index.saved())), CaseIndex()
        index.restore(state)
    assert found == obvious_partition(groups)
    assert 1 < len(set(found)) < len(groups)


@pytest.mark.parametrize(
    ("size", "start", "stop"),
    [(5000, 1000, 6000), (5000, 3500, 8500), (9000, 0, 4500), (9000, 0, 1500), (400, 0, 200)],
)
def test_a_sample_of_large_groups_gives_what_the_whole_groups_would(size, start, stop):
    for prefix in "abcdefghij":
        a, b = ids(prefix, size), ids(prefix, start, stop)
        estimate = similarity(MemberSample.of(group(a)), MemberSample.of(group(b)))
        assert estimate == pytest.approx(obvious_similarity(set(a), set(b)), abs=0.1)


def test_an_alarm_that_grows_takes_its_case_into_the_older_one():
    index = CaseIndex()
    assign(index, "old", ids("a", 12))
    part, _ = assign(index, "part", ids("a", 3), "firing")
    grown, _ = assign(index, "grown", ids("a", 3), "firing")
    assert part["case_id"] == grown["case_id"] == "cpart"
    grown, merged = assign(index, "grown", ids("a", 12), "firing", [part])
    assert (merged, grown["case_id"], part["case_id"]) == ("cpart", "cold", "cold")
    assert assign(index, "part", ids("a", 3))[0]["case_id"] == "cold"


def test_an_alarm_that_spans_two_rings_does_not_make_one_case_of_them():
    index, a, b = CaseIndex(), ["h", "i", *ids("a", 4)], ["h", "i", *ids("b", 4)]
    assign(index, "a", a), assign(index, "b", b), assign(index, "both", b, "firing")
    assert assign(index, "both", {*a, *b})[1] is None
    assert [assign(index, n, g)[0]["case_id"] for n, g in (("x", a), ("y", b))] == ["ca", "cb"]


@pytest.mark.parametrize(("cleared", "expected"), [("", "c0"), ("h", "c0"), ("hi", "c1")])
def test_cleared_members_count_towards_no_match(cleared, expected):
    lists = CaseGroups("c0", 0, {"0": MemberSample.of(group("hijkab"))}).as_lists()
    old = CaseGroups.from_lists("c0", 0, lists, cleared)
    new = MemberSample.of(group("hijkxy"))
    assert join_case(CaseGroups.opened_by("1", 1), "1", new, lambda *_: [old])[0].id == expected


def test_the_index_is_bounded_and_keeps_what_is_firing_or_recent(monkeypatch):
    monkeypatch.setattr(cases, "CASES_KEPT", 5)
    index = CaseIndex()
    assign(index, "firing", ids("f", 4), "firing"), assign(index, "gone", ids("g", 4))
    assign(index, "variant", ids("r", 6)), assign(index, "other", [*ids("r", 3), *"xyz"])
    for number in range(100):
        assign(index, f"once{number}", ids(f"{number}-", 4))
        assert assign(index, f"again{number}", ids("r", 6))[0]["case_id"] == "cvariant"
    saved = index.saved()["cases"]
    assert (len(saved), max(len(groups) for *_, groups in saved)) == (5, cases.GROUPS_KEPT)
    assert assign(index, "firing", ids("f", 4))[0]["case_id"] == "cfiring"
    assert assign(index, "back", ids("g", 4))[0]["case_id"] == "cback"
    assert assign(index, "rare", ["r0", "r1", *"xyz"])[0]["case_id"] == "cvariant"


def meetings(*groups):
    """Return snapshots in which each group meets. One in a tuple follows the last at once."""
    stream = []
    for members in groups:
        stream += [[]] * (0 if isinstance(members, tuple) else 16)
        stream += [list(combinations(members, 2))] * 3
    return stream[16:] + [[]] * 16


def test_a_monitor_knows_a_ring_again_after_a_checkpoint(tmp_path):
    monitor, opened = Monitor(**KNOWN), []
    for members in (["h", *ids("a", 5)], ["h", *ids("b", 5)], ids("a", 5), ids("a", 1, 6)):
        for edges in meetings(members):
            opened += [e["alarm"] for e in monitor.update(edges).events if e["type"] == "opened"]
            assert all(alarm["case_id"] == opened[-1]["case_id"] for alarm in monitor.alarms)
        monitor.save(tmp_path / "saved")
        monitor = Monitor.load(tmp_path / "saved")
    assert [alarm["case_id"] for alarm in opened] == [f"c{opened[n]['id']}" for n in (0, 1, 0, 0)]


def test_a_report_and_a_replay_follow_a_merge(tmp_path):
    stream = timed(meetings(ids("a", 13), ids("a", 4), ids("a", 4), tuple(ids("a", 13))))
    (rows := tmp_path / "edges.csv").write_text(as_csv(stream))
    progress = Monitor(**KNOWN, bucket="1m").replay(rows)
    assert len([event for event in progress.events if "merged_case" in event]) == 1
    report = coterie.detect(rows, **KNOWN, bucket="1m")
    for alarms in (progress.alarms, report.alarms):
        assert [alarm["case_id"] for alarm in alarms] == [f"c{alarms[0]['id']}"] * 3
    assert report.to_polars().to_series(-1).to_list() == [report.alarms[0].case_id] * 3
