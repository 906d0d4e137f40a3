"""A toy file format, written as a new module in `coterie/reading/formats/` would be.

A file is a signature and then, for each edge, a Unix time, two padded ids and a fee.
"""

import struct

import polars as pl

from coterie.reading.context import ReadContext
from coterie.reading.damage import parsing_errors
from coterie.reading.formats.base import FileFormat, InputTable
from coterie.reading.formats.frames import frame_table
from coterie.reading.raw_input import Data, open_data

SIGNATURE = b"TOY\0"
ROW = struct.Struct("<q8p8pi")


def read_toy(data: Data, context: ReadContext) -> InputTable:
    """Open toy data as a table."""
    with parsing_errors("toy data"), open_data(data) as file:
        body = file.read().removeprefix(SIGNATURE)
        rows = [(time, a.decode(), b.decode(), fee) for time, a, b, fee in ROW.iter_unpack(body)]
        return frame_table(pl.DataFrame(rows, ["ts", "payer", "payee", "fee"], orient="row"))


TOY = FileFormat(lambda head: head.startswith(SIGNATURE), read_toy)
