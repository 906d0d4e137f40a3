"""The setting `links`, which finds accounts that share devices, addresses or cards."""

import networkx as nx
import numpy as np
import polars as pl
import pytest

import coterie
from coterie import InputError, Monitor
from coterie.stream import common_values
from internals import hosted, restarted
from logins import RING, SETTINGS, logins
from tables import read, table

OPENING = "8 accounts share 2 devices, 3 IP addresses and 3 cards. They are u"


@pytest.fixture(scope="module")
def report():
    return coterie.detect(logins(), **SETTINGS)


def test_a_ring_is_told_in_the_analysts_terms_and_each_row_counts_once(report):
    (alarm,) = report.alarms
    assert sorted(alarm.sides["sources"]) == RING
    assert alarm.summary.startswith(OPENING)
    evidence = alarm.evidence
    assert (evidence["rows"], evidence["amount"], evidence["distinctive"]) == (24, 240, [])
    accounts = [member for member in evidence["members"] if "link" not in member]
    assert {(member["sent"], member["amount"]) for member in accounts} == {(3, 30)}
    assert alarm.rows().equals(logins().filter(pl.col("device").str.starts_with("ring")))
    assert report.monitor.member(RING[0])["activity"][0]["rows"] == 1


def test_its_picture_tells_the_kinds_apart(report, tmp_path):
    legend = report.alarms[0].plot().axes[0].get_legend()
    assert [text.get_text() for text in legend.get_texts()] == ["account", "device", "ip", "card"]
    report.alarms[0].to_graphml(tmp_path / "ring.graphml")
    graph = nx.read_graphml(tmp_path / "ring.graphml")
    assert {link for _, link in graph.nodes(data="link")} == {None, "device", "ip", "card"}


def test_a_household_and_values_that_all_share_make_no_group():
    frame, late = logins(), pl.col("time") > logins()["time"][2000]
    is_ordinary = ~pl.col("device").str.starts_with("ring")
    crowd = late & is_ordinary & (pl.int_range(pl.len()) % 4 > 0)
    frame = frame.with_columns(
        pl.when(crowd).then(pl.lit("gateway")).otherwise(name).alias(name)
        for name in ("ip", "card")
    )
    family = frame[3000:3600:20].with_columns(
        account=pl.Series(["ma", "pa", "kid"] * 10), **dict.fromkeys(SETTINGS["links"], pl.lit("x"))
    )
    report = coterie.detect(pl.concat([frame, family]), **SETTINGS)
    assert [sorted(alarm.sides["sources"]) for alarm in report.alarms] == [RING]
    assert any("'card' has 'gateway' (1," in note for note in report.notes)


def test_a_live_stream_stops_linking_by_a_common_value_through_a_restart(monkeypatch):
    monkeypatch.setattr(common_values, "MOST_PAIRS", 400)  # so that it forgets the rare ones
    monitor, rows = hosted(bucket="1m", links="ip,card", lateness=0), np.arange(3000)
    frame = pl.DataFrame({"time": rows, "user": rows, "ip": "nat", "card": rows})
    for part in frame.iter_slices(500):
        monitor.add(part)
        monitor = restarted(monitor)
    monitor.flush()
    assert 700 < monitor.counters.edges - 3000 < 1300
    assert "1,000 accounts have shared it: 'ip:nat'" in monitor.notices()[1]


def test_a_row_ties_its_account_to_each_value_that_it_has():
    text = 'time,user,phone,home\n1,a,7,7\n2,b,,"1 Elm St\nYork"\n3,c,NULL,unknown\n4,d,7.0,\n'
    found = read(text, links="phone,home")
    assert [edge[1:] for edge in found.edges] == [
        ("a", "phone:7"),
        ("a", "home:7"),
        ("b", "home:1 Elm St\nYork"),
        ("d", "phone:7"),
    ]
    assert found.says("a placeholder such as 'unknown' is no link")
    assert read(text, {"columns": ["1", "user"]}, links=[3]).nodes == {"a", "d", "3:7"}


def test_records_may_nest_list_and_lack_their_links():
    monitor = Monitor(bucket="1m", links=["device.id", "cards"])
    monitor.add([{"time": 1, "user": "a", "device": {"id": "d"}}])
    monitor.add([{"time": 2, "user": "b", "cards": ["x", "y"]}, {"time": 3, "user": "c"}])
    monitor.flush()
    assert (monitor.node_count, monitor.counters.edges) == (5, 3)


@pytest.mark.parametrize(
    ("options", "settings", "cause"),
    [
        ({}, {"links": "ip,imei"}, "links: there is no column 'imei'"),
        ({"columns": ["time", "user", "ip"]}, {"links": "card"}, "two different columns"),
        ({}, {"links": "card"}, "line 3: the value of 'card' .* rounded by a spreadsheet"),
        ({}, {"links": "ip,ip"}, "named twice"),
        ({}, {"links": "ip", "bipartite": False}, "links always keeps"),
    ],
)
def test_a_mistake_is_named(options, settings, cause):
    with pytest.raises(InputError, match=cause):
        read("time,user,ip,card\n1,a,x,y\n2,b,x,4.11111E+15\n", options, **settings)


def test_a_table_of_accounts_and_shared_things_suggests_links():
    found = read(table("time,user,device_id,ip,country", "{unix},{a},d-{b},10.0.0.{n},NL"))
    assert found.says("give links device_id,ip")
    assert not read(table("time,user,src_ip,dst_ip", "{unix},u,1.1.1.{n},2.2.2.{n}")).says("links")
