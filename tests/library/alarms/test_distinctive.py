"""What sets a group's rows apart in their other columns."""

import json
import random
from itertools import product

import numpy as np
import pytest

import coterie
from coterie import Monitor
from coterie.reading import rows_read
from coterie.stream import history, sample
from in_process import run_detect_json
from internals import hosted, restarted
from ratings import ACCUSER, RING, accusation, as_frame, burst, ratings, ring, with_ordinary_groups

pytestmark = pytest.mark.compiled


def alarm_of(rows, member=RING[0]):
    alarms = coterie.detect(as_frame(rows), bucket="1h").alarms
    return next(alarm for alarm in alarms if member in alarm.community)


def named(alarm):
    findings = alarm["evidence"]["distinctive"]
    return [(own["column"], own["value"], own.get("member")) for own in findings]


@pytest.mark.parametrize("seed", range(5))
def test_a_shared_device_comes_first_and_an_accuser_last(seed):
    rows = (
        ratings(340, seed) + ring(296, seed=seed, device="d-17", rating=10) + accusation(seed=seed)
    )
    alarm = alarm_of(rows)
    assert named(alarm)[0] == ("device", "d-17", None)
    assert {("rating", "10", None), ("rating", "-10", ACCUSER)} <= set(named(alarm))
    assert {member for _, _, member in named(alarm)} == {None, ACCUSER}
    assert (alarm.community[0], alarm.core[-1]) == (ACCUSER, ACCUSER)
    accused = next(own for own in alarm.evidence.distinctive if own.value == "-10")
    assert (accused.share, accused.others_share) == (1, 0)
    assert accused.usual_share == pytest.approx(0.07, abs=0.02)
    assert "86% of the rows have device d-17, against hardly any" in alarm.summary
    assert f"Member {ACCUSER} stands apart" in alarm.summary


@pytest.mark.parametrize("seed", range(5))
def test_an_accuser_is_found_among_ordinary_ratings(seed):
    alarm = alarm_of(ratings(340, seed) + ring(296, seed=seed) + accusation(seed=seed))
    assert named(alarm) == [("rating", "-10", ACCUSER)]


def test_a_ring_stays_first_among_many_accusers():
    accusers = [row for n in range(9) for row in accusation(f"auditor{n}", n)]
    alarm = alarm_of(ratings(340) + ring(296, rating=10) + accusers)
    assert len(alarm.community) > len(RING) + 4
    assert set(alarm.core[: len(RING)]) == set(RING)


def test_numbers_are_told_as_the_range_that_the_rows_have():
    rng = random.Random(0)
    rows = [row | {"price": rng.randrange(9000, 10_000)} for row in ring(296)]
    (finding,) = alarm_of(ratings(340) + rows).evidence.distinctive
    prices = sorted(row["price"] for row in rows)
    assert (finding.value, finding.share) == (f"{prices[0]} to {prices[-1]}", 1)


def test_one_busy_account_does_not_speak_for_the_group():
    busy = burst(list(product(RING[:1], RING[1:])) * 30, 296, country="NG", device="d-17")
    findings = named(alarm_of(ratings(340) + ring(296) + busy))
    assert all(member == RING[0] for _, _, member in findings)


def test_what_everyone_has_at_the_time_is_not_distinctive():
    rows = sorted(ratings(340) + ring(296), key=lambda row: row["time"])
    rows = [row | {"app": "new" if n > 0.8 * len(rows) else "old"} for n, row in enumerate(rows)]
    assert named(alarm_of(rows)) == []


@pytest.mark.slow
def test_ordinary_rows_rarely_have_a_finding():
    alarms = coterie.detect(as_frame(with_ordinary_groups(seed=1, count=120))).alarms
    assert len(alarms) >= 100
    assert sum(bool(alarm.evidence.distinctive) for alarm in alarms) <= 0.05 * len(alarms)


def test_every_way_in_finds_the_same(tmp_path, monkeypatch):
    monkeypatch.setattr(history, "MOST_ROWS", 1500)
    monkeypatch.setattr("coterie.alarms.background.SEARCHED_FOR_REPEATED", 1000)
    monkeypatch.setattr(sample, "MOST_SAMPLED", 512)
    frame = as_frame(ratings(340) + ring(296, device="d-17") + accusation())
    frame.write_csv(tmp_path / "a.csv")
    frame.write_parquet(tmp_path / "a.parquet")
    frame.write_ndjson(tmp_path / "a.jsonl")
    (expected,) = Monitor(bucket="1h").replay(frame).alarms
    assert named(expected)[0] == ("device", "d-17", None)
    for file in tmp_path.glob("a.*"):
        alarm = run_detect_json(file, "--bucket=1h")["events"][-1]["alarm"]
        assert alarm["evidence"] == expected["evidence"]
    monitor, events = hosted(bucket="1h"), []
    for number, part in enumerate(frame.iter_slices(7)):
        events += monitor.add(part.to_dicts()).events
        monitor = restarted(monitor) if number % 150 == 0 else monitor
    assert events[-1]["alarm"]["evidence"] == expected["evidence"]


def test_nested_fields_are_columns_and_values_stay_text():
    def nested(row):
        device = "<b>\x1b" + "x" * 500 if row["source"] in RING else row["device"]
        return {key: row[key] for key in ("time", "source", "target")} | {"via": {"id": device}}

    text = "\n".join(json.dumps(nested(row)) for row in ratings(340) + ring(296))
    (alarm,) = coterie.detect(text.encode(), bucket="1h").alarms
    assert named(alarm) == [("via.id", "<b>\x1b" + "x" * 95 + "…", None)]
    assert alarm.summary.isprintable()


def test_columns_that_are_too_large_to_keep_get_a_warning(monkeypatch):
    monkeypatch.setattr(rows_read, "MOST_UNASKED_BYTES", 1000)
    progress = Monitor(bucket="1h").replay(as_frame(ratings(340) + ring(296, device="d-17")))
    assert [named(alarm) for alarm in progress.alarms] == [[]]
    assert any(note.startswith("warning: the other columns") for note in progress.notes)


@pytest.mark.parametrize("size", [1, 7, 5000])
def test_the_sample_is_even_whatever_the_size_of_snapshots(size):
    sampled, serials = sample.RowSample(), np.arange(100_000)
    for start in range(0, len(serials), size):
        sampled.add(start, serials[start : start + size])
    chosen = np.array(sampled.serials)
    assert (chosen // 32 == np.arange(100_000 // 32)).all()
    assert np.bincount(chosen % 4) == pytest.approx(len(chosen) / 4, rel=0.1)
