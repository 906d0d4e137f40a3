"""An alarm that is resolved by hand stays so, unless its group goes on."""

from itertools import combinations

import pytest

from coterie import InputError, Monitor
from internals import restarted
from samples import SMALL, TRIANGLE
from stories import BOTS, FAST, TARGET, traffic

CLIQUE = list(combinations(FAST, 2))
ATTACKS = {
    "es": (SMALL | {"max_window": 32}, lambda _: TRIANGLE),
    "cusum": (SMALL | {"max_window": None}, lambda _: TRIANGLE),
    "scan": ({}, lambda _: CLIQUE),
    "fixed": ({"threshold": 20}, lambda _: CLIQUE),
    "auto": ({"method": "auto"}, lambda _: CLIQUE),
    "swarm": ({"method": "swarm"}, lambda n: [(f"{bot}-{n}", TARGET) for bot in BOTS]),
}


def resolved_by_hand(name):
    """Return a monitor whose one alarm has just been resolved, and its further ordinary input."""
    settings, attack = ATTACKS[name]
    monitor = Monitor(**settings)
    stream = [[] for _ in range(400)] if "p0" in settings else traffic(400)
    for step, edges in enumerate(stream[:306]):
        monitor.update(edges + (attack(step) if step >= 300 else []))
    (alarm,) = monitor.alarms
    event = monitor.resolve(alarm["id"])
    assert (event["type"], event["step"], event["alarm"]["id"]) == ("resolved", 306, alarm["id"])
    assert set(event["alarm"]["community"]) >= set(alarm["community"])
    assert (monitor.state, monitor.alarms) == ("watching", [])
    with pytest.raises(InputError, match="is firing"):
        monitor.resolve(alarm["id"])
    return restarted(monitor), stream[306:]


@pytest.mark.compiled
@pytest.mark.parametrize("name", ATTACKS)
def test_the_edges_so_far_raise_no_further_alarm(name):
    monitor, rest = resolved_by_hand(name)
    results = [monitor.update([edge for edge in edges if TARGET not in edge]) for edges in rest]
    assert not [event for result in results for event in result.events]
    assert [group["alarm_id"] is not None for group in monitor.groups(1)] == [True]


@pytest.mark.compiled
@pytest.mark.parametrize("name", ATTACKS)
def test_a_group_that_goes_on_opens_a_new_alarm(name):
    monitor, rest = resolved_by_hand(name)
    events = monitor.update(rest[0] + ATTACKS[name][1](306)).events
    assert [event["type"] for event in events] == ["opened"]
    assert monitor.counters.alarms == 2
