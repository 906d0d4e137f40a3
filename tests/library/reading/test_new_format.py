"""A file format takes one new file and one entry in the registry, and then works everywhere."""

import gzip
import json

import pytest

from coterie import InputError, Monitor
from coterie.reading.formats import registry
from in_process import run_cli
from internals import hosted
from library.reading.toy_format import ROW, SIGNATURE, TOY
from saved_files import ROWS, SETTINGS, check, unix

DATA = SIGNATURE + b"".join(
    ROW.pack(unix(time), a.encode(), b.encode(), fee) for fee, (time, a, b) in enumerate(ROWS)
)


@pytest.fixture
def with_toy(monkeypatch):
    monkeypatch.setattr(registry, "FORMATS", [*registry.FORMATS, TOY])


def test_the_toy_format_is_refused_without_its_entry():
    with pytest.raises(InputError):
        Monitor(**SETTINGS).replay(DATA)


@pytest.mark.parametrize("data", [DATA, gzip.compress(DATA)], ids=["plain", "gzip"])
def test_the_library_reads_it(with_toy, tmp_path, data):
    (tmp_path / "edges").write_bytes(data)
    check(Monitor(**SETTINGS).replay(tmp_path / "edges").events)


def test_it_gets_filters_amounts_and_original_rows(with_toy):
    edges = hosted(bucket="1m", where="fee >= 6", amount="fee").read(DATA)
    assert (edges.left_out, edges.amounts.tolist()) == (6, [6, 7])
    time, payer, payee = ROWS[6]
    row = {"ts": unix(time), "payer": payer, "payee": payee, "fee": 6}
    assert json.loads(edges.originals.lines([0])[0]) == row


def test_damage_to_it_gives_a_clear_error(with_toy):
    with pytest.raises(InputError, match="cannot read the toy data"):
        Monitor(**SETTINGS).replay(DATA[:-1])


def test_the_command_line_reads_it_from_standard_input(with_toy):
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in SETTINGS.items()]
    check(json.loads(run_cli("detect", "-", "--json", *flags, stdin=DATA).stdout)["events"])


@pytest.mark.compiled
def test_the_service_reads_it(with_toy, server):
    session = server.create(**SETTINGS)
    assert server.post(session, "edges", content=DATA)["accepted"] == len(ROWS)
    check(server.post(session, "flush")["events"])
