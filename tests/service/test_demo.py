"""The simulated company that `coterie demo` watches."""

from coterie import Monitor
from coterie_service.cli import demo_data
from coterie_service.cli.demo import SETTINGS as DEMO_SETTINGS


def test_in_the_demo_each_ring_is_one_alarm_and_mass_mails_are_none():
    monitor, stop = Monitor(**DEMO_SETTINGS), demo_data.WARMUP + 8 * demo_data.RING_EVERY
    events = [
        event for step in range(stop) for event in monitor.update(demo_data.mail(step)).events
    ]
    rings = [
        set(demo_data.ring(step)) for step in range(demo_data.WARMUP, stop, demo_data.RING_EVERY)
    ]
    assert [set(e["alarm"]["community"]) for e in events if e["type"] == "resolved"] == rings
    assert monitor.counters.alarms == len(rings)
