"""An alarm's life, the ranked list, and what is said when nothing can be found."""

import pytest

import planted
from coterie import Monitor
from coterie.alarms import ranking
from networks import START, clique, match, plant, teams, watch

GROUP = [3, 18, 33, 48, 63]


@pytest.mark.parametrize("settings", [{}, {"threshold": 15}])
@pytest.mark.compiled
def test_evidence_covers_the_edges_from_the_onset_to_the_last(settings):
    stream = plant(teams(30, START + 160), clique(GROUP), 0.6, slice(START, START + 70))
    plant(
        stream,
        clique([*GROUP, 78, 93, 108]),
        0.9,
        slice(START + 24, START + 70),
    )
    events = [e for e in watch(stream, **settings) if match(e["alarm"], GROUP) > 0.5]
    assert (events[0]["type"], events[-1]["type"]) == ("opened", "resolved")
    for event in events:
        alarm, named = event["alarm"], set(event["alarm"]["community"])
        span = enumerate(stream[alarm["onset_step"] - 1 : event["step"]], alarm["onset_step"])
        steps = [
            step
            for step, edges in span
            for edge in {tuple(sorted(edge)) for edge in edges}
            if set(map(str, edge)) <= named
        ]
        facts = [alarm["evidence"][key] for key in ("first_step", "snapshots", "observed_edges")]
        assert facts == [steps[0], steps[-1] - steps[0] + 1, len(steps)]
        members = set()
        for change in alarm["changes"]:
            members = (members | set(change["joined"])) - set(change["left"])
        assert members == named
    last = events[-1]["alarm"]
    assert "93" in last["community"]
    assert abs(last["onset_step"] - START - 1) <= 1
    assert last["evidence"]["expected_edges"] < last["evidence"]["observed_edges"] / 10


def test_the_score_follows_a_group_whose_members_stay():
    events = watch(plant(teams(31), clique(GROUP), 1))
    scores = [event["alarm"]["statistic"] for event in events]
    assert scores[-1] > 2 * scores[0]


@pytest.mark.parametrize("settings", [{"arl": 1e12}, {"threshold": 1e9}])
@pytest.mark.compiled
def test_near_misses_are_ranked(settings):
    monitor = Monitor(**settings)
    for edges in plant(teams(32, START + 90), clique(GROUP), 0.25, slice(START, START + 7)):
        monitor.update(edges)
    groups = monitor.groups(5)
    assert match(groups[0], GROUP) >= 0.8
    assert groups[0]["alarm_id"] is None
    assert START - 2 < groups[0]["onset_step"] < groups[0]["end_step"] < START + 60
    assert groups == sorted(groups, key=lambda group: -group["rarity"])
    assert monitor.notices()[0].startswith("no alarm")


@pytest.mark.compiled
def test_each_alarm_is_ranked_once_and_the_list_is_bounded(monkeypatch):
    monkeypatch.setattr(ranking, "GROUPS_KEPT", 40)
    monitor = Monitor(arl=200)
    events = [event for edges in teams(33, 3000) for event in monitor.update(edges).events]
    groups = monitor.groups(1000)
    assert 40 <= len(groups) < 60
    listed = [group["alarm_id"] for group in groups if group["alarm_id"]]
    assert sorted(listed) == sorted(e["alarm"]["id"] for e in events if e["type"] == "opened") != []


@pytest.mark.compiled
def test_what_is_left_of_an_alarm_in_the_window_is_no_near_miss():
    monitor = Monitor(bucket="1h")
    monitor.replay(planted.payments(start=1772442000).encode())
    (ring,) = [group for group in monitor.groups(1000) if match(group, planted.RING) > 0.5]
    assert ring["alarm_id"]
    assert not [group for group in monitor.what_if(20)["added"] if match(group, planted.RING) > 0.5]


@pytest.mark.parametrize(
    ("settings", "remedy"),
    [
        ({"max_window": 400}, "lower max_window"),
        ({"min_window": 500, "max_window": 512}, "lower min_window"),
        ({"warmup": 1000}, "shorter bucket, or warmup 44"),
        ({"warmup": 430}, "warm-up took all but 10"),
        ({"mute": list(range(120))}, "check mute"),
    ],
)
@pytest.mark.compiled
def test_a_silent_zero_names_its_remedy(settings, remedy):
    monitor = Monitor(**settings)
    for edges in teams(34):
        monitor.update(edges)
    assert remedy in monitor.notices()[0]
