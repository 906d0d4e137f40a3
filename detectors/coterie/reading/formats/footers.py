"""Finds files that were joined end to end, in a format whose footer says where its data is.

A library would see only the last footer, and apply it to the first file's bytes. Parquet and Arrow
files both end in a footer, its length in four bytes, and a signature.
"""

import mmap
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from coterie.reading.raw_input import Data

MIN_FOOTER_BYTES = 16
Content = bytes | mmap.mmap


def check_single_file(
    data: Data, signature: bytes, data_bytes: int, is_footer: Callable[[Content, int, int], bool]
) -> None:
    """Raise `ValueError` if a file ends before the data does.

    Args:
        data: One file, or several.
        signature: What a file ends in.
        data_bytes: How many bytes the last footer accounts for. Any earlier file is no longer than
            the rest, so little of an ordinary file is searched.
        is_footer: Takes the content, a start and a stop, and returns whether a footer lies there.
    """
    with _mapped(data) as content:
        end, limit = 0, len(content) - max(1, data_bytes)
        while (end := content.find(signature, end + len(signature), limit)) > 0:
            stop = end - 4
            start = stop - int.from_bytes(content[stop:end], "little")
            if 0 < start <= stop - MIN_FOOTER_BYTES and is_footer(content, start, stop):
                raise ValueError(
                    f"a file ends at byte {end + len(signature):,}, and more data follows it; "
                    "give joined files one by one, or in a zip or tar archive"
                )


@contextmanager
def _mapped(data: Data) -> Iterator[Content]:
    if isinstance(data, bytes):
        yield data
        return
    with data.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
        yield content
