"""One small stream of edges, saved in many formats and spellings.

A monitor with `SETTINGS` raises the same single alarm for each of `FILES`, which `check` asserts.
"""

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
    """Assert that the events are the stream's one alarm, with these names for its members."""
    (event,) = events
    assert (event["step"], event["time"]) == (5, "2026-05-14T13:04:00Z")
    assert event["alarm"]["statistic"] == pytest.approx(6 * math.log(9))
    assert sorted(event["alarm"]["community"]) == sorted(names)


def unix(time):
    """Return a datetime as whole seconds since 1970."""
    return int(time.timestamp())


def text(head="time,source,target\n", row="{t},{a},{b}\n", time=unix, names=NAMES, tail=""):
    """Return the stream as text. `time` writes each time, and `names` replace the members' ids."""
    name = dict(zip(NAMES, names, strict=True))
    cells = ({"t": time(t), "a": name.get(a, a), "b": name.get(b, b)} for t, a, b in ROWS)
    return head + "".join(row.format(**c) for c in cells) + tail


def spelled(pattern):
    """Return the stream as CSV, with its times written by a `strftime` pattern."""
    return text(row='"{t}",{a},{b}\n', time=lambda t: t.strftime(pattern))


def parquet():
    """Return the stream as Parquet, with the column names of a mail export."""
    buffer = io.BytesIO()
    pl.DataFrame(ROWS, ["Sent At", "Sender", "Recipient"], orient="row").write_parquet(buffer)
    return buffer.getvalue()


RECORDS = [{"ts": unix(t), "from": a, "to": b} for t, a, b in ROWS]
LINES = "".join(json.dumps(record) + "\n" for record in RECORDS)
_INDIA = timezone(timedelta(hours=5.5))
_ZEEK = "#separator \\x09\n#fields\tts\tuid\tid.orig_h\tid.orig_p\tid.resp_h\n#types\ttime\n"

_WITH_USUAL_IDS = {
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
_ODD_IDS = ("#ana", "NA", "Cy, Jr.")
_LONG_IDS = tuple(str(2**64 + i) for i in range(3))
_ACCENTED_IDS = ("é", "bo", "cy")
_ZERO_IDS = ("7", "007", "07")
_LATIN_IDS = ("Zoë", "José", "cy")
_CYRILLIC_IDS = ("Александра", "Борис", "Светлана")
_WITH_OTHER_IDS = {
    "odd ids": (text("source,target,time\n", '{a},"{b}",{t}\n', names=_ODD_IDS), _ODD_IDS),
    "two spellings of é": (text(names=_ACCENTED_IDS).replace("é", "e\u0301", 2), _ACCENTED_IDS),
    "zeros": (text(names=_ZERO_IDS), _ZERO_IDS),
    "long ids": (text(names=_LONG_IDS), _LONG_IDS),
    "long ids in json": (LINES.replace('"ana"', _LONG_IDS[1]), (_LONG_IDS[1], "bo", "cy")),
    "cp1252": (text(names=_LATIN_IDS).encode("cp1252"), _LATIN_IDS),
    "cp1251": (text(names=_CYRILLIC_IDS).encode("cp1251"), _CYRILLIC_IDS),
}


def as_bytes(data):
    """Return text as UTF-8, and bytes as they are."""
    return data.encode() if isinstance(data, str) else data


# For each kind of file, its bytes and the ids of the alarm's members.
FILES = {kind: (as_bytes(data), NAMES) for kind, data in _WITH_USUAL_IDS.items()}
FILES |= {kind: (as_bytes(data), names) for kind, (data, names) in _WITH_OTHER_IDS.items()}
