"""One thing has one id, however an export spells it."""

import re
from itertools import cycle

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from coterie import Monitor
from coterie.core import folding
from coterie.reading import ReadContext
from internals import hosted, restarted
from tables import HOSTS, PEOPLE, read, rows_among, table

HEAD, ROW = "time,src,dst", "{unix},{a},{b}"
NAMES = [f"{name} Lee" for name in PEOPLE]
IBANS = [f"DE{n}0370400440532013000" for n in range(1, 9)]
DOMAINS = [f"{name}.corp.example" for name in PEOPLE]


def respelled(ids, spell):
    """Return rows whose sources are spelled in another way, by the id and the row's number."""
    return [(t, spell(a, n), b) for n, (t, a, b) in enumerate(rows_among(ids))]


@pytest.mark.parametrize(
    ("ids", "spell"),
    [
        (HOSTS, lambda host, n: f"{host}:{50_000 + n}"),
        (HOSTS, lambda host, n: f"{host}.{50_000 + n}"),
        (HOSTS, lambda host, _: f"::ffff:{host}"),
        ([f"2001:db8::{n}" for n in range(1, 9)], lambda host, n: f"[{host.upper()}]:{2000 + n}"),
        (DOMAINS, lambda host, _: f"{host.upper()}."),
        (IBANS, lambda iban, _: " ".join(re.findall(".{1,4}", iban)).lower()),
        (NAMES, lambda name, _: name.replace(" ", "\xa0")),
    ],
)
def test_the_spellings_of_one_id_are_merged_with_a_note(ids, spell):
    text = table(HEAD, ROW, respelled(ids, spell))
    found = read(text)
    assert (found.edges, found.warnings) == (rows_among(ids), [])
    assert found.says("merged other spellings of 8 ids")
    assert len(read(text, ids="exact").nodes) >= 16
    live = hosted(bucket="1m", ids="fold")
    live.add(live.read(text.encode()))
    assert live.node_count == 8


def test_short_host_names_lose_their_case_only_in_a_column_of_hosts():
    rows = respelled(PEOPLE, lambda name, _: name.upper())
    assert read(table("time,src_host,dst_host", ROW, rows)).nodes == set(PEOPLE)
    found = read(table(HEAD, ROW, rows))
    assert len(found.nodes) == 16
    assert "differ only in letter case" in found.warnings[0]


def test_the_services_of_a_host_stay_apart_with_a_warning():
    services = [f"{host}:{port}" for host in HOSTS[:3] for port in (80, 8080)]
    text = table(HEAD, ROW, rows_among(services))
    assert read(text).nodes == set(services)
    assert "only in their port" in read(text).warnings[0]
    assert read(text, ids="fold").nodes == set(HOSTS[:3])


def test_to_mute_one_port_does_not_mute_its_host():
    text = table(HEAD, "{unix},{a}:5{n:03},{b}:443", rows_among(HOSTS))
    assert read(text).nodes == set(HOSTS)
    assert len(read(text, mute=[f"{HOSTS[0]}:443"]).nodes) == 48


def test_ids_that_only_look_alike_are_left_in_peace():
    ids = ["user:80", "user:443", "Ana.Lee", "00:50:56:12:34:10", "00:50:56:12:34:11", "1.2.3"]
    found = read(table(HEAD, ROW, rows_among(ids)))
    assert (found.nodes, found.warnings) == (set(ids), [])


def test_a_live_stream_that_does_not_fold_is_warned_of_ports():
    body = table(HEAD, "{unix},{a}:5{n},{b}", rows_among(HOSTS)).encode()
    hosted(bucket="1m").read(body, context := ReadContext())
    assert "ids fold merges them" in context.diagnostics.guesses[0]


def test_a_session_keeps_the_folding_that_it_began_with():
    monitor = hosted(bucket="1m", ids="fold", id_rules=1)
    monitor.add([("10.0.0.1:80", "Ana@X.org", 60)])
    monitor = restarted(monitor)
    monitor.add([("10.0.0.1:81", "ana@x.org", 61)])
    assert monitor.node_count == 3


@pytest.mark.parametrize("placeholder", ["[deleted]", "Unknown User", "0.0.0.0"])
def test_a_busy_placeholder_gets_a_warning_unless_it_is_muted(placeholder):
    text = table(HEAD, ROW, rows_among([*PEOPLE, placeholder]))
    assert f"mute {placeholder!r} drops its edges" in read(text).warnings[0]
    assert not read(text, mute=[placeholder]).warnings


def test_mute_takes_subnets_and_wildcards_and_names_what_matched_nothing():
    noise = cycle(["10.9.0.7", "::ffff:10.9.0.200", "10.9.0.8:443", "2001:db8::5", "svc-mail"])
    edges = [(a, b) for _, a, b in rows_among(["10.9.1.7", "4111**11", "svc"], 10)]
    mute = ["10.9.0.0/24", "2001:db8::/32", "svc-*", "4111**", "nesus-*"]
    monitor = hosted(mute=mute)
    monitor.update(edges + [(next(noise), b) for _, b in edges])
    assert (monitor.node_count, monitor.counters.muted_edges) == (3, 10)
    warning = "warning: no id has matched '4111**', 'nesus-*' in mute; check the spelling"
    assert restarted(monitor).notices()[0] == warning


def test_a_pattern_that_is_added_later_mutes_known_nodes():
    monitor = Monitor(bucket="1m")
    monitor.add([("svc-a", "x", 0), ("y", "x", 1)])
    monitor.retune(mute=["svc-*"])
    monitor.flush()
    assert (monitor.counters.edges, monitor.counters.muted_edges) == (1, 1)
    assert not any("no id has matched" in notice for notice in monitor.notices())


PARTS = ["10.0.0.1", "::ffff:", ":443", "DE89", " 3704", "0044053", "Ab", "0x", "@", "-", ".", "f"]


@settings(max_examples=300, derandomize=True, deadline=None)
@given(st.one_of(st.from_regex(folding.PLAIN, fullmatch=True), st.lists(st.sampled_from(PARTS))))
def test_folding_twice_or_by_the_shortcut_changes_nothing(parts):
    once = folding.folded(name := "".join(parts))
    assert folding.folded(once) == once
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(folding, "_PLAIN", re.compile("(?!)"))
        assert folding.folded(name) == once
