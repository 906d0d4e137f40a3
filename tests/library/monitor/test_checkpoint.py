"""A saved monitor goes on as if nothing had happened."""

import functools
import json
import operator
import pickle
import random
import zipfile
from copy import deepcopy

import pytest

import naive
from coterie import InputError, Limits, Monitor
from coterie.alarms.attachments import Attachments
from coterie.compat import restore_pipeline
from coterie.core.checkpoint import VERSION, Checkpoint
from coterie.methods.scan import baseline as learned
from internals import pipeline, restarted
from releases import (
    FIXTURES,
    as_in_format_2,
    as_still_told,
    caught_up,
    check_sequel,
    expected,
    nearly,
)
from samples import EVERY_METHOD, SMALL, TRIANGLE, label, timed
from stories import BOTS, TARGET, three_stories
from workloads import sequel

# These hold settings, columns, alarms as users see them, or records by alarm id.
NOT_KEYED = {
    "settings",
    "overrides",
    "calibration",
    "columns",
    "alarm",
    "ranking",
    "rate_limit",
    "by_alarm",
}


def reloaded(monitor, path):
    monitor.save(path)
    return Monitor.load(path)


@pytest.mark.parametrize("settings", EVERY_METHOD, ids=label)
def test_saving_at_any_moment_changes_no_result(settings):
    rows = timed(naive.random_stream(0, 12, 0.05, 300, (1, 4, 7, 9), 0.7, range(200, 240)))
    rows = [row | {"time": row["time"] * 1000, "source": f"n{row['source']}"} for row in rows]
    rows = [row | {"target": f"n{row['target']}"} for row in rows]
    steady, saved = (Monitor(**settings, bucket="1m", lateness="2m", mute=["n0"]) for _ in range(2))
    for start in range(0, len(rows), 17):
        assert saved.add(rows[start : start + 17]) == steady.add(rows[start : start + 17])
        saved = restarted(saved)
    assert saved.flush() == steady.flush()
    assert saved.counters == steady.counters
    assert steady.counters.alarms > 0


LEARNING = [{"method": "swarm"}, {"method": "auto"}, {"threshold": 12}, {"method": "mixture"}]


@pytest.mark.compiled
@pytest.mark.parametrize("settings", EVERY_METHOD + LEARNING, ids=label)
def test_every_copy_of_a_monitor_goes_on_as_the_original_does(settings, tmp_path):
    if "nodes" in settings:
        stream = naive.random_stream(0, 12, 0.05, 1120, (1, 4, 7, 9), 0.7, range(600, 640))
    else:
        stream = three_stories()[:1120]
        stream[900] += [(bot, TARGET) for bot in BOTS]
    rows, cut = timed(stream), len(timed(stream[:615])) + 1  # during an alarm, and within a bucket
    (monitor := Monitor(**settings, bucket="1m", limits=Limits(max_nodes=10**4))).add(rows[:cut])
    copies = [deepcopy(monitor), *(pickle.loads(pickle.dumps(monitor, n)) for n in (2, 5))]
    assert {copy.limits for copy in copies} == {monitor.limits}
    copies.append(reloaded(monitor, tmp_path / "monitor"))
    expected = monitor.add(rows[cut:])
    assert len(expected.results) >= 500
    assert expected.events
    for copy in copies:
        assert copy.add(rows[cut:]) == expected
        assert (copy.groups(100), copy.counters) == (monitor.groups(100), monitor.counters)


def test_forgetting_survives_a_save(tmp_path, monkeypatch):
    monkeypatch.setattr(learned, "MOST_NODES", 300)
    rng, steady, saved = random.Random(0), Monitor(bipartite=True), Monitor(bipartite=True)
    for step in range(300):
        edges = [(f"u{4 * step + rng.randrange(20)}", rng.randrange(30)) for _ in range(12)]
        assert saved.update(edges) == steady.update(edges)
        saved = reloaded(saved, tmp_path / "monitor") if step % 7 == 0 else saved
    assert pipeline(saved).nodes.count == pipeline(steady).nodes.count < 800


def test_a_damaged_file_is_refused_or_harmless(tmp_path):
    monitor, path = Monitor(**SMALL), tmp_path / "monitor"
    monitor.update(TRIANGLE)
    monitor.save(path)
    good, expected, refused = path.read_bytes(), monitor.update(TRIANGLE), 0
    for place in range(0, len(good), 11):
        path.write_bytes(good[:place] + bytes([good[place] ^ 4]) + good[place + 1 :])
        try:
            assert Monitor.load(path).update(TRIANGLE) == expected
        except InputError:
            refused += 1
    assert refused > len(good) / 20


def key_paths(state, path=()):
    """Yield the path to each key of a state, except within what users gave or were told."""
    if isinstance(state, dict):
        for key, value in state.items():
            yield (*path, key)
            if key not in NOT_KEYED:
                yield from key_paths(value, (*path, key))
    elif isinstance(state, list) and state:
        yield from key_paths(state[0], (*path, 0))


@pytest.mark.parametrize("name", ["scan", "swarm", "mixture", "cusum"])
def test_a_checkpoint_that_lacks_any_key_is_refused(name, tmp_path):
    with zipfile.ZipFile(FIXTURES / "bc1eb7b.zip") as archive:
        check_every_key_is_needed(Monitor.load(archive.extract(name, tmp_path)))


@pytest.mark.compiled
def test_a_checkpoint_of_auto_that_lacks_any_key_is_refused():
    (monitor := Monitor(method="auto", bucket="1m")).add(timed(three_stories()[:630]))
    assert monitor.alarms
    check_every_key_is_needed(monitor)


def check_every_key_is_needed(monitor):
    state = pipeline(monitor).saved()
    paths = list(key_paths(state))
    assert len(paths) > 120
    for *parents, key in paths:
        holder = functools.reduce(operator.getitem, parents, state)
        value = holder.pop(key)
        with pytest.raises(InputError, match=f"lacks the key '{key}'"):
            restore_pipeline(Checkpoint(VERSION, state), Limits(), Attachments())
        holder[key] = value


def test_a_newer_format_is_refused(tmp_path):
    with zipfile.ZipFile(tmp_path / "newer", "w") as archive:
        archive.writestr("state.json", json.dumps({"version": 99, "state": {}}))
    with pytest.raises(InputError, match="newer Coterie"):
        Monitor.load(tmp_path / "newer")


@pytest.mark.parametrize("name", expected("6700c9a")["sessions"])
def test_a_released_checkpoint_carries_on(name, tmp_path):
    case = expected("6700c9a")["sessions"][name]
    with zipfile.ZipFile(FIXTURES / "6700c9a.zip") as archive:
        monitor = Monitor.load(archive.extract(name, tmp_path))
    assert monitor.state == "alarming"
    events = [event for result in monitor.update_many(sequel()) for event in result.events]
    check_sequel(case["settings"], events, case["checkpoint_sequel"])


@pytest.mark.parametrize("name", expected("bc1eb7b")["sessions"])
def test_a_checkpoint_of_format_2_carries_on_as_its_release_did(name, tmp_path):
    case = expected("bc1eb7b")["sessions"][name]
    with zipfile.ZipFile(FIXTURES / "bc1eb7b.zip") as archive:
        monitor = reloaded(Monitor.load(archive.extract(name, tmp_path)), tmp_path / "again")
    assert (monitor.state, monitor.settings.id_rules) == ("alarming", 1)
    progress = monitor.add(case["rows"])
    outcome = {
        "steps": [[result.statistic, result.threshold] for result in progress.results],
        "events": progress.events,
        "groups": monitor.groups(100),
    }
    case["checkpoint"]["groups"] = caught_up(case["checkpoint"]["groups"], monitor.alarms)
    assert as_still_told(as_in_format_2(outcome)) == nearly(as_still_told(case["checkpoint"]))
    kind = "swarm" if "swarm" in name else "emerging"
    assert {group["kind"] for group in outcome["groups"]} == {kind}
    assert len({group["id"] for group in outcome["groups"]}) == len(outcome["groups"])
