"""Verdicts, what-ifs and one member's past."""

import math
import random
from collections import Counter
from itertools import combinations

import pytest

from coterie import InputError, Monitor
from coterie.alarms import ranking
from coterie.stream import history
from coterie.thresholds.online import feedback
from internals import restarted
from samples import ONE_ALARM, SMALL


def stream(steps, seed=0, every=0, chance=0.3):
    """Among 80 nodes. Every so often five others meet for eight snapshots."""
    rng = random.Random(seed)
    for step in range(steps):
        edges = [rng.sample(range(80), 2) for _ in range(25)]
        if every and step > 150 and step % every < 8:
            group = random.Random(step // every).sample(range(80), 5)
            edges += [pair for pair in combinations(group, 2) if rng.random() < chance]
        yield edges


def run(snapshots, label=None, **settings):
    monitor, opened = Monitor(**settings), []
    for edges in snapshots:
        for event in monitor.update(edges).events:
            if event["type"] == "opened":
                opened.append(event["alarm"])
                if label:
                    monitor.give_verdict(event["alarm"]["id"], label)
    return monitor, opened


@pytest.mark.compiled
def test_confirmed_groups_keep_the_scan_alert_and_harmless_ones_quiet_it():
    runs = [
        run(stream(1600, every=40), label, arl=300) for label in ("confirmed", None, "harmless")
    ]
    (confirmed, most), (plain, some), (_, fewest) = runs
    assert len(most) >= len(some) > 1.5 * len(fewest)
    assert math.log(300) == confirmed.threshold <= plain.threshold


@pytest.mark.compiled
def test_a_confirmed_peak_leaves_a_threshold_from_history():
    snapshots = list(stream(900, every=120, chance=0.9))
    confirmed, plain = (
        run(snapshots, label, method="hmix", size=5, arl=300)[0] for label in ("confirmed", None)
    )
    assert confirmed.threshold < plain.threshold


@pytest.mark.parametrize("label", ["confirmed", "harmless"])
@pytest.mark.compiled
def test_a_verdict_can_be_taken_back_after_a_checkpoint(label):
    snapshots = list(stream(700, every=50))
    (monitor, opened), (twin, _) = (run(snapshots[:600], arl=100) for _ in range(2))
    for alarm in opened[:4]:
        monitor.give_verdict(alarm["id"], label)
    monitor = restarted(monitor)
    for alarm in opened[:4]:
        monitor.give_verdict(alarm["id"], "unsure")
    assert monitor.threshold == pytest.approx(twin.threshold)
    for edges in snapshots[600:]:
        assert monitor.update(edges).statistic == pytest.approx(
            twin.update(edges).statistic, abs=0.3
        )
    with pytest.raises(InputError, match="label"):
        monitor.give_verdict(opened[0]["id"], "guilty")


@pytest.mark.parametrize(
    "settings",
    [
        {},
        pytest.param(
            {"method": "hmix", "size": 5, "nodes": 80, "p0": 0.008}, marks=pytest.mark.slow
        ),
    ],
)
@pytest.mark.compiled
def test_a_what_if_is_close_to_running_again(settings):
    snapshots = list(stream(1500, every=70, chance=0.22))
    monitor, opened = run(snapshots, arl=1000, **settings)
    same = monitor.what_if(1000)
    assert (same["alarms"], same["added"], same["dropped"]) == (len(opened), [], [])
    for arl in (100, 10**6):
        guess = monitor.what_if(arl)
        assert guess["alarms"] == len(opened) + len(guess["added"]) - len(guess["dropped"])
        assert guess["added" if arl == 100 else "dropped"]
        again = len(run(snapshots, arl=arl, **settings)[1])
        assert guess["alarms"] == pytest.approx(again, rel=0.25, abs=2)


def test_a_members_past_is_that_of_the_rows_that_are_kept(monkeypatch):
    monkeypatch.setattr(history, "MOST_ROWS", 2000)
    snapshots = list(stream(300))
    member = restarted(run(snapshots)[0]).member(7)
    assert 2000 <= 25 * (301 - 32 - member["first_step"]) <= 2500
    own = [edge for edges in snapshots[member["first_step"] - 1 :] for edge in edges if 7 in edge]
    assert {p["id"]: p["rows"] for p in member["partners"]} == Counter(str(sum(e) - 7) for e in own)
    assert sum(point["sent"] for point in member["activity"]) == sum(a == 7 for a, _ in own)
    assert Monitor().member("nobody")["activity"] == []


def test_a_verdict_needs_an_alarm_that_the_monitor_may_have_raised(monkeypatch, caplog):
    monkeypatch.setattr(feedback, "ALARMS_KEPT", 1)
    monkeypatch.setattr(ranking, "GROUPS_KEPT", 1)
    monitor = Monitor(**SMALL)
    first = monitor.update_many(ONE_ALARM)[1].events[0]["alarm"]["id"]
    assert monitor.give_verdict(first, "confirmed")["label"] == "confirmed"
    with pytest.raises(InputError, match="there is no alarm 'typo'"):
        monitor.give_verdict("typo", "confirmed")
    events = [event for result in monitor.update_many(ONE_ALARM * 4) for event in result.events]
    assert not caplog.text
    monitor.give_verdict(events[2]["alarm"]["id"], "harmless")
    assert "too old to learn from" in caplog.text
