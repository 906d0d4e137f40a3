"""One small stream, saved in many ways. With `SETTINGS`, each gives `check`'s result."""

import gzip
import io
import json
import math
from datetime import UTC, datetime, timedelta, timezone
from email.utils import format_datetime

import polars as pl
import pytest

from samples import SMALL, TRIANGLE

SETTINGS = SMALL | {"bucket": "1m"}
START = datetime(2026, 5, 14, 13, 0, tzinfo=UTC)
_SNAPSHOTS = [[("di", "ed")], [], [("ana", "flo")], TRIANGLE, TRIANGLE]
ROWS = [
    (START + timedelta(minutes=minute, seconds=7 + place), a, b)
    for minute, edges in enumerate(_SNAPSHOTS)
    for place, (a, b) in enumerate(edges)
]
NAMES = ("ana", "bo", "cy")


def check(events, names=NAMES):
    (event,) = events
    assert (event["step"], event["time"]) == (5, "2026-05-14T13:04:00Z")
    assert event["alarm"]["statistic"] == pytest.approx(6 * math.log(9))
    assert sorted(event["alarm"]["community"]) == sorted(names)


def unix(time):
    return int(time.timestamp())


def text(head="time,source,target\n", row="{t},{a},{b}\n", time=unix, names=NAMES, tail=""):
    name = dict(zip(NAMES, names, strict=True))
    cells = ({"t": time(t), "a": name.get(a, a), "b": name.get(b, b)} for t, a, b in ROWS)
    return head + "".join(row.format(**c) for c in cells) + tail


def spelled(pattern):
    return text(row='"{t}",{a},{b}\n', time=lambda t: t.strftime(pattern))


def parquet():
    buffer = io.BytesIO()
    pl.DataFrame(ROWS, ["Sent At", "Sender", "Recipient"], orient="row").write_parquet(buffer)
    return buffer.getvalue()


RECORDS = [{"ts": unix(t), "from": a, "to": b} for t, a, b in ROWS]
LINES = "".join(json.dumps(record) + "\n" for record in RECORDS)
_INDIA = timezone(timedelta(hours=5.5))
_ZEEK = "#separator \\x09\n#fields\tts\tuid\tid.orig_h\tid.orig_p\tid.resp_h\n#types\ttime\n"

_PLAIN_NAMES = {
    "clean": text(),
    "no last line break": text().rstrip(),
    "crlf": text().replace("\n", "\r\n"),
    "cr": text().replace("\n", "\r"),
    "bom": text().encode("utf-8-sig"),
    "utf-16": text().replace(",", "\t").encode("utf-16"),
    "utf-16 with no mark": text().encode("utf-16-be"),
    "gzip": gzip.compress(text().encode(), mtime=0),
    "gzip in two members": gzip.compress(text()[:50].encode(), mtime=0)
    + gzip.compress(text()[50:].encode(), mtime=0),
    "title": text("Contacts, May\n\n Time , SOURCE ,Target\n,,\n", tail="\n,,\n"),
    "sep line": text("sep=;\nTime;Source;Target\n", "{t},25;{a};{b}\n"),
    "pipes": text("dst_id|src_id|created_at|note\n", "{b}|{a}|{t}|\n"),
    "unknown names": text("wer;wen;wann\n", "{a};{b};{t}\n"),
    "no header": text("", "{a},{b},{t}\n"),
    "no header, and a weight": text("", "{a},{b},1,{t}\n"),
    "users and items": text("user_id,item_id,rating,timestamp\n", "{a},{b},5,{t}\n"),
    "two exports joined": text(row="{t},{a},{b}\ntime,source,target\n"),
    "long cell": text("time,source,target,body\n", '{t},{a},{b},"Hi,\n""you"""\n'),
    "snap": text("# Mail from A to B\n# FromNodeId\tToNodeId\tTime\n", "{a}\t{b}\t{t}\n"),
    "konect": text("% sym unweighted\n% 8 6 6\n", "{a} {b} 1  {t}\n"),
    "zeek": text(_ZEEK, "{t}.5\tC1\t{a}\t80\t{b}\n", tail="#close\t2026-05-14\n"),
    "json": json.dumps(RECORDS),
    "json indented": json.dumps({"edges": RECORDS}, indent=2),
    "json with a record a line": '{"edges": [\n' + LINES.strip().replace("\n", ",\n") + "\n]}",
    "json lines": LINES,
    "json lines with a remark and NaN": "// export\n" + LINES.replace("}", ', "x": NaN}'),
    "json lines in utf-16": LINES.encode("utf-16"),
    "json nested": text(
        "", '{{"@timestamp":{t},"source":{{"ip":"{a}"}},"destination":{{"ip":"{b}"}}}}\n'
    ),
    "json arrays": json.dumps([[a, b, unix(t)] for t, a, b in ROWS]),
    "parquet": parquet(),
    "ms": text(time=lambda t: unix(t) * 10**3),
    "us": text(time=lambda t: unix(t) * 10**6),
    "ns": text(time=lambda t: unix(t) * 10**9 + 1),
    "grouped digits": text(row='"{t:,}",{a},{b}\n'),
    "offsets": text(time=lambda t: t.astimezone(_INDIA if t.second % 2 else UTC).isoformat()),
    "mail": text(row='"{t} (IST)",{a},{b}\n', time=lambda t: format_datetime(t.astimezone(_INDIA))),
    "date and time apart": text("Date,Time,From,To\n", time=lambda t: f"{t:%Y-%m-%d,%H:%M:%S}"),
    "day first": spelled("%d/%m/%Y %H:%M:%S"),
    "month first": spelled("%m/%d/%y %I:%M:%S %p"),
    "dotted": spelled("%d.%m.%Y %H.%M.%S"),
    "month name": spelled("%B %d, %Y %H:%M UTC"),
    "web log": spelled("%d/%b/%Y:%H:%M:%S +0000"),
    "compact": spelled("%Y%m%d%H%M%S"),
}
_ODD, _LONG = ("#ana", "NA", "Cy, Jr."), tuple(str(2**64 + i) for i in range(3))
FILES = {
    name: (data.encode() if isinstance(data, str) else data, names)
    for name, (data, names) in (
        {name: (data, NAMES) for name, data in _PLAIN_NAMES.items()}
        | {
            "odd ids": (text("source,target,time\n", '{a},"{b}",{t}\n', names=_ODD), _ODD),
            "two spellings of é": (
                text(names=("é", "bo", "cy")).replace("é", "e\u0301", 2),
                ("é", "bo", "cy"),
            ),
            "zeros": (text(names=("7", "007", "07")), ("7", "007", "07")),
            "long ids": (text(names=_LONG), _LONG),
            "long ids in json": (LINES.replace('"ana"', _LONG[1]), (_LONG[1], "bo", "cy")),
        }
        | {
            page: (text(names=names).encode(page), names)
            for page, names in {
                "cp1252": ("Zoë", "José", "cy"),
                "cp1251": ("Александра", "Борис", "Светлана"),
            }.items()
        }
    ).items()
}
