"""What a release stored, as tests/fixtures/make_store.py wrote it. Never write one again."""

import gzip
import json
from pathlib import Path

import pytest

FIXTURES = Path(__file__).with_name("fixtures")


def stored(name, folder):
    """The store's path, and what it must answer."""
    (store := folder / "old.db").write_bytes(
        gzip.decompress((FIXTURES / f"{name}.db.gz").read_bytes())
    )
    return store, expected(name)


def expected(name):
    return json.loads(gzip.decompress((FIXTURES / f"{name}.json.gz").read_bytes()))


def story(events):
    return [(e["type"], e["step"], e["alarm"]["id"], e["alarm"]["community"]) for e in events]


def check_sequel(settings, events, released):
    """A scan with `arl` has other scores now, but must end what was firing, and find the next."""
    if settings["method"] != "scan" or settings["p0"] or settings["threshold"]:
        assert story(events) == story(released)
        assert [e["alarm"]["statistic"] for e in events] == pytest.approx(
            [e["alarm"]["statistic"] for e in released]
        )
        return
    assert story(events)[0] == story(released)[0]
    assert events[0]["type"] == "resolved"
    assert ["0", "2", "5", "11"] in [event["alarm"]["community"] for event in events]
