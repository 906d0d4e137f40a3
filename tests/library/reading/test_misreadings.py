"""Tables whose columns, times or rows could be misread without any error."""

import json
import mailbox
from datetime import timedelta
from email.message import EmailMessage
from zoneinfo import ZoneInfo

import networkx as nx
import pytest

from coterie import InputError
from internals import hosted
from tables import HOSTS, START, read, rows_among, table

ROWS, FLOWS = rows_among(), rows_among(HOSTS)
PLAIN = "time,from,to,amount", "{unix},{a},{b},12"


def json_lines(records):
    return "".join(json.dumps(record) + "\n" for record in records)


@pytest.mark.parametrize(
    ("head", "row", "source", "target"),
    [
        ("booked,creditor_iban,debtor_iban", "{t},{b},{a}", "debtor_iban", "creditor_iban"),
        ("_document_id,actor,at,org,repo", "x{n},{a},{t},o{b},{b}", "actor", "repo"),
        ("object_id,account_id,post,timestamp", "{b},{a},p{n},{unix}", "account_id", "object_id"),
        ("firstSeen,srcPort,srcAddr,dstAddr", "{t},4{n}1,{a},{b}", "srcAddr", "dstAddr"),
        ("left,origin_port,destination_port", "{t},{a},{b}", "origin_port", "destination_port"),
        ("#Fields: date time s-ip c-ip", "{t:%F %T} {b} {a}", "c-ip", "s-ip"),
    ],
)
def test_a_plain_pair_is_guessed_by_its_words(head, row, source, target):
    found = read(table(head, row))
    assert (found.columns["source"], found.columns["target"]) == (source, target)
    assert found.edges == ROWS


@pytest.mark.parametrize(
    ("head", "row", "said"),
    [
        ("uuid,time,user", "e-{n},{t},{a}", "'uuid' holds each row's own id"),
        ("AuthorID,Author,Date,Content", "id-{a},{a},{t},hi {b}", "'Content' holds free text"),
        ("time,user,remark", "{t},{a},note {n} goes out to {b}", "'remark' holds free text"),
        ("ts,host,dst_port", "{unix},{a},44{n}", "'dst_port' holds ports"),
        ("time,user,is_admin", "{t},{a},false", "'is_admin' holds a flag"),
        ("#fields\tts\thost\tport_num\tservice", "{unix}\t{a}\t22\tSSH", "'port_num' holds ports"),
    ],
)
def test_it_asks_and_shows_the_candidates_if_no_column_fits(head, row, said):
    with pytest.raises(InputError, match="give columns TIME,SOURCE,TARGET") as error:
        read(table(head, row))
    assert said in str(error.value)
    assert "(such as 'abe', 'bea')" in str(error.value)


def test_a_records_own_id_does_not_stand_in_for_a_list_of_targets():
    records = [
        {"uuid": f"e{n}", "published": str(t), "actor": {"id": a}, "target": [{"id": b}]}
        for n, (t, a, b) in enumerate(ROWS)
    ]
    assert read(json_lines(records)).edges == ROWS


@pytest.mark.parametrize("count", [40, 1200])  # polars reads the lines after the first thousand
def test_recipients_that_are_objects_are_read(count):
    def party(name):
        return {"emailAddress": {"name": name.title(), "address": f"{name}@example.org"}}

    rows = rows_among(count=count)
    records = [{"sent": str(t), "from": party(a), "toRecipients": [party(b)]} for t, a, b in rows]
    expected = [(t, f"{a}@example.org", f"{b}@example.org") for t, a, b in rows]
    assert read(json_lines(records)).edges == expected


def test_a_column_of_zones_is_applied_through_a_change_of_the_clocks():
    rows = [(t.replace(month=11, day=1) - timedelta(hours=2), a, b) for t, a, b in ROWS]
    local = [(t.astimezone(ZoneInfo("America/Los_Angeles")), a, b) for t, a, b in rows]
    text = table("Date,Time,TimeZone,From,To", "{t:%F,%T,%Z},{a},{b}", local)
    assert {"PDT", "PST"} <= set(text.replace("\n", ",").split(","))
    assert read(text).edges == rows
    assert read(text, timezone="+00:00").edges[0][0] == rows[0][0] - timedelta(hours=7)


@pytest.mark.parametrize(
    ("head", "row", "warned"),
    [
        ("time,from,to,timezone", "{t},{a},{b},Asia/Tokyo", False),  # the times name their own
        ("time,from,to,user_timezone", "{t:%F %T},{a},{b},Asia/Tokyo", True),
        ("time,from,to,timezone", "{t:%F %T},{a},{b},IST", True),
    ],
)
def test_a_doubtful_column_of_zones_is_not_applied(head, row, warned):
    found = read(table(head, row))
    assert (found.edges, bool(found.warnings)) == (ROWS, warned)


@pytest.mark.parametrize(
    "marks", [("a. m.", "p. m."), ("a.\xa0m.", "p.\u202fm."), ("午前", "午後")]
)
def test_marks_for_the_halves_of_the_day_are_read(marks):
    rows = rows_among(minutes=20)
    text = table(PLAIN[0], "{t:%F %I:%M:%S %p},{a},{b},1", rows)
    found = read(text.replace("AM", marks[0]).replace("PM", marks[1]))
    assert (found.edges, found.warnings) == (rows, [])


def test_a_twelve_hour_clock_without_its_marks_gets_a_warning():
    lost = read(table(PLAIN[0], "{t:%F %I:%M:%S},{a},{b},1", rows_among(minutes=15)))
    assert "12-hour clock with no AM or PM" in lost.warnings[0]
    morning = [(t - timedelta(hours=3), a, b) for t, a, b in ROWS]
    assert not read(table(PLAIN[0], "{t:%F %T},{a},{b},1", morning)).warnings


@pytest.mark.parametrize("count", [40, 400])  # which are split by Python and by polars
@pytest.mark.parametrize(
    "tail",
    [
        "Summary\nflows,bytes,packets\n40,9100,240\n",
        "Total,,,480\n",
        "Total,8,8,480\n",
        "(40 rows)\n",
        "\nConfidential - do not pass on\nMade by the finance team, 5/20/2026 9:14 AM\n",
        "1778800000,abe,Closing balance,120\n",
        "1778800000,,,120\n",
    ],
)
def test_lines_that_are_not_data_are_left_out_with_a_note(count, tail):
    found = read(table(*PLAIN, rows := rows_among(count=count), tail))
    assert found.edges == rows
    assert found.says("left out")
    assert found.says(f"line {count + 2 + tail.startswith(chr(10))}")


def test_subtotals_and_status_records_are_left_out_among_the_rows():
    text = table(*PLAIN, ROWS[:20], "Subtotal\n") + table("", PLAIN[1], ROWS[20:])
    assert read(text).edges == ROWS
    records = [{"timestamp": str(t), "src_ip": a, "dest_ip": b} for t, a, b in FLOWS]
    status = {"timestamp": str(START), "stats": {"uptime": 8}}
    found = read(json_lines([status, *records[:9], status, *records[9:]]))
    assert found.edges == FLOWS
    assert found.says("left out 2 rows with neither a source nor a target")


@pytest.mark.parametrize(
    "tail",
    ["1778800000,abe", "1778800000,abe,,3", "1778800000,,,", "lost some rows\n1778800000,a,b,3"],
)
def test_a_damaged_row_is_still_an_error(tail):
    with pytest.raises(InputError, match="line 42"):
        read(table(*PLAIN, tail=tail))


def test_a_name_in_a_row_that_is_cut_short_is_no_footer():
    text = table("from,to,time", "{a} Lee,{b} Lee,{unix}")
    with pytest.raises(InputError, match="line 42"):
        read(text + "abe Lee,be")
    assert read(text + "\nMonthly report\n" + "x" * 200_000).says("left out 2 rows")


def test_a_payee_may_be_called_total():
    rows = rows_among(["Total", "New Balance", "Summary", "Closing Balance Ltd"])
    assert read(table(*PLAIN, rows)).edges == rows


@pytest.mark.parametrize(
    ("name", "write"),
    [("GraphML", nx.generate_graphml), ("GEXF", nx.generate_gexf), ("GML", nx.generate_gml)],
)
def test_graph_formats_are_refused_by_name(name, write):
    graph = nx.MultiDiGraph([(a, b, {"time": str(t)}) for t, a, b in ROWS])
    text = "\n".join(write(graph))
    with pytest.raises(InputError, match=f"this is {name},"):
        read(text)
    with pytest.raises(InputError, match=f"this is {name},"):
        hosted(bucket="1m").read(text.encode())


def test_a_mailbox_is_read(tmp_path):
    box = mailbox.mbox(tmp_path / "Inbox")
    for time, a, b in ROWS:
        message = EmailMessage()
        message["From"], message["Date"] = f"Ω {a} <{a}@example.org>", time
        message["To"], message["Cc"] = f'"{b}, B." <{b}@example.org>', "all@example.org"
        message.set_content("From here on\n\nTo: nobody@example.org\n")
        box.add(message)
    box.close()
    expected = [(t, f"{a}@example.org", f"{n}@example.org") for t, a, b in ROWS for n in (b, "all")]
    assert read(tmp_path / "Inbox").edges == expected
