"""A large alarm costs no more than its input, says what it leaves out, and names every member."""

import io
import random
import zipfile
from itertools import combinations

import pytest
from msgspec.json import encode

import coterie
from attacks import FIRST_BOT, TARGET, as_csv, as_rows, swarm_minutes
from coterie import Limits, Monitor
from coterie.alarms import writer
from coterie.alarms.attachments import Attachments
from coterie.compat import finish_upgrade, restore_pipeline
from coterie.core.checkpoint import unpack
from internals import hosted, restarted
from releases import FIXTURES

pytestmark = pytest.mark.compiled
SWARM = {"method": "swarm", "bucket": "1m"}


def bots(count):
    return [str(FIRST_BOT + number) for number in range(count)]


def events_of(minutes, flush_each=False, **settings):
    """Return the events on the target, when each minute is given by itself."""
    monitor, events = Monitor(**SWARM | settings), []
    for minute in minutes:
        events += monitor.add(as_rows([minute])).events
        events += monitor.flush().events if flush_each else []
    return [event for event in events if str(TARGET) in event["alarm"]["community"]]


@pytest.mark.parametrize(
    ("every", "flush_each", "settings"),
    [(1, False, {}), (1, True, {}), (6, False, {}), (1, False, {"threshold": 20})],
    ids=["steady", "flushed", "in pulses", "fixed threshold"],
)
def test_a_swarms_events_grow_in_proportion_to_its_length(every, flush_each, settings):
    sizes = []
    for accounts in (2000, 20_000):
        minutes = swarm_minutes(accounts, rate=200, every=every)
        events = events_of(minutes, flush_each, **settings)
        assert [event["type"] for event in events].count("opened") == 1
        assert events[-1]["type"] == "resolved"
        assert set(events[-1]["alarm"]["sides"]["sources"]) >= set(bots(accounts))
        assert sum(len(event["alarm"]["community"]) for event in events) <= 4.1 * accounts
        sizes.append(len(encode(events)))
    assert sizes[1] <= min(15 * sizes[0], 10 * len(as_csv(minutes)))


def test_members_that_are_held_back_give_no_other_detector_an_alarm():
    events = events_of(swarm_minutes(20_000, rate=50), method="auto")
    assert {(e["alarm"]["id"], e["alarm"]["found_by"]["bucket"]) for e in events} == {
        (events[0]["alarm"]["id"], "1m")
    }
    assert set(events[-1]["alarm"]["community"]) >= set(bots(20_000))


def test_all_members_are_announced_once_a_swarm_or_its_stream_comes_to_rest():
    minutes = swarm_minutes(7000, after=0)
    for rest in (Monitor.flush, Monitor.pause):
        (monitor := Monitor(**SWARM)).add(as_rows(minutes))
        assert len(monitor.alarms[0]["community"]) < 6000
        assert len(rest(restarted(monitor)).alarms[0]["community"]) >= 7000
    last = events_of(swarm_minutes(7000, after=8))[-1]
    assert (last["type"], len(last["alarm"]["community"]) >= 7000) == ("updated", True)


def test_a_report_has_every_member_although_its_evidence_is_cut():
    minutes = swarm_minutes(5400, rate=200, every=6, after=0)[:-5]
    (alarm,) = coterie.detect(as_csv(minutes).encode(), **SWARM).alarms
    evidence, size = alarm.evidence, len(alarm.community)
    assert set(alarm.sides.sources) >= set(bots(5400))
    assert (len(evidence.members), evidence.omitted_members) == (1000, size - 1000)
    assert evidence.members[0].id == str(TARGET)
    joined = (len(change.joined) + change.get("omitted_joined", 0) for change in alarm.changes)
    assert (sum(joined), max(len(change.joined) for change in alarm.changes)) == (size, 100)
    assert set(alarm.to_networkx()) == set(alarm.community)
    assert f"{size:,} members" in alarm._repr_html_()
    assert f"{size:,} members" in alarm.plot().axes[0].get_title()


def test_a_picture_counts_the_pairs_that_it_leaves_out():
    monitor = hosted(**SWARM)
    monitor.add(as_rows(swarm_minutes(3000, rate=3000, after=2)))
    ((alarm,), (picture,)) = monitor.alarms, monitor.take_pictures().values()
    assert sum(node["member"] for node in picture["nodes"]) == 1000
    among = sum(picture["nodes"][link["b"]]["member"] for link in picture["links"])
    assert among + picture["omitted"] == len(alarm["community"]) - 1


def test_a_long_history_keeps_its_first_and_latest_changes(monkeypatch):
    def history():
        monitor = Monitor(method="hmix", nodes=40, p0=0.01, p1=0.9, size=6, threshold=20)
        rng, members = random.Random(0), list(range(6))
        for step in range(600):
            if step % 40 == 39:
                members[rng.randrange(6)] = 6 + step // 40
            monitor.update(list(combinations(members, 2)))
        (alarm,) = monitor.alarms
        return alarm

    whole = history()["changes"]
    monkeypatch.setattr(writer, "CHANGES_KEPT", 4)
    cut = history()
    assert len(whole) > 6
    assert (cut["changes"], cut["omitted_changes"]) == ([whole[0], *whole[-3:]], len(whole) - 4)


def test_an_earlier_releases_input_is_replayed_with_every_update():
    def restored():
        with zipfile.ZipFile(FIXTURES / "bc1eb7b.zip") as archive:
            saved = unpack(io.BytesIO(archive.read("swarm")))
        return restore_pipeline(saved, Limits(), Attachments())

    stream = [{"edges": [(f"new{step}-{n}", "pens") for n in range(200)]} for step in range(100)]
    counts = []
    for pipeline in (restored(), finish_upgrade(restored())):
        pipeline.flush()
        events = [event for result in pipeline.update(stream)[0] for event in result.events]
        counts.append(sum("pens" in event["alarm"]["community"] for event in events))
    assert counts[0] > counts[1] == 7
