"""What alarms and ranked groups say, against plain loops over their own rows."""

import math
import random
import re
from collections import Counter
from datetime import UTC, datetime
from itertools import combinations, product

import pytest

import coterie
from coterie import Monitor
from internals import hosted, restarted
from ratings import HOUR, RING, START, as_frame, burst, rating_row, ratings, ring
from samples import SMALL, TRIANGLE

pytestmark = pytest.mark.compiled

KNOWN = {"nodes": 400, "p0": 0.0002, "threshold": 45, "max_window": 8}
CUSUM = {"nodes": 90, "p0": 0.005, "threshold": 20, "max_window": None}
METHODS = [
    {"method": "auto"},
    {"method": "scan"},
    {"method": "scan", "threshold": 12},
    {"method": "scan", "bipartite": True},
    {"method": "swarm"},
    {"method": "scan", **KNOWN},
    {"method": "hmix", "size": 4, **KNOWN},
    {"method": "es", "size": 3, "p1": 0.5, **KNOWN, "threshold": 30},
    {"method": "es", "size": 3, "p1": 0.5, **CUSUM},
    {"method": "mixture", **KNOWN, "threshold": 20},
]
UNITS = {"second": 1, "minute": 60, "hour": 3600, "day": 86_400, "year": 365 * 86_400}
WHEN = r"\d{4}-\d\d-\d\d \d\d:\d\d(?::\d\d)?"


def story(seed, users):
    """Return ratings with groups of random shapes and paces, some of which come twice."""
    rng, rows = random.Random(seed), ratings(520, seed, users, per_hour=6)
    for number, hour in enumerate((200, 280, 360, 440)):
        names = [f"g{number}-{n}" for n in range(rng.randint(6, 9))]
        pairs = [
            [pair for pair in combinations(names, 2) if rng.random() < 0.8] * 2,
            list(zip(names, [*names[1:], names[0]], strict=True)) * 6,
            list(product(names[2:], names[:2])) * 3,
            [(f"bot{n}", "user7") for n in range(25)],
        ][(number + seed) % 4]
        for start in (hour, hour + rng.randint(8, 14))[: rng.randint(1, 2)]:
            rows += burst(pairs, start, rng.choice([3, 84, 300]), rng.random())
    return sorted(rows, key=lambda row: row["time"])


def text(seconds):
    return datetime.fromtimestamp(seconds, UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


def seconds(time):
    return datetime.fromisoformat(time).replace(tzinfo=UTC).timestamp()


def check_length(number, unit, true_seconds):
    assert abs(int(number) * UNITS[unit] - true_seconds) <= UNITS[unit] / 2


def check_rows_are_all(group, rows, everything):
    evidence, sides = group["evidence"], group.get("sides")
    first = seconds(evidence["first_time"])
    sources = targets = set(group["community"])
    if sides and {row["source"] for row in rows} <= set(sides["sources"]):
        sources, targets = set(sides["sources"]), set(sides["targets"])
    assert rows == [
        row
        for row in everything
        if row["source"] in sources
        and row["target"] in targets
        and first <= row["time"] < first + HOUR * evidence["snapshots"]
    ]


def check_times(group, rows):
    evidence, times = group["evidence"], [row["time"] for row in rows]
    assert [evidence["first_row_time"], evidence["last_row_time"]] == [
        *map(text, (times[0], times[-1]))
    ]
    assert evidence["snapshots"] == times[-1] // HOUR - times[0] // HOUR + 1
    for member in evidence["members"]:
        ends = (
            [member["side"]]
            if group["kind"] == "emerging" and "side" in member
            else ["source", "target"]
        )
        own = [text(row["time"]) for row in rows if any(row[end] == member["id"] for end in ends)]
        assert [member["first_row_time"], member["last_row_time"]] == (
            own[:1] + own[-1:] or [None] * 2
        )
    assert sum(burst["rows"] for burst in evidence["bursts"]) == len(rows)
    for part in evidence["bursts"]:
        own = [
            r for r in rows if part["first_row_time"] <= text(r["time"]) <= part["last_row_time"]
        ]
        assert len(own) == part["rows"]


def check_counts(group, rows, is_two_sided):
    evidence, hours = group["evidence"], int((group["found_by"]["bucket"] or "1h")[:-1] or 1)
    hours *= 24 if (group["found_by"]["bucket"] or "").endswith("d") else 1
    pair_of = tuple if is_two_sided else frozenset
    met = [(pair_of([row["source"], row["target"]]), row["time"] // (HOUR * hours)) for row in rows]
    assert evidence["rows"] == len(rows)
    assert evidence["observed_edges"] == len(set(met))
    assert evidence["pairs"] == len({pair for pair, _ in met})
    assert evidence["amount"] == pytest.approx(sum(row["price"] for row in rows))
    flows = Counter((row["source"], row["target"]) for row in rows)
    assert {(flow["source"], flow["target"]): flow["rows"] for flow in evidence["flows"]} == flows
    odd = {finding.get("member") for finding in evidence["distinctive"]}
    edges = [member["edges"] for member in evidence["members"] if member["id"] not in odd]
    assert edges == sorted(edges, reverse=True)
    for finding in evidence["distinctive"]:
        own = [r[finding["column"]] for r in rows if finding.get("member") in (None, r["source"])]
        low, high = finding.get("low"), finding.get("high")
        having = [str(v) == finding["value"] if low is None else low <= v <= high for v in own]
        assert finding["share"] == pytest.approx(sum(having) / len(own), abs=1e-4)


def check_shape(group, rows):
    evidence, size = group["evidence"], len(group["community"])
    shape, density = evidence["shape"], evidence["pairs"] / math.comb(size, 2)
    sent, received = (Counter(row[end] for row in rows) for end in ("source", "target"))
    if shape in ("clique", "mixed"):
        assert (shape == "clique") == (density >= 0.8)
        assert (evidence["shape_text"] == "all with all") == (density == 1)
    elif shape == "cycle":
        passing_on = sum(received[row["source"]] > 0 for row in rows)
        assert passing_on >= 0.75 * len(rows)
    elif shape != "two_sided" and "sides" not in group:
        senders = {name for name in sent if sent[name] > 2 * received[name]}
        receivers = {name for name in received if received[name] > 2 * sent[name]}
        across = sum(row["source"] in senders and row["target"] in receivers for row in rows)
        assert across >= 0.8 * len(rows)
        assert (len(senders) > len(receivers)) == (shape == "fan_in")


def check_summary(group, rows):
    summary, evidence, times = group["summary"], group["evidence"], [row["time"] for row in rows]
    opening = re.match(r"(\d+) \w+ \(([^,)]+).*? (\d+) rows?", summary)
    size = len(group["sides"]["sources"] if "sides" in group else group["community"])
    first = next(member for member in evidence["members"] if member.get("side") != "target")
    assert opening.groups() == (str(size), first["id"], str(len(rows)))
    if period := re.search(rf" in (\d+) ([a-z]+?)s?, from ({WHEN}) to", summary):
        check_length(period[1], period[2], times[-1] - times[0])
        assert 0 <= times[0] - seconds(period[3]) < 60
    else:
        assert times[0] == times[-1] == seconds(re.search(rf"all at ({WHEN})", summary)[1])
    parts = rf"(\d+) (?:rows of \d+ members|came) in (\d+) ([a-z]+?)s? from ({WHEN})"
    for count, number, unit, start in re.findall(parts, summary):
        own = [time for time in times if time >= seconds(start)][: int(count)]
        check_length(number, unit, own[-1] - own[0])
    if pairs := re.search(r"Of (\d+) pairs, (\d+) met", summary):
        assert (int(pairs[1]), int(pairs[2])) == (math.comb(size, 2), evidence["pairs"])
    assert "Every pair met" not in summary or evidence["pairs"] == math.comb(size, 2)
    assert f"That makes {evidence['observed_edges']} edge" in summary
    if rarity := re.search(r"about once in ([\d,]+) ([a-z]+?)s?\.", summary):
        told = int(rarity[1].replace(",", "")) * UNITS[rarity[2]]
        assert told == pytest.approx(group["rarity"] * HOUR, rel=0.25)
        assert told <= 1.25 * 520 * HOUR


def check(group, rows, everything, settings):
    is_two_sided = settings.get("bipartite") or settings["method"] == "swarm"
    check_rows_are_all(group, rows, everything)
    check_times(group, rows)
    check_counts(group, rows, is_two_sided)
    check_shape(group, rows)
    check_summary(group, rows)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("settings", METHODS, ids=lambda s: "-".join(map(str, s.values())))
def test_every_event_and_every_ranked_group_agrees_with_its_own_rows(settings, seed):
    users = 25 if settings.get("nodes") == 90 else 300  # a CUSUM is for few nodes
    everything, monitor = (
        story(seed, users),
        hosted(bucket="1h", amount="price", lateness=0, **settings),
    )
    raised, checked = {}, 0

    def take(events):
        nonlocal checked
        excerpts = monitor.take_rows()
        for event in events:
            alarm = event["alarm"]
            assert alarm["raised_at"] == raised.setdefault(
                alarm["id"], text(seconds(event["time"]) + HOUR)
            )
            if excerpt := excerpts.get(alarm["id"]):
                check(alarm, rows := excerpt.records(), everything, settings)
                assert rows[-1]["time"] < seconds(event["time"]) + HOUR
                checked += 1
        return events

    with monitor.diverting_events(take):
        monitor.add(everything)
        monitor.flush()
    assert checked
    others = [group["id"] for group in monitor.groups(12) if not group["alarm_id"]]
    for group, excerpt in monitor.describe_groups(others):
        if group["evidence"]["rows"]:
            check(group, excerpt.records(), everything, settings)


def only_alarm(rows, **settings):
    (alarm,) = coterie.detect(as_frame(rows), bucket="1h", **settings).alarms
    return alarm


def test_a_quick_ring_is_told_as_quick_however_long_its_alarm_fires():
    alarm = only_alarm(ratings(400) + ring(296))
    assert (alarm.state, alarm.opened_time) == ("resolved", "2026-03-14T09:00:00Z")
    assert (alarm.raised_at, alarm.evidence.snapshots) == ("2026-03-14T10:00:00Z", 3)
    assert (
        "had 42 rows among them in 84 minutes, from 2026-03-14 08:55 to 10:19 UTC" in alarm.summary
    )
    assert "Every pair met" in alarm.summary
    assert "far beyond anything seen in the first" in alarm.summary


def test_separate_bursts_are_told_apart_and_each_member_is_dated():
    early = [*RING[:4], "aaron"]
    earlier = [row for hour in (280, 281) for row in ring(hour, early, minutes=4)]
    alarm = only_alarm(ratings(400) + earlier + ring(290))
    assert [(burst.rows, burst.members) for burst in alarm.evidence.bursts] == [(40, 5), (42, 7)]
    assert "2 separate bursts: 40 rows of 5 members in 64 minutes" in alarm.summary
    assert set(alarm.core[:4]) == set(RING[:4])
    dates = {member.id: member.first_row_time[:10] for member in alarm.evidence.members}
    assert dates == dict.fromkeys(RING, "2026-03-14") | dict.fromkeys(early, "2026-03-13")


def test_one_ordinary_row_does_not_hide_a_burst():
    later = rating_row(random.Random(0), START + 310 * HOUR, *RING[:2])
    alarm = only_alarm([*ratings(400), *ring(296), later])
    assert "Of these rows, 42 came in 84 minutes from 2026-03-14 08:55" in alarm.summary


@pytest.mark.parametrize("seed", range(5))
def test_a_steady_ring_is_one_burst_even_with_times_of_whole_days(seed):
    rng, rows = random.Random(seed), ratings(600, seed)
    for _ in range(120):
        rows.append(rating_row(rng, START + HOUR * rng.uniform(400, 500), *rng.sample(RING, 2)))
    for unit in (1, 24 * HOUR):
        rounded = [row | {"time": row["time"] // unit * unit} for row in rows]
        alarms = coterie.detect(as_frame(rounded), bucket="6h", warmup=10).alarms
        assert [len(a.evidence.bursts) for a in alarms if set(RING) <= set(a.community)] == [1]


def test_a_stray_time_dates_nothing():
    rows = sorted(ratings(400) + ring(296), key=lambda row: row["time"])
    stray = [row for row in rows if row["source"] in RING][20]
    stray["time"] += 5 * 365 * 24 * HOUR
    monitor = Monitor(bucket="1h")
    (alarm,) = monitor.add(rows).alarms
    assert (monitor.counters.stray_edges, alarm["evidence"]["rows"]) == (1, 42)
    assert alarm["evidence"]["last_row_time"] == "2026-03-14T10:19:00Z"


def test_a_firing_alarm_has_its_present_peak_without_a_further_event():
    monitor = hosted(**SMALL | {"max_window": 8})
    results = monitor.update_many([{"edges": TRIANGLE}] * 6)
    assert [event["type"] for result in results for event in result.events] == ["opened"]
    for copy in (monitor, restarted(monitor)):
        (alarm,) = copy.alarms
        assert alarm["peak"] == {"score": results[-1].statistic, "step": 6, "time": None}
        assert copy.groups(1)[0]["score"] == results[-1].statistic


def test_a_ring_that_fires_at_the_end_of_a_file_has_all_its_rows():
    rows = ratings(330) + [row for hour in range(296, 328, 2) for row in ring(hour, minutes=4)]
    report = coterie.detect(as_frame(rows), bucket="1h")
    (alarm,), (replayed,) = report.alarms, Monitor(bucket="1h").replay(as_frame(rows)).alarms
    assert (alarm.state, alarm.evidence.rows, len(alarm.rows())) == ("firing", 16 * 42, 16 * 42)
    assert alarm.peak.score == max(point["statistic"] or 0 for point in report._trace)
    assert (replayed["summary"], replayed["peak"]) == (alarm.summary, alarm.peak)


def test_a_near_miss_that_is_rarer_than_the_arl_says_why_it_raised_no_alarm():
    rng, rows = random.Random(0), ratings(420)
    for number in range(14):
        names = [f"team{number}-{n}" for n in range(4)]
        rows += burst(combinations(names, 2), 300 + number // 2, 30, rng.random())
    groups = coterie.detect(as_frame(rows), bucket="1h", arl=300, top=50).groups
    reasons = {group.rarity >= 300: group.reason for group in groups if not group.alarm_id}
    assert "earlier alarms had outrun their budget" in reasons[True]
    assert "the ARL asks for once in 12 days or rarer" in reasons[False]
    assert all(group.reason is None for group in groups if group.alarm_id)
    assert all(group.reason in group.summary for group in groups if not group.alarm_id)
