"""Groups that have kept together all along are listed, and raise no alarm."""

import random

import polars as pl
import pytest

import coterie
from coterie import InputError, Monitor
from internals import restarted
from samples import timed
from stories import CARTEL, FAST, OLD, ring, tenders, traffic

pytestmark = pytest.mark.compiled


def detect(stream, **settings):
    return coterie.detect(pl.DataFrame(timed(stream)), **settings)


def old_friends():
    return ring(traffic(1000, regulars=OLD), OLD, range(1000), rows=300)


@pytest.mark.parametrize("steps", [60, 600])
def test_a_cartel_comes_first_and_raises_no_alarm(steps):
    report = detect(tenders(steps))
    cartel = report.groups[0]
    assert (cartel.kind, cartel.sides["sources"]) == ("standing", CARTEL)
    assert {int(name.removeprefix("tender")) % 5 for name in cartel.sides["targets"]} == {0}
    assert (cartel.rarity, cartel.alarm_id, report.alarms) == (None, None, [])
    assert any("two-sided" in note for note in report.notes)
    assert any(note.startswith("left out swarm") for note in report.notes)


def test_nodes_that_always_meet_are_the_only_standing_group():
    report = detect(old_friends())
    (group,) = (group for group in report.groups if group.kind == "standing")
    assert (group.community, group.onset_step, group.end_step) == (OLD, 1, 1000)
    assert not report.alarms
    among = [edge for edges in old_friends() for edge in edges if set(edge) <= set(OLD)]
    assert group.rows().select("source", "target").rows() == among
    assert group.evidence.rows == len(among)
    assert group.evidence.expected_edges < group.evidence.observed_edges / 5


def test_a_short_burst_is_no_standing_group():
    stream = ring(old_friends(), FAST, range(600, 680), rows=200)
    groups = {group.kind: group.community for group in reversed(detect(stream).groups)}
    assert (groups["emerging"], groups["standing"]) == (FAST, OLD)


def test_one_early_edge_does_not_make_a_burst_a_standing_group():
    stream = ring(traffic(30), FAST, range(20, 24), rows=60)
    stream[2].append((FAST[0], FAST[1]))
    (monitor := Monitor(method="auto", bucket="1m")).add(timed(stream))
    assert not monitor.groups(kind="standing")


def test_a_standing_group_that_surges_raises_an_alarm():
    stream = ring(old_friends(), OLD, range(700, 716), rows=160)
    assert [alarm.community for alarm in detect(stream).alarms] == [OLD]


def test_a_hub_and_its_regulars_are_no_group():
    stream = traffic(600)
    for step, edges in enumerate(stream):
        edges.append(("hub", f"user{step % 12}"))
    assert not [group for group in detect(stream).groups if group.kind == "standing"]


@pytest.mark.parametrize(("stream", "members"), [(old_friends(), OLD), (tenders(600), CARTEL)])
def test_a_live_monitor_lists_them_also_after_a_restart(stream, members):
    (monitor := Monitor(method="auto", bucket="1m")).add(timed(stream))
    standing = monitor.groups(5, kind="standing")
    assert standing[0]["community"][: len(members)] == members
    assert restarted(monitor).groups(5, kind="standing") == standing
    assert not monitor.counters.alarms


def test_the_order_of_a_snapshots_rows_changes_no_group():
    def standing(stream):
        (monitor := Monitor(method="auto")).update_many([{"edges": edges} for edges in stream])
        return monitor.groups(50, kind="standing")

    stream, rng = tenders(300), random.Random(0)
    assert standing([rng.sample(edges, len(edges)) for edges in stream]) == standing(stream) != []


def test_an_unknown_kind_is_refused():
    with pytest.raises(InputError, match="emerging, swarm, standing"):
        Monitor().groups(kind="cartel")


def test_a_standing_group_raises_no_alarm_when_a_window_covers_most_of_a_live_stream():
    """After this warm-up, the longest window leaves only three periods to compare with."""
    truth = coterie.sample_truth("payments").filter(kind="standing")
    alarms = Monitor(method="auto", bucket="30m", warmup=118).add(coterie.sample("payments")).alarms
    assert len(alarms) == 3
    assert all(set(truth["id"]).isdisjoint(alarm["community"]) for alarm in alarms)
