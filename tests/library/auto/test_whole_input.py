"""`auto` on a whole file or frame: when it is the default, its warm-up and its first rows."""

import itertools
import random

import polars as pl
import pytest

import coterie
from coterie import Monitor
from networks import match
from samples import timed
from stories import FAST, ring, three_stories, traffic

pytestmark = pytest.mark.compiled


def frame(stream):
    return pl.DataFrame(timed(stream))


@pytest.mark.parametrize(
    ("given", "method"),
    [
        ({}, "auto"),
        ({"arl": 100, "warmup": 5, "mute": ["x"]}, "auto"),
        ({"bucket": None, "threshold": None}, "auto"),
        ({"method": "auto", "bucket": "1m"}, "auto"),
        ({"bucket": "1m"}, "scan"),
        ({"threshold": 9}, "scan"),
        ({"calibration": "history"}, "scan"),
        ({"p0": 0.01, "nodes": 500, "calibration": "bound"}, "scan"),
    ],
)
def test_auto_is_the_default_unless_the_user_chose_what_to_look_for(given, method):
    assert coterie.detect(frame(traffic(20)), **given).settings.method == method


def test_a_monitor_stays_with_scan():
    (monitor := Monitor()).replay(frame(traffic(20)))
    assert monitor.settings.method == "scan"


def test_the_notes_say_what_ran():
    notes = coterie.detect(frame(three_stories())).notes
    assert "ran scan at 1m, 4m, 16m and 64m, for tight groups" in notes
    assert "ran swarm at 1m and 8m, for new accounts that converge on a target" in notes
    assert any("one-sided" in note for note in notes)


def test_a_group_in_the_first_rows_raises_one_alarm():
    data = frame(ring(traffic(1000, regulars=FAST), FAST, range(5, 15)))
    (alarm,) = (report := coterie.detect(data)).alarms
    assert (alarm.community, alarm.onset_step) == (FAST, pytest.approx(6, abs=1))
    assert alarm.opened_step < report.settings.warmup
    assert len(alarm.rows()) >= 60
    assert Monitor(method="auto").replay(data).alarms[0]["community"] == FAST
    assert not coterie.detect(data, method="scan").alarms


def test_a_group_that_spans_the_end_of_the_warmup_is_one_alarm():
    data = frame(ring(traffic(1000, regulars=FAST), FAST, range(85, 115), rows=120))
    report = coterie.detect(data, method="auto", bucket="1m")
    assert (report.settings.warmup, [a.community for a in report.alarms]) == (100, [FAST])


def test_a_file_of_a_few_hundred_rows_lists_its_group_first():
    data = frame(ring(traffic(40, users=100, edges=6), FAST, range(25, 30), rows=40))
    report = coterie.detect(data)
    assert len(data) < 400
    assert report.settings.warmup < 10
    assert report.groups[0].community == FAST


@pytest.mark.parametrize("steps", [1, 4])
@pytest.mark.parametrize("seed", range(3))
def test_a_short_file_of_many_nodes_lists_a_brief_group_first(seed, steps):
    """Its warm-up meets only a few of the nodes, so the network seems far smaller than it is."""
    stream = ring(traffic(30, seed, regulars=FAST), FAST, range(15, 15 + steps), rows=30)
    first = coterie.detect(frame(stream)).groups[0]
    assert (first.kind, first.community) == ("emerging", FAST)


@pytest.mark.parametrize("rows", [1, 2, 5, 12, 40])
def test_a_handful_of_rows_gets_an_answer_with_a_reason(rows):
    report = coterie.detect(frame(traffic(5)).head(rows), columns=["time", "source", "target"])
    assert not report.alarms
    assert any(note.startswith(("warning", "no alarm")) for note in report.notes)


def test_a_monitor_that_replayed_a_file_can_be_saved_and_go_on(tmp_path):
    stream = three_stories()
    (monitor := Monitor(method="auto", bucket="1m")).replay(frame(stream[:500]))
    monitor.save(tmp_path / "monitor")
    rest = timed(stream)[len(frame(stream[:500])) :]
    progress = Monitor.load(tmp_path / "monitor").add(rest)
    assert progress == monitor.add(rest)
    assert len(progress.alarms) == 3


def with_busy_core(seed, steps=1500):
    """Return traffic in which twelve users become five times as active, towards everyone alike."""
    rng, names = random.Random(seed), [f"user{n}" for n in range(150)]
    usual = [3] * 12 + [1] * 138
    stream = []
    for step in range(steps):
        weights = [15] * 12 + usual[12:] if 900 <= step < 1200 else usual
        stream.append([tuple(rng.choices(names, weights, k=2)) for _ in range(6)])
    return stream, names[:12]


@pytest.mark.parametrize("seed", range(2))
def test_the_most_active_members_are_no_group(seed):
    stream, core = with_busy_core(seed)
    report = coterie.detect(frame(stream))
    findings = itertools.chain(report.alarms, report.groups[:5])
    assert [finding for finding in findings if match(finding, core) >= 0.5] == []
