"""Swarms of new accounts on one target."""

import math
from collections import Counter, defaultdict
from functools import cache

import numpy as np
import pytest

from coterie import InputError, Monitor
from coterie.methods.swarm import accounts
from coterie.methods.swarm.burst import burst_span
from coterie.methods.swarm.score import binomial_excess
from internals import pipeline

UNTOUCHED = 900  # and on: targets that the background never touches


@cache
def background(steps, rate=12.0, seed=0):
    rng, known, stream = np.random.default_rng(seed), 200, []
    for _ in range(steps):
        old, new = rng.poisson([0.85 * rate, 0.15 * rate])
        sources = [*(known * rng.random(old) ** 3).astype(int).tolist(), *range(known, known + new)]
        targets = (80 ** rng.random(old + new)).astype(int).tolist()
        stream.append(tuple(zip(sources, targets, strict=True)))
        known += new
    return tuple(stream)


def planted(stream, target, start, sizes, name="bot"):
    """Adds `sizes` new accounts in each step from `start` on. Returns their ids too."""
    stream, ids = list(stream), []
    for step, size in enumerate(sizes, start):
        own = [f"{name}{step}-{i}" for i in range(size)]
        stream[step - 1] = (*stream[step - 1], *((account, target) for account in own))
        ids += own
    return stream, ids


def run(stream, **settings):
    results = Monitor(method="swarm", **settings).update_many(
        [{"edges": edges} for edges in stream]
    )
    return [event for result in results for event in result.events]


def alarms(events, kind):
    return [event["alarm"] for event in events if event["type"] == kind]


def excess(these, those, odds):
    if these <= those * odds:
        return 0
    chances = (odds / (1 + odds), 1 / (1 + odds))
    cells = zip((these, those), chances, strict=True)
    return sum(n * math.log(n / (these + those) / chance) for n, chance in cells if n)


def slow_statistics(stream, window):
    """docs/swarm.md, with everything counted afresh at each step. No target is ever frozen."""
    arrived, launched, met, counted = {}, {}, {}, []
    for step, edges in enumerate(stream):
        counted.append(counts := defaultdict(Counter))
        for account, target in set(edges):
            young = step - arrived.setdefault(account, step) < window
            if step - met.get((account, target), -window) >= window:
                counts["new" if young else "regular"][target] += 1
            met[account, target] = step
            launched.setdefault(target, step)
        new, regular = counts["new"], counts["regular"]
        for target, count in (new + regular).items():
            counts["at site mix"][target] = count * new.total() / (new + regular).total()

    def total(kind, weights):
        sums = Counter()
        for step, weight in weights.items():
            sums.update({target: weight * n for target, n in counted[step][kind].items()})
        return sums

    def scores(step, length, outliers, popular):
        ended = step + 1 - window
        learned = {s: 0.5 ** ((ended - 1 - s) / 128) for s in range(ended)}
        before = learned | dict.fromkeys(range(ended, step + 1 - length), 1)
        inside = dict.fromkeys(range(step + 1 - length, step + 1), 1)
        span = length / sum(before.values())
        now, then = ({k: total(k, w) for k in ("new", "regular")} for w in (inside, before))
        usual = [total(kind, learned) for kind in ("new", "regular", "at site mix")]
        for target in now["new"] + now["regular"]:
            n = now["new"][target]

            def others(counts, left=outliers | {target}):
                return sum(count for other, count in counts.items() if other not in left)

            exposure = {k: span * (others(now[k]) + 2) / (others(then[k]) * span + 2) for k in now}
            expected, r = then["new"][target] * exposure["new"], now["regular"][target]
            share = excess(n, then["new"][target], exposure["new"]) / (1 + 0.1 * expected)
            had_new, had_regular, due = (counts[target] for counts in usual)
            odds = (others(now["new"]) + 2) / (others(now["regular"]) + 2)
            odds *= (
                (had_new + 2) / (due + 2) * (had_new + had_regular - due + 2) / (had_regular + 2)
            )
            variance = 0.1 + 0.3 / (1 + 0.3 * min(had_new, had_regular))
            mix = excess(n, r, odds) / (1 + variance * max(0, n * r / max(1, n + r) - 2))
            scale = 20 if had_new + had_regular and step - launched[target] >= 3 * window else 10
            risen = excess(r, then["regular"][target], exposure["regular"])
            popular[target] = max(popular[target], risen * (1 - 1 / max(1, r)))
            unlikely = scale * min(1.5, math.log(1 + share / scale)) - 2 * popular[target]
            if n >= 3:
                yield target, min(share, mix + max(0, unlikely)), share >= 8 and n >= 4 * expected

    def statistic(step):
        lengths, popular = [2**power for power in range(window.bit_length())][::-1], Counter()
        outliers = {t for w in lengths for t, _, far in scores(step, w, set(), Counter()) if far}
        return max(
            (s for w in lengths for _, s, _ in scores(step, w, outliers, popular)), default=0
        )

    return statistic


@pytest.mark.parametrize("counts", [(9, 0, 0.5), (9, 4, 0.5), (3, 200.5, 0.001), (2, 4, 0.5)])
def test_the_excess_is_a_binomial_likelihood_ratio(counts):
    assert binomial_excess(*counts) == pytest.approx(excess(*counts))


@pytest.mark.parametrize("seed", range(5))
def test_a_burst_spans_the_stretch_with_the_highest_likelihood_ratio(seed):
    arrivals = np.random.default_rng(seed).poisson([0.3] * 10 + [3] * 6 + [0.3] * 8)

    def log_ratio(span):  # of four times the usual rate, to the usual rate
        return sum(n * math.log(1.2 / 0.3) - (1.2 - 0.3) for n in arrivals[span[0] : span[1] + 1])

    spans = [(first, last) for last in range(len(arrivals)) for first in range(last + 1)]
    assert burst_span(arrivals, 3.0, 0.3) == max(spans, key=log_ratio)


def test_the_statistic_is_the_documented_one():
    stream, _ = planted(background(90, 30.0), 40, 60, [2, 3, 1])
    stream, _ = planted(stream, UNTOUCHED, 61, [9], "other")
    stream, _ = planted(stream, UNTOUCHED, 75, [9], "again")
    stream[69] += tuple((account, UNTOUCHED + 1) for account in (*range(4), *"abcdefg"))
    monitor, slow = Monitor(method="swarm", max_window=8), slow_statistics(stream, 8)
    monitor.retune(threshold=1000)
    found = [monitor.update(edges).statistic for edges in stream]
    assert found[45:] == pytest.approx([slow(step) for step in range(45, 90)])
    assert max(found[45:]) > 16


@pytest.mark.parametrize("settings", [{}, {"threshold": 18}], ids=["arl", "threshold"])
@pytest.mark.parametrize(
    ("rate", "sizes"),
    [(12.0, [15]), (0.7, [2] * 8), (12.0, [1500, 1500, 3, 0, 1]), (12.0, [2, 0, 1] * 50)],
    ids=["sudden", "sparse", "huge", "long"],
)
@pytest.mark.compiled
def test_a_burst_is_one_alarm_with_all_its_accounts(rate, sizes, settings):
    stream, ids = planted(background(380 + len(sizes), rate), UNTOUCHED, 320, sizes)
    events = run(stream, **settings)
    (alarm,) = alarms(events, "resolved")
    assert len(alarms(events, "opened")) == 1
    assert events[0]["step"] < 320 + 12
    assert len(events) < 20
    assert (set(alarm["sides"]["sources"]), alarm["sides"]["targets"]) == (
        set(ids),
        [str(UNTOUCHED)],
    )
    assert (alarm["onset_step"], alarm["evidence"]["shape"]) == (320, "fan_in")
    evidence, omitted = alarm["evidence"], max(0, len(ids) + 1 - 1000)
    assert evidence.get("omitted_members", 0) == omitted
    assert evidence["rows"] == len(evidence["new_members"]) + omitted == len(ids)
    assert alarm["rarity"] > 5000


@pytest.mark.compiled
def test_bursts_at_one_time_are_an_alarm_each():
    stream, expected = background(280), {}
    for number, sizes in enumerate([[2000], *[[2] * 8] * 6, [15], [15]]):
        name = f"bot{min(number, 7)}-"  # the last two are the same accounts
        stream, ids = planted(stream, UNTOUCHED + number, 200 + min(number, 7), sizes, name)
        expected[str(UNTOUCHED + number)] = set(ids)
    sides = [alarm["sides"] for alarm in alarms(run(stream), "resolved")]
    assert {own["targets"][0]: set(own["sources"]) for own in sides} == expected
    assert len(sides) == len(expected)


@pytest.mark.compiled
def test_a_rush_a_launch_and_a_popular_day_are_no_alarm():
    stream, rng = list(background(420)), np.random.default_rng(1)
    for step in range(200, 215):
        targets = (80 ** rng.random(200)).astype(int).tolist()
        stream[step] += tuple((f"fan{step}-{i}", target) for i, target in enumerate(targets))
    for target, steps in ((UNTOUCHED, range(280, 420)), (60, range(350, 360))):
        for step in steps:  # all who come to the site, new or not
            stream[step] += tuple((account, target) for account, _ in stream[step])
    assert not run(stream)


def test_ids_are_forgotten_and_the_long_silent_are_new(monkeypatch):
    monkeypatch.setattr(accounts, "FORGET_AFTER", 64)
    monitor, sleepers = Monitor(method="swarm", max_window=8, threshold=18), range(1000, 1015)
    for step in range(800):
        edges = [(0, 0), (1, 1), (f"guest{step}", f"page{step}")]
        edges += [(account, account % 2) for account in sleepers if step == 0]
        assert not monitor.update(edges).events
    assert pipeline(monitor).nodes.count < 400
    (event,) = monitor.update([(account, UNTOUCHED) for account in sleepers]).events
    assert event["alarm"]["sides"]["sources"] == list(map(str, sleepers))


@pytest.mark.compiled
def test_order_cuts_gaps_and_saves_change_nothing(tmp_path, monkeypatch):
    monkeypatch.setattr(accounts, "FORGET_AFTER", 64)
    stream, _ = planted(background(340), 50, 240, [3] * 50)
    times = [1_800_000_000 + 60 * (step + 10**6 * (step > 320)) for step in range(340)]
    rows = [(a, t, time) for time, edges in zip(times, stream, strict=True) for a, t in edges]
    whole, cut = (Monitor(method="swarm", bucket="1m", arl=100) for _ in range(2))
    expected, found = whole.add(rows).results + whole.flush().results, []
    rows.reverse()
    rows.sort(key=lambda row: row[2])
    for start in range(0, len(rows), 211):
        found += cut.add(rows[start : start + 211]).results
        cut.save(tmp_path / "monitor")
        cut = Monitor.load(tmp_path / "monitor")
    assert found + cut.flush().results == expected
    assert cut.groups(50) == whole.groups(50)
    assert whole.groups(1)[0]["sides"]["targets"] == ["50"]
    assert len(expected) < 450


def test_integer_arrays_are_the_same_ids_as_text():
    stream = [*background(150), tuple((account, 7000) for account in range(7000, 7015))]
    events = run([np.array(edges).reshape(-1, 2) for edges in stream])
    assert events == run([[(str(a), str(t)) for a, t in edges] for edges in stream])
    assert "7000" in events[-1]["alarm"]["sides"]["sources"]


def test_a_refused_snapshot_leaves_no_target_half_known():
    monitor, burst = Monitor(method="swarm"), np.array([[n, 7000] for n in range(7000, 7015)])
    for edges in background(150):
        monitor.update(np.array(edges).reshape(-1, 2))
    with pytest.raises(InputError, match="snapshot 2"):
        monitor.update_many([{"edges": burst}, {"edges": [("a", "")]}])
    assert monitor.update(burst).events[0]["alarm"]["sides"]["targets"] == ["7000"]


def test_muting_the_target_ends_its_alarm():
    stream, _ = planted(background(230), UNTOUCHED, 200, [5] * 30)
    monitor = Monitor(method="swarm")
    for step, edges in enumerate(stream):
        monitor.update(edges)
        if step == 205:
            assert monitor.alarms
            monitor.retune(mute=[UNTOUCHED, 1])
    assert (monitor.alarms, monitor.counters.alarms) == ([], 1)


@pytest.mark.parametrize(
    "setting",
    [{"p0": 0.1}, {"p1": 0.5}, {"size": 5}, {"alpha": 0.5}, {"bipartite": False}],
    ids=str,
)
def test_settings_that_mean_nothing_are_refused(setting):
    with pytest.raises(InputError, match=next(iter(setting))):
        Monitor(method="swarm", **setting)


@pytest.mark.parametrize(
    ("method", "prefix", "told"), [("scan", "p", True), ("swarm", "p", False), ("scan", "u", False)]
)
def test_a_two_sided_file_is_told_of_swarm(method, prefix, told):
    rows = "".join(f"u{i % 37},{prefix}{i % 11},{1_800_000_000 + i}\n" for i in range(200))
    notes = Monitor(method=method).replay(f"source,target,time\n{rows}".encode()).notes
    assert any("swarm" in note for note in notes) == told


@pytest.mark.parametrize("target", [UNTOUCHED, 70, 2], ids=["unknown", "quiet", "busy"])
@pytest.mark.slow
@pytest.mark.compiled
def test_harmless_swarms_make_their_like_less_rare(target):
    stream, starts = background(1500), range(200, 1500, 100)
    for number, start in enumerate(starts):
        own = target + number * (target != 2)
        stream, _ = planted(stream, own, start, [14 if target == 2 else 7])
    rarities = {}
    for label in ("confirmed", "harmless"):
        monitor = Monitor(method="swarm", arl=200)
        for edges in stream[: starts[-1] - 1]:
            for alarm in alarms(monitor.update(edges).events, "opened"):
                monitor.give_verdict(alarm["id"], label)
        rarities[label] = monitor.update(stream[starts[-1] - 1]).statistic
    assert rarities["harmless"] < rarities["confirmed"] - math.log(2)
