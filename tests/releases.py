"""What a release stored, as tests/fixtures/make_store.py wrote it. Never write one again."""

import gzip
import json
from pathlib import Path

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
