"""Builds columns of every Arrow type with extreme values, and says what each cell means.

The environment variable FUZZ_SEED chooses another series.
"""

import io
import math
import os
import random
import re
import struct
from contextlib import suppress
from datetime import UTC, date, datetime, time, timedelta
from decimal import Decimal
from functools import partial
from itertools import accumulate, groupby
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

T0 = 1_600_000_020  # the start of a minute
EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
MAX, MIN = 2**63 - 1, -(2**63)
PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
ZONES = [None, "UTC", "Asia/Tokyo", "America/New_York", "+05:30", "-03:00", "+05:45", "Mars/Base"]
NAMES = ["odd", "", "*", "^a$", "a.b", "é\n", "v", "column"]
ROLES = ["time", "source", "target", "amount", "where"]
BAD = "a bad row"


class Invalid(NamedTuple):
    """A cell with no valid value. A kept row must show it as text that holds `shown`."""

    shown: str = ""


class Column(NamedTuple):
    """An array, and each of its cells as a Python value."""

    array: pa.Array
    cells: list


def seeded(name):
    return random.Random(f"{os.environ.get('FUZZ_SEED', '0')} {name}")


# The innermost types. Each has a pool of values, of which the first is an ordinary one.


def _plain(kind, *values):
    return Column(pa.array([*values, None], kind), [*values, None])


def _stored(kind, storage, pairs):
    """Return a pool from pairs of a value as it is stored and what it means."""
    stored, cells = zip(*pairs, (None, None), strict=True)
    raw = pa.array(stored, storage)
    return Column(pa.Array.from_buffers(kind, len(raw), raw.buffers()), list(cells))


def _integers(name):
    limits = np.iinfo(name)
    return _plain(pa.type_for_alias(name), 7, 0, 100, int(limits.min), int(limits.max))


def _floats(name):
    largest = np.finfo(name).max
    values = np.array([7, -2.5, 0, 1024, math.nan, math.inf, -math.inf, largest], name)
    return _stored(pa.from_numpy_dtype(name), pa.binary(values.itemsize), [
        (value.tobytes(), float(value)) for value in values
    ])  # fmt: skip


def _decimals(kind):
    counts = [7 * 10 ** max(0, min(kind.scale, kind.precision - 1)), -25, 0, 10**kind.precision - 1]
    pairs = [
        (count.to_bytes(kind.byte_width, "little", signed=True), Decimal(f"{count}E{-kind.scale}"))
        for count in [*counts, 2 ** (kind.bit_width - 1) - 1]  # which is beyond the precision
    ]
    return _stored(kind, pa.binary(kind.byte_width), pairs)


def _texts(kind, storage):
    texts = ["7", "ana", "-2.5", "", "zoë", "2020-09-13T17:57:00+05:30", "long" * 20]
    return _stored(kind, storage, [(t.encode(), t) for t in texts] + [(b"caf\xe9", Invalid("caf"))])


def _counts(kind, counts, meaning):
    """Return a pool of a temporal type. `meaning` overflows for a count that is out of range."""
    bits, pairs = kind.bit_width, []
    for count in [*counts, 0, 2 ** (bits - 1) - 1, -(2 ** (bits - 1))]:
        if -(2 ** (bits - 1)) <= count < 2 ** (bits - 1):
            try:
                pairs.append((count, meaning(count)))
            except (OverflowError, ValueError):
                pairs.append((count, Invalid()))
    return _stored(kind, pa.type_for_alias(f"int{bits}"), pairs)


def _span(count, unit):
    return timedelta(microseconds=count * 10**6 // PER_SECOND[unit])


def _timestamps(kind, unit):
    seconds = [T0, T0 + 86_400, -86_400, 253_402_300_799, -62_135_596_800, 569_000_000_000]
    return _counts(kind, [s * PER_SECOND[unit] for s in seconds], lambda n: EPOCH + _span(n, unit))


def _clocks(kind):
    def meaning(count):
        seconds, part = divmod(count, PER_SECOND[kind.unit])
        micro = _span(part, kind.unit).microseconds
        return time(seconds // 3600, seconds // 60 % 60, seconds % 60, micro)

    return _counts(kind, [s * PER_SECOND[kind.unit] for s in (34_200, 86_399, 86_400, -1)], meaning)


def _intervals(name, layout, parts):
    # pyarrow can read the two older types of interval, but has no function that makes them.
    schema = pa.schema({"x": pa.month_day_nano_interval()}).serialize().to_pybytes()
    for place in (place for place, byte in enumerate(schema) if byte == 2):
        for unit in range(3):
            with suppress(OSError, pa.ArrowException):
                changed = schema[:place] + bytes([unit]) + schema[place + 1 :]
                for kind in pa.ipc.read_schema(pa.py_buffer(changed)).types:
                    if str(kind) == name:
                        rows = [[n] * len(parts) for n in (1, 2**31 - 1, -(2**31))]
                        pairs = [
                            (struct.pack(layout, *r), dict(zip(parts, r, strict=True)))
                            for r in rows
                        ]
                        return _stored(kind, pa.binary(struct.calcsize(layout)), pairs)
    raise AssertionError(name)


def _pools():
    yield Column(pa.nulls(1), [None])
    yield _plain(pa.bool_(), True, False)
    yield from (_integers(f"{sign}int{bits}") for sign in ("", "u") for bits in (8, 16, 32, 64))
    yield from map(_floats, ("float16", "float32", "float64"))
    for precision, scale in [(10, 3), (38, 0), (5, -2), (2, 5)]:
        yield _decimals(pa.decimal128(precision, scale))
    yield from map(_decimals, [pa.decimal256(10, 3), pa.decimal256(76, 0)])
    if hasattr(pa, "decimal32"):
        yield from map(_decimals, [pa.decimal32(9, 2), pa.decimal64(18, 2)])
    for prefix, suffix in [("", ""), ("large_", ""), ("", "_view")]:
        binary, text = (getattr(pa, f"{prefix}{name}{suffix}")() for name in ("binary", "string"))
        yield _plain(binary, b"\x07", b"\xff\x00", b"", b"long" * 5)
        yield _texts(text, binary)
    yield _plain(pa.binary(2), b"\0\x07", b"\xff\xff")
    yield _plain(pa.binary(0), b"")
    yield _counts(
        pa.date32(), [18_518, 2_932_896, 6_600_000], lambda n: EPOCH.date() + timedelta(n)
    )
    yield _timestamps(pa.date64(), "ms")
    for unit in PER_SECOND:
        yield from (_timestamps(pa.timestamp(unit, zone), unit) for zone in ZONES)
        yield _clocks((pa.time32 if unit in ("s", "ms") else pa.time64)(unit))
        yield _counts(pa.duration(unit), [5 * PER_SECOND[unit]], lambda n, u=unit: _span(n, u))
    yield _intervals("month_interval", "<i", ["months"])
    yield _intervals("day_time_interval", "<ii", ["days", "milliseconds"])
    yield _intervals("month_day_nano_interval", "<iiq", ["months", "days", "nanoseconds"])
    yield Column(pa.array([{}, None], pa.struct([])), [{}, None])
    yield _plain(pa.list_(pa.int8(), 0), [])
    yield Column(pa.array([bytes(16), None], pa.uuid()), [bytes(16), None])
    yield Column(pa.array([1, 0, None], pa.bool8()), [1, 0, None])
    if hasattr(pa, "json_"):
        yield _plain(pa.json_(), "7", "true")


POOLS = {str(pool.array.type): pool for pool in _pools()}


def drawn(rng, pool, rows):
    """Return cells of a pool. The first is ordinary, and often most of the others are."""
    extreme = rng.choice([0, 0.2, 1])
    picks = [
        rng.randrange(len(pool.cells)) * (row > 0 and rng.random() < extreme) for row in range(rows)
    ]
    array = pa.concat_arrays([pool.array[pick : pick + 1] for pick in picks])
    return Column(array, [pool.cells[pick] for pick in picks])


# The types around others. Each takes a function that makes so many inner cells.


def _nulls(rng, rows):
    share = rng.choice([0, 0.1])
    return [row > 0 and rng.random() < share for row in range(rows)]


def _masked(cells, nulls):
    return [None if null else cell for cell, null in zip(cells, nulls, strict=True)]


def _dictionary(rng, make, rows):
    values = make(4)
    picks = _masked([0, *rng.choices(range(4), k=rows - 1)], _nulls(rng, rows))
    indices = pa.array(picks, rng.choice([pa.int8(), pa.int32(), pa.uint32()]))
    cells = [None if pick is None else values.cells[pick] for pick in picks]
    return Column(pa.DictionaryArray.from_arrays(indices, values.array), cells)


def _runs(rng, make, rows):
    lengths = [len(list(run)) for _, run in groupby(rng.choices("ab", k=rows))]
    values, ends = make(len(lengths)), pa.array(accumulate(lengths), pa.int32())
    cells = [cell for cell, n in zip(values.cells, lengths, strict=True) for _ in range(n)]
    kind = pa.run_end_encoded(ends.type, values.array.type)
    return Column(pa.Array.from_buffers(kind, rows, [None], children=[ends, values.array]), cells)


def _extension(rng, make, rows):
    array, cells = make(rows)
    array = getattr(array, "storage", array)  # a field has room for the name of only one extension
    return Column(pa.opaque(array.type, "odd", "tests").wrap_array(array), cells)


def _union(rng, make, rows):
    children = {3: make(rows), 9: drawn(rng, POOLS["int8"], rows)}
    codes, indices = [3, *rng.choices([3, 9], k=rows - 1)], list(range(rows))
    arguments = [child.array for child in children.values()], ["a", "b"], list(children)
    if rng.random() < 0.5:
        array = pa.UnionArray.from_sparse(pa.array(codes, pa.int8()), *arguments)
    else:
        indices = [row // 2 for row in indices]
        offsets = pa.array(indices, pa.int32())
        array = pa.UnionArray.from_dense(pa.array(codes, pa.int8()), offsets, *arguments)
    return Column(array, [children[c].cells[i] for c, i in zip(codes, indices, strict=True)])


def _list(rng, make, rows):
    items, nulls = make(2 * rows), _nulls(rng, rows)
    starts, mask = list(range(0, 2 * rows, 2)), pa.array(nulls)
    layout = rng.choice(["List", "LargeList", "FixedSizeList", "ListView", "LargeListView"])
    build, sizes = getattr(pa, f"{layout}Array").from_arrays, [2] * rows
    if layout == "FixedSizeList":
        array = build(items.array, 2, mask=mask)
    elif layout.endswith("View"):
        starts, sizes = rng.choices(starts, k=rows), rng.choices([0, 1, 2], k=rows)
        array = build(starts, sizes, items.array, mask=mask)
    else:
        array = build([*starts, 2 * rows], items.array, mask=mask)
    cells = [items.cells[start : start + n] for start, n in zip(starts, sizes, strict=True)]
    return Column(array, _masked(cells, nulls))


def _map(rng, make, rows):
    items, keys = make(2 * rows), rng.choice([["j", "k"], ["k", "k"]])
    array = pa.MapArray.from_arrays(range(0, 2 * rows + 1, 2), pa.array(keys * rows), items.array)
    entries = [list(zip(keys, items.cells[2 * row :], strict=False)) for row in range(rows)]
    if keys[0] == keys[1]:
        return Column(array, [[{"key": k, "value": v} for k, v in own] for own in entries])
    return Column(array, list(map(dict, entries)))


def _struct(rng, make, rows):
    first, second, nulls = make(rows), drawn(rng, POOLS["int8"], rows), _nulls(rng, rows)
    given, names = rng.choice([(["a", "b"],) * 2, (["^a$", "*b"],) * 2, (["a", "a"], ["a", "a_2"])])
    array = pa.StructArray.from_arrays([first.array, second.array], given, mask=pa.array(nulls))
    pairs = zip(first.cells, second.cells, strict=True)
    return Column(array, _masked([dict(zip(names, pair, strict=True)) for pair in pairs], nulls))


WRAPPERS = [_dictionary, _runs, _extension, _union, _list, _list, _map, _struct]


def _wrapped(rng, pool, wrappers, rows):
    if not wrappers:
        return drawn(rng, pool, rows)
    skipped = rng.choice([0, 0, 3])
    array, cells = wrappers[0](rng, partial(_wrapped, rng, pool, wrappers[1:]), rows + skipped)
    return Column(array[skipped:], cells[skipped:])


def odd_columns(rng):
    """Yield a column of each innermost type, and another in which that type is nested or encoded.

    The reader has other paths for a hundred rows or more than for fewer.
    """
    for pool in POOLS.values():
        for depth in (0, rng.choice([1, 1, 2, 3])):
            # A sample, since Arrow forbids some wrappers inside themselves.
            yield _wrapped(rng, pool, rng.sample(WRAPPERS, depth), rng.choice([9, 9, 102]))


def odd_map(rows):
    """Return a column in which each row maps `k` to its own index."""
    return pa.array([[("k", row)] for row in range(rows)], pa.map_(pa.string(), pa.int64()))


# Tables, and their forms.


def clean_columns(rows):
    """Return the columns of a triangle of edges in each minute, with an amount `x`."""
    ends = [("ana", "bo"), ("bo", "cy"), ("ana", "cy")]
    return {
        "time": [T0 + 20 * row for row in range(rows)],
        "source": [ends[row % 3][0] for row in range(rows)],
        "target": [ends[row % 3][1] for row in range(rows)],
        "x": [row + 1 for row in range(rows)],
    }


def stream(table, **options):
    with pa.ipc.new_stream(file := io.BytesIO(), table.schema) as writer:
        writer.write_table(table, **options)
    return file.getvalue()


def arrow_file(table):
    with pa.ipc.new_file(file := io.BytesIO(), table.schema) as writer:
        writer.write_table(table, max_chunksize=4)
    return file.getvalue()


def parquet(table, **options):
    pq.write_table(table, file := io.BytesIO(), **options)
    return file.getvalue()


def fits_ipc(schema):
    """Return whether pyarrow reads back what it writes. It fails at a dictionary of UUIDs."""
    with suppress(pa.ArrowInvalid):
        return pa.ipc.read_schema(schema.serialize()) is not None
    return False


def bodies(table):
    """Return a table as the bytes of each format that can hold it."""
    if not fits_ipc(table.schema):  # as the schema must for Parquet too
        return {}
    found = {"stream": stream(table), "file": arrow_file(table)}
    # pyarrow would write some values as others: in whole days, cut short, or not at all.
    kinds = str(table.schema.types)
    with suppress(pa.ArrowException, OSError):
        if "decimal" in kinds or "time32" in kinds:
            table.validate(full=True)
        if not re.search("date64|dictionary<.*(duration|extension)", kinds):
            found["parquet"] = parquet(table, row_group_size=50)
    return found


def is_unreadable(form, array):
    """Return whether this has the one type that pyarrow writes to Parquet but cannot read."""
    return form == "parquet" and "int8>[0]" in str(array.type)


# What the reader must make of a cell.


def shows(kept, cell):
    """Return whether a value in a kept row, as JSON, stands for this cell."""
    if isinstance(cell, Invalid):
        return isinstance(kept, str) and bool(kept) and cell.shown in kept
    if cell is None or (isinstance(cell, float) and not math.isfinite(cell)):
        return kept is None
    if kept is None:
        return False
    if isinstance(cell, dict):
        return list(kept) == list(cell) and all(shows(kept[key], cell[key]) for key in cell)
    if isinstance(cell, list):
        return len(kept) == len(cell) and all(map(shows, kept, cell))
    if isinstance(cell, datetime):
        moment = datetime.fromisoformat(kept)
        # JSON has no offsets with seconds, which zones had before they were standard.
        slack = timedelta(seconds=60 if moment.utcoffset() and moment.year < 1900 else 0)
        return abs(moment.replace(tzinfo=moment.tzinfo or UTC) - cell) <= slack
    if isinstance(cell, date | time):
        return type(cell).fromisoformat(kept) == cell
    if isinstance(cell, float):
        return math.isclose(kept, cell, rel_tol=1e-7)
    if isinstance(cell, Decimal):
        return Decimal(kept) == cell
    if isinstance(cell, timedelta):  # whose nanoseconds may be rounded either way
        return kept == str(cell) or kept == str(cell + timedelta.resolution)
    return kept == ("0x" + cell.hex() if isinstance(cell, bytes) else cell)


def row_shows(row, name, cell):
    """Return whether a kept row shows a column's cell. A struct's fields may be columns."""
    if name in row:
        return shows(row[name], cell)
    if cell is None:
        fields = [value for key, value in row.items() if key.startswith(f"{name}.")]
        return set(fields) == {None}
    return all(row_shows(row, f"{name}.{key}", value) for key, value in cell.items())


def as_number(cell):
    """Return a cell's number, None if it is missing, or `BAD`."""
    if cell in (None, "") or cell != cell:
        return None
    if isinstance(cell, bytes):
        return int(cell.hex(), 16) if cell else BAD
    if isinstance(cell, str):
        return float(cell) if cell in ("7", "-2.5") else BAD
    return cell if type(cell) in (int, float, Decimal) else BAD


def as_time(cell):
    """Return a cell's microseconds since 1970 if numbers count seconds, or `BAD`."""
    if isinstance(cell, str) and cell.startswith("2020"):
        cell = datetime.fromisoformat(cell)
    if type(cell) is date:
        cell = datetime.combine(cell, time(), UTC)
    if isinstance(cell, datetime):
        moment = (cell - EPOCH) // timedelta.resolution
    elif isinstance(cell, bytes) or as_number(cell) in (None, BAD, math.inf, -math.inf):
        return BAD
    else:
        moment = int(Decimal(str(as_number(cell))) * 10**6)
    return moment if -3 * 10**16 <= moment <= 10**17 else BAD


def as_ids(cell):
    """Return the ids that a cell stands for, or `BAD`."""
    if isinstance(cell, list):
        are_ids = all(type(item) in (str, int) and item != "" for item in cell)
        return list(map(str, cell)) if are_ids else BAD
    if isinstance(cell, bytes):
        return ["0x" + cell.hex()]
    if type(cell) in (float, Decimal):
        exact_below = 2**53 if isinstance(cell, float) else 10**40
        return [str(int(cell))] if abs(cell) < exact_below and cell == int(cell) else BAD
    return [str(cell)] if type(cell) in (str, int) and cell != "" else BAD


def expected_edges(role, cells):
    """Return for each row `BAD` or its edges, as (time, source, target, amount)."""
    rows = zip(cells, *clean_columns(len(cells)).values(), strict=True)
    return [_row_edges(role, *row) for row in rows]


def _row_edges(role, cell, second, source, target, x):
    moment = as_time(cell) if role == "time" else second * 10**6
    sources = as_ids(cell) if role == "source" else [source]
    targets = as_ids(cell) if role == "target" else [target]
    number = as_number(cell) if role in ("amount", "where") else x
    if BAD in (moment, sources, targets, number) or (role == "amount" and abs(number or 0) > 1e100):
        return BAD
    if role == "where" and not (number or 0) > 0:
        return []
    amount = None if role != "amount" or number is None else float(number)
    return [(moment, a, b, amount) for a in sources for b in targets]


def table_with(role, array):
    """Return a clean table in which an array has this role, and the settings that use it."""
    name = "x" if role in ("amount", "where") else role
    settings = {"amount": {"amount": "x"}, "where": {"where": "x > 0"}}.get(role, {})
    return pa.table(clean_columns(len(array)) | {name: array}), settings | {"time_unit": "s"}
