"""The headers of Parquet's pages, which say what decoding takes. The footer may understate it.

They are in Thrift's compact protocol, and no reader shows them.
"""

from collections.abc import Iterator
from typing import IO, Any, NamedTuple

_DELTA_BYTE_ARRAY = 7
_DATA, _DICTIONARY, _DATA_V2 = 5, 7, 8  # fields of a PageHeader


class Page(NamedTuple):
    size: int  # once unpacked
    values: int
    is_dictionary: bool
    shares_prefixes: bool  # then each value may be as long as the page


def pages_of(file: IO[bytes], chunk: Any) -> Iterator[Page]:
    """Of a column's chunk, as pyarrow describes it."""
    starts = (chunk.dictionary_page_offset, chunk.data_page_offset)
    place = min(filter(None, starts), default=0)
    end = place + chunk.total_compressed_size
    while 0 < place < end:
        file.seek(place)
        header = _struct(file)
        own = header.get(_DATA) or header.get(_DATA_V2) or header.get(_DICTIONARY) or {1: 0}
        if min(header[2], header[3], own[1]) < 0:
            raise ValueError("a page has a negative size")
        encoding = own.get(4 if _DATA_V2 in header else 2)
        yield Page(header[2], own[1], _DICTIONARY in header, encoding == _DELTA_BYTE_ARRAY)
        place = file.tell() + header[3]


def _struct(file: IO[bytes]) -> dict[int, Any]:
    """Its numbers and structs, by field."""
    fields, number = dict[int, Any](), 0
    while byte := file.read(1)[0]:
        number, kind = (number + (byte >> 4) if byte >> 4 else _signed(file)), byte & 15
        if kind in (4, 5, 6):
            fields[number] = _signed(file)
        elif kind == 8:
            file.seek(_unsigned(file), 1)
        elif kind == 12:
            fields[number] = _struct(file)
        elif kind not in (1, 2):
            raise ValueError("a page's header is damaged")
    return fields


def _unsigned(file: IO[bytes]) -> int:
    value = 0
    for shift in range(0, 70, 7):
        byte = file.read(1)[0]
        value |= (byte & 127) << shift
        if byte < 128:
            return value
    raise ValueError("a page's header is damaged")


def _signed(file: IO[bytes]) -> int:
    value = _unsigned(file)
    return (value >> 1) ^ -(value & 1)
