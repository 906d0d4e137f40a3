"""The samples and the simulated mail that `coterie demo` plays."""

from datetime import timedelta

import pytest

from coterie import Client, Monitor
from coterie.sample_data import SAMPLES, load_sample
from coterie_service.cli import demo, demo_data


def test_in_the_demo_each_ring_is_one_alarm_and_mass_mails_are_none():
    monitor, stop = Monitor(**demo.MAIL_SETTINGS), demo_data.WARMUP + 8 * demo_data.RING_EVERY
    events = [
        event for step in range(stop) for event in monitor.update(demo_data.mail(step)).events
    ]
    rings = [
        set(demo_data.ring(step)) for step in range(demo_data.WARMUP, stop, demo_data.RING_EVERY)
    ]
    assert [set(e["alarm"]["community"]) for e in events if e["type"] == "resolved"] == rings
    assert monitor.counters.alarms == len(rings)


@pytest.mark.parametrize("name", SAMPLES)
def test_a_demo_that_is_restarted_sends_each_row_once_and_shows_each_story(
    name, empty_server, monkeypatch
):
    monkeypatch.setattr(demo, "SAMPLE_SPAN", timedelta(days=10))
    with Client(empty_server.url) as client:
        events = demo.SampleFeeder(client, name).send_next()
        assert events, "the first story is not there from the start"
        for sends in (3, 1):  # the second restart comes after the sample's end
            feeder = demo.SampleFeeder(client, name)
            for _ in range(sends):
                feeder.send_next()
        session, alarms = client.session(f"sample-{name}"), client.alarms()
    sample = load_sample(name)
    whole = Monitor(**session["settings"])
    whole.add(sample.rows)
    whole.flush()
    counters = session["counters"]
    assert (counters["edges"], counters["late_edges"]) == (whole.counters.edges, 0)
    planted = [story.members for story in sample.stories if story.kind != "standing"]
    assert [a["sides"]["sources"] if "sides" in a else a.community for a in alarms] == planted
