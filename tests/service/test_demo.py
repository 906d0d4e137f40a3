"""The simulated company that `coterie demo` watches."""

from coterie import Monitor
from coterie_service import company
from coterie_service.cli.demo import SETTINGS as DEMO_SETTINGS


def test_in_the_demo_each_ring_is_one_alarm_and_mass_mails_are_none():
    monitor, stop = Monitor(**DEMO_SETTINGS), company.WARMUP + 8 * company.RING_EVERY
    events = [event for step in range(stop) for event in monitor.update(company.mail(step)).events]
    rings = [set(company.ring(step)) for step in range(company.WARMUP, stop, company.RING_EVERY)]
    assert [set(e["alarm"]["community"]) for e in events if e["type"] == "resolved"] == rings
    assert monitor.counters.alarms == len(rings)
