"""Bodies under 1 MB that stand for far more, as functions that build them."""

import bz2
import gzip
import io
import json
import lzma
import struct
import zipfile
from functools import cache
from itertools import combinations

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

MB = 2**20
TIMED, HEAD, T0 = {"bucket": "1m"}, b"time,source,target\n", 1_600_000_000
LONG = "x" * 500_000


def gz(data):
    """Return data compressed with gzip."""
    return gzip.compress(data, 6)


def npy(array):
    """Return an array as a `.npy` file."""
    np.save(file := io.BytesIO(), array)
    return file.getvalue()


def declared(shape):
    """Return a `.npy` header that declares a shape, with no data after it."""
    header = {"descr": "|u1", "fortran_order": False, "shape": shape}
    np.lib.format.write_array_header_1_0(file := io.BytesIO(), header)
    return file.getvalue()


def repeated(value, rows):
    """Return an Arrow column that holds one value many times, in little memory."""
    return pa.DictionaryArray.from_arrays(np.zeros(rows, np.int32), [value])


def table(rows, **columns):
    """Return an Arrow table of one edge repeated, with `columns` added or replaced."""
    plain = {"source": repeated("a", rows), "target": repeated("b", rows)}
    return pa.table({"time": np.full(rows, T0), **plain, **columns})


def parquet(content, **options):
    pq.write_table(content, file := io.BytesIO(), compression="zstd", **options)
    return file.getvalue()


def understated(content):
    """Return Parquet whose footer gives its last column a size of one byte."""
    data = parquet(content, use_dictionary=False)
    size = pq.read_metadata(io.BytesIO(data)).row_group(0).column(3).total_uncompressed_size
    digits = [(2 * size >> shift) & 127 for shift in range(0, (2 * size).bit_length(), 7)]
    true = bytes([d | 128 for d in digits[:-1]] + digits[-1:])
    return data.replace(true, b"\x82" + b"\x80" * (len(true) - 2) + b"\0")


def arrow(content):
    options = pa.ipc.IpcWriteOptions(compression="zstd")
    with pa.ipc.new_stream(file := io.BytesIO(), content.schema, options=options) as writer:
        writer.write(content)
    return file.getvalue()


def arrow_file(content):
    options = pa.ipc.IpcWriteOptions(compression="zstd")
    with pa.ipc.new_file(file := io.BytesIO(), content.schema, options=options) as writer:
        writer.write(content)
    return file.getvalue()


def overlapping(write):
    """Return Arrow in which 200 small columns take their values from one large buffer."""
    small = {f"c{i}": pa.nulls(1, pa.int64()).fill_null(7) for i in range(200)}
    data = bytearray(write(table(1, note=["x" * 4 * MB], **small)))
    count = 2 + 2 + 2 + 3 + 2 * len(small)
    first = data.index(struct.pack("<Iqqq", count, 0, 0, 0)) + 4
    large = data[first + 16 * 8 : first + 16 * 9]
    for buffer in range(10, count, 2):
        data[first + 16 * buffer : first + 16 * (buffer + 1)] = large
    return bytes(data)


def repeated_batch():
    """Return an Arrow file whose footer names its large first batch in place of all 200."""
    batches = [table(1, note=[text]) for text in ["x" * 4 * MB] + ["x"] * 199]
    data = bytearray(arrow_file(pa.concat_tables(batches)))
    first = data.index(
        struct.pack("<I", 200), len(data) - 10 - struct.unpack("<i", data[-10:-6])[0]
    )
    data[first + 4 : first + 4 + 24 * 200] = data[first + 4 : first + 28] * 200
    return bytes(data)


def lists(rows, each, value):
    """Return an Arrow column in which each row lists a value `each` times."""
    return pa.ListArray.from_arrays(np.arange(rows + 1) * each, repeated(value, rows * each))


def overlapping_lists(rows, items):
    """Return an Arrow column in which each row is a view of all these items."""
    return pa.ListViewArray.from_arrays(np.zeros(rows, np.int32), np.full(rows, len(items)), items)


def maps(rows, each, value):
    """Return an Arrow column in which each row has `each` entries with this value."""
    keys, items = np.arange(rows * each) % each, repeated(value, rows * each)
    return pa.MapArray.from_arrays(np.arange(rows + 1) * each, keys, items)


def union(rows, values):
    """Return an Arrow column in which each row is the first of these values."""
    codes, offsets = (pa.array(np.zeros(rows, kind)) for kind in (np.int8, np.int32))
    return pa.UnionArray.from_dense(codes, offsets, [values])


def shared_views(rows):
    """Return an Arrow column in which each row is a view of one long text."""
    views, text = pa.array([LONG], pa.string_view()).buffers()[1:]
    return pa.Array.from_buffers(
        pa.string_view(), rows, [None, pa.py_buffer(views.to_pybytes()[:16] * rows), text]
    )


def as_json_type(body):
    """Return Parquet in which the column `note` has the logical type JSON in place of text."""
    text, json_type = b"note\x25\x00\x4c\x1c\0\0", b"note\x25\x26\x4c\xcc\0\0"
    assert text in body
    return body.replace(text, json_type)


def zipped(members, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(file := io.BytesIO(), "w", method) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return file.getvalue()


def lying(archive):
    """Return a zip archive changed so that its last member declares only 100 bytes."""
    place = archive.rindex(b"PK\x01\x02") + 24
    return archive[:place] + struct.pack("<I", 100) + archive[place + 4 :]


def workbook(rows, shared="a"):
    """Return an xlsx file whose sheet has this XML for its rows, and one shared string."""
    relation = '<Relationship Id="r" Type="x/worksheet" Target="worksheets/s.xml"/>'
    sheet = '<sheet name="s" sheetId="1" r:id="r"/>'
    return zipped(
        {
            "_rels/.rels": '<Relationships><Relationship Id="w" Target="xl/workbook.xml" Type='
            '"http://schemas.openxmlformats.org/officeDocument/2006/relationships/officeDocument"'
            "/></Relationships>",
            "xl/workbook.xml": f"<workbook><sheets>{sheet}</sheets></workbook>",
            "xl/_rels/workbook.xml.rels": f"<Relationships>{relation}</Relationships>",
            "xl/sharedStrings.xml": f"<sst><si><t>{shared}</t></si></sst>",
            "xl/worksheets/s.xml": f"<worksheet><sheetData>{rows}</sheetData></worksheet>",
        }
    )


def csv(row, count):
    """Return a CSV file with a header and `count` lines, of which `row(i)` gives each."""
    return HEAD + "".join(map(row, range(count))).encode()


def array(item, count):
    """Return a JSON array that holds one item `count` times."""
    return b"[" + (item + b",") * (count - 1) + item + b"]"


def edges(pairs):
    return json.dumps({"edges": pairs}, separators=(",", ":")).encode()


CELL, SHARED = "<c><v>1</v></c>", '<c t="s"><v>0</v></c>'
EVERYONE = ";".join(f"{i}@x.io" for i in range(300))
PREFIXED = {"use_dictionary": False, "column_encoding": {"note": "DELTA_BYTE_ARRAY"}}

# Bodies that must be refused: by the route of snapshots, by that of edges, and as settings.
SNAPSHOTS = {
    "npy of a huge shape": lambda: declared((10**6, 10**5, 10**5)),
    "npy with an empty axis": lambda: declared((10**12, 0, 0)),
    "npy of tiny matrices": lambda: npy(np.zeros((999_000, 1, 1), np.uint8)),
    "npy of a full matrix": lambda: gz(npy(np.ones((5000, 5000), np.uint8))),
    "npy of an empty matrix": lambda: gz(npy(np.zeros((3000, 3000), np.float16))),
    "tiny snapshots": lambda: gz(array(b'{"edges":[]}', 2_000_000)),
    "one edge many times": lambda: gz(b'{"edges":%s}' % array(b"[1,2]", 5_000_000)),
    "a full matrix as JSON": lambda: gz(b'{"adjacency":%s}' % array(array(b"1", 1700), 1700)),
    "long ids": lambda: gz(edges([[f"{i:01000}", f"{-i:01000}"] for i in range(15_000)])),
    "empty lists": lambda: gz(array(b"[]", 3_000_000)),
}
EDGES = {
    "gzip": lambda: gz(b"0" * MB) * 900,
    "zstd": lambda: pa.compress(b"0" * 16 * MB, "zstd", asbytes=True) * 1000,
    "xz": lambda: lzma.compress(b"0" * 4 * MB, preset=0) * 1000,
    "bzip2": lambda: bz2.compress(b"0" * 4 * MB) * 1000,
    "zip that lies": lambda: lying(zipped({"a.csv": b"0" * 100 * MB}, zipfile.ZIP_BZIP2)),
    "zip of many files": lambda: gz(zipped({str(i): b"" for i in range(60_000)}, 0)),
    "one row many times": lambda: gz(HEAD + b"1600000000,a,b\n" * 2_000_000),
    "bad rows": lambda: gz(HEAD + b"x,a,b\n" * 2_000_000),
    "blank lines": lambda: gz(HEAD + b"\n" * 30 * MB),
    "one line of cells": lambda: gz(HEAD + b"ab," * 10_000_000),
    "wide rows": lambda: gz((b"ab," * 10_000 + b"\n") * 1000),
    "an open quote": lambda: gz(HEAD + b'1,a,"' + b"ab\n" * 10_000_000),
    "long ids in rows": lambda: gz(csv(lambda i: f"{T0},{i:01000},{-i:01000}\n", 15_000)),
    "far apart": lambda: csv(lambda i: f"{T0 + 3000 * i},a,b\n", 60_000),
    "recipients": lambda: gz(csv(lambda i: f"{T0},{i}@x.io,{EVERYONE}\n", 6000)),
    "different recipients": lambda: gz(csv(lambda i: f"{T0},a,{i}@y.io;{EVERYONE}\n", 6000)),
    "senders and recipients": lambda: csv(lambda i: f"{T0},{EVERYONE},{EVERYONE}\n", 20),
    "JSON objects": lambda: gz(b'{"edges":%s}' % array(b'{"a":0}', 3_000_000)),
    "JSON text": lambda: gz(('[{"source":"😀' + "x" * 30 * MB + '"}]').encode()),
    "Parquet rows": lambda: parquet(table(2_000_000)),
    "Parquet long times": lambda: parquet(table(5000, time=repeated(LONG, 5000))),
    "Parquet long ids": lambda: parquet(table(5000, source=repeated(LONG, 5000))),
    "Parquet lists": lambda: parquet(table(100, target=lists(100, 25_000, "b"))),
    "Parquet prefixes": lambda: parquet(table(500, note=[LONG] * 500), **PREFIXED),
    "Parquet that lies": lambda: understated(table(500, note=[LONG] * 500)),
    "Arrow nulls": lambda: arrow(pa.table({"time": pa.nulls(10**8)})),
    "Arrow long times": lambda: arrow(table(5000, time=repeated(LONG, 5000))),
    "Arrow lists": lambda: arrow(table(100, target=lists(100, 50_000, "b"))),
    "Arrow runs": lambda: arrow(
        table(5000, source=pa.RunEndEncodedArray.from_arrays([5000], [LONG]))
    ),
    "Arrow streams": lambda: arrow(table(1, note=["x" * 10 * MB])) * 300,
    "Arrow empty streams": lambda: gz(arrow(table(0)) * 40_000),
    "Arrow views of lists": lambda: arrow(
        table(20_000, note=overlapping_lists(20_000, [7] * 50_000))
    ),
    "Arrow repeated lists": lambda: arrow(table(20_000, note=repeated([7] * 50_000, 20_000))),
    "Arrow unions": lambda: arrow(table(5000, note=union(5000, pa.array([LONG])))),
    "Arrow views that no row uses": lambda: arrow(table(1, note=union(1, shared_views(5000)))),
    "Arrow maps": lambda: arrow(table(1000, note=maps(1000, 700, "b"))),
    "Arrow nulls in an extension": lambda: arrow(
        table(
            1,
            note=pa.opaque(pa.list_(pa.null()), "a", "b").wrap_array(
                pa.ListArray.from_arrays([0, 10**9], pa.nulls(10**9))
            ),
        )
    ),
    "Parquet maps": lambda: parquet(table(5000, note=maps(5000, 1, LONG)), store_schema=False),
    "Parquet long JSON beside a map": lambda: as_json_type(
        parquet(table(5000, note=repeated(LONG, 5000), m=maps(5000, 1, "b")), store_schema=False)
    ),
    "Arrow buffers that overlap": lambda: overlapping(arrow),
    "Arrow file buffers that overlap": lambda: overlapping(arrow_file),
    "Arrow batches that overlap": repeated_batch,
    "Parquet long names": lambda: parquet(table(5000, **{LONG[:100_000]: pa.nulls(5000)})),
    "Parquet escapes": lambda: parquet(table(3000, note=repeated("\0" * 10_000, 3000))),
    "a long name over short rows": lambda: (
        b"%s,%s\n" % (HEAD[:-1], b"x" * 100_000) + b"1600000000,a,b,1\n" * 20_000
    ),
    "many names over empty cells": lambda: gz(
        HEAD[:-1]
        + b"".join(b",c%0100d" % i for i in range(2000))
        + b"\n"
        + (b"1600000000,a,b" + b"," * 2000 + b"\n") * 10_000
    ),
    "xlsx far cell": lambda: workbook(f'<row>{CELL}<c r="XFD999999"><v>1</v></c></row>'),
    "xlsx unplaced cells": lambda: workbook(
        f"<row>{CELL * 10_000}</row>" + f"<row>{CELL}</row>" * 10_000
    ),
    "xlsx shared text": lambda: workbook(f"<row>{SHARED * 3}</row>" * 2000, LONG),
    "xlsx that lies": lambda: lying(workbook(f"<row>{CELL * 3}</row>" * 2_000_000)),
}
SETTINGS = {
    "a CUSUM of many sets": lambda: json.dumps(
        {"method": "es", "nodes": 6000, "size": 2, "p0": 0.1, "p1": 0.5, "max_window": None}
    ).encode(),
    "many nodes": lambda: gz(b'{"nodes":%s}' % array(b"1000", 6_000_000)),
    "many faults": lambda: gz(b'{"windows":%s}' % array(b"0", 2_000_000)),
}

# Settings under which each of `groups` raises an alarm.
TOUCHY = {
    "method": "hmix",
    "p0": 0.01,
    "p1": 0.99,
    "threshold": 1,
    "max_window": 1,
    "size": 8,
    "nodes": 8,
}


def groups(count):
    """Return, for each of many short alarms, its step and its pairs of long ids."""
    names = [f"{i:0100}" for i in range(8)]
    ring = list(combinations(names, 2))
    return [(10 * number, ring) for number in range(count)]


def alarming_snapshots(count):
    return gz(b"[%s]" % b",".join(edges(p) + b',{"edges":[]}' * 9 for _, p in groups(count)))


def alarming_edges(count):
    rows = (f"{T0 + 60 * step},{a},{b}\n" for step, pairs in groups(count) for a, b in pairs)
    return gz(HEAD + "".join(rows).encode())


def ring(count):
    return [[i, i + count] for i in range(count)]


def mail(count):
    ends = np.random.default_rng(0).integers(500, size=(count, 2)).tolist()
    return [(T0 + i // 200, f"user{a}@x.io", f"user{b}@x.io") for i, (a, b) in enumerate(ends)]


def crowded(ids, count):
    """Return different edges in one bucket, which the last ones close, with 30 MB of rows."""
    rows = np.arange(count)
    return table(
        count,
        time=T0 + 60 * (rows >= count - 100),
        source=rows % ids,
        target=ids + rows // ids,
        note=repeated("x" * (30 * MB // count - 60), count),
    )


# Bodies just within the limits, each as a route, a session's settings and its builder.
LARGEST = {
    "a matrix": ("snapshots", {}, lambda: npy(np.ones((500, 500), np.uint8))),
    "new ids": ("snapshots", {}, lambda: edges(ring(68_000))),
    "ids in rows": (
        "edges",
        TIMED,
        lambda: gz(csv(lambda i: f"{T0},a{i},b{i}\n{T0 + 60 * (i == 45_000)},a0,b0\n", 45_001)),
    ),
    "rows": (
        "edges",
        TIMED,
        lambda: gz(HEAD + "".join(f"{t},{a},{b}\n" for t, a, b in mail(200_000)).encode()),
    ),
    "Parquet rows": (
        "edges",
        TIMED,
        lambda: parquet(
            table(258_000, source=np.arange(258_000) % 700, target=np.arange(258_000) // 700)
        ),
    ),
    "rows with notes": ("edges", TIMED, lambda: parquet(crowded(500, 250_000))),
    "ids with notes": ("edges", TIMED, lambda: parquet(crowded(40_000, 180_000))),
    "a long note": (
        "edges",
        TIMED,
        lambda: parquet(table(3000, note=repeated("x" * 10_000, 3000))),
    ),
    "maps": ("edges", TIMED, lambda: parquet(table(150_000, note=maps(150_000, 1, "b")))),
    "long runs": (
        "edges",
        TIMED,
        lambda: arrow(table(15, note=pa.RunEndEncodedArray.from_arrays([15], ["😀" + LONG * 2]))),
    ),
    "many columns": (
        "edges",
        TIMED,
        lambda: parquet(table(10_000, **{f"c{i}": np.zeros(10_000, np.int8) for i in range(280)})),
    ),
}

ORDINARY_ROWS = 100_000


@cache
def ordinary_rows():
    """Return random edges among a few hundred ids, as records."""
    ends = np.random.default_rng(0).integers(300, size=(ORDINARY_ROWS, 2)).tolist()
    return [{"time": T0, "source": f"u{a}", "target": f"v{b}"} for a, b in ends]


def ordinary_csv():
    rows = ordinary_rows()
    return csv(lambda i: "{time},{source},{target}\n".format(**rows[i]), len(rows))


def ordinary_table():
    return pa.Table.from_pylist(ordinary_rows())


# Bodies of edges that are compressed as real ones are, and must be taken.
ORDINARY = {
    "gzipped CSV": lambda: gz(ordinary_csv()),
    "gzipped JSON": lambda: gz(json.dumps(ordinary_rows()).encode()),
    "zip with bzip2": lambda: zipped({"a.csv": ordinary_csv()}, zipfile.ZIP_BZIP2),
    "zip with LZMA": lambda: zipped({"a.csv": ordinary_csv()}, zipfile.ZIP_LZMA),
    "Parquet": lambda: parquet(ordinary_table()),
    "Parquet with prefixes": lambda: parquet(
        ordinary_table(),
        data_page_version="2.0",
        use_dictionary=False,
        column_encoding={"source": "DELTA_BYTE_ARRAY"},
    ),
    "Arrow stream": lambda: arrow(ordinary_table()),
    "Arrow file": lambda: arrow_file(ordinary_table()),
}
