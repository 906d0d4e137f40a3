"""Stores many short texts in one array, and numbers them without making an object of each."""

import secrets
from collections.abc import Iterator, Sequence
from typing import Any, Self, overload

import numpy as np
import polars as pl

from coterie.core.arrays import Bytes, Flags, Ints, Slots, grown, u64
from coterie.graph.table import (
    AHEAD,
    EMPTY,
    locate,
    look_up,
    new_table,
    prefetch_key,
    resized,
    scramble,
)
from coterie.jit.decorators import kernel_noalloc, kernel_part

# Secret, so that nobody can choose an id that passes for another. No result depends on them.
SEEDS = np.array([secrets.randbits(62), secrets.randbits(62)])
DECODED_AT_ONCE = 65_536  # texts
NEWLINE = ord("\n")


class Texts(Sequence[str]):
    """A list of texts that lie end to end in one array, so that kernels can read them.

    Text i is `data[starts[i] : starts[i + 1] - gap]`, in UTF-8. `gap` is 1 if a line feed follows
    each text, and otherwise 0.
    """

    def __init__(self, data: Bytes, starts: Ints, gap: int) -> None:
        self.data, self.starts, self.gap = data, starts, gap

    @classmethod
    def of(cls, texts: pl.Series | list[str]) -> Self:
        """Copy a list of texts, or a series of them that has no nulls."""
        if isinstance(texts, pl.Series):
            array = texts.to_arrow(compat_level=pl.CompatLevel.oldest())
            _, offsets, data = array.buffers()
            starts = np.frombuffer(offsets, np.int64, len(array) + 1, 8 * array.offset)
            return cls(np.frombuffer(data, np.uint8).copy(), starts.copy(), 0)
        if len(lines := cls.of_lines("\n".join([*texts, ""]))) == len(texts):
            return lines
        parts = [text.encode(errors="surrogatepass") for text in texts]
        data = np.frombuffer(b"".join(parts), np.uint8).copy()
        return cls(data, np.cumsum([0, *map(len, parts)]), 0)

    @classmethod
    def of_lines(cls, lines: str) -> Self:
        """Return the lines of a text in which every line ends with a line feed."""
        data = np.frombuffer(lines.encode(errors="surrogatepass"), np.uint8).copy()
        return cls(data, np.append(0, np.flatnonzero(data == NEWLINE) + 1), 1)

    def lines(self, first: int = 0, stop: int | None = None) -> str:
        """Return a range of the texts, each followed by a line feed. `gap` must be 1."""
        last = len(self) if stop is None else min(stop, len(self))
        return str(self.data[self.starts[first] : self.starts[last]].data, errors="surrogatepass")

    def __len__(self) -> int:
        return len(self.starts) - 1

    @overload
    def __getitem__(self, place: int) -> str: ...
    @overload
    def __getitem__(self, place: slice) -> list[str]: ...
    def __getitem__(self, place: Any) -> str | list[str]:
        index = range(len(self))[place]
        if isinstance(index, range):
            return [self[i] for i in index]
        text = self.data[self.starts[index] : self.starts[index + 1] - self.gap]
        return str(text.data, errors="surrogatepass")

    def __iter__(self) -> Iterator[str]:
        for first in range(0, len(self), DECODED_AT_ONCE):
            count = min(DECODED_AT_ONCE, len(self) - first)
            texts = self.lines(first, first + count).split("\n")[:-1] if self.gap else []
            # Splitting is quicker, but gives too many if a text holds a line feed itself.
            yield from texts if len(texts) == count else self[first : first + count]

    def taken(self, places: Ints) -> "Texts":
        """Return a copy of the texts at these indices."""
        starts = np.append(0, (self.starts[places + 1] - self.starts[places]).cumsum())
        data = np.empty(starts[-1], np.uint8)
        _gather(self.data, self.starts[places], starts, data)
        return Texts(data, starts, self.gap)

    def hashes(self, seed: int) -> Ints:
        """Return a hash of each text, which is never negative."""
        hashes = np.empty(len(self), np.int64)
        _hash_all(self.data, self.starts, self.gap, seed, hashes)
        return hashes

    def contain_any(self, marked: Flags, first: int = 0) -> Flags:
        """Return whether each text from `first` on has a byte that is true in `marked`."""
        found = np.empty(len(self) - first, np.bool_)
        _find_marked(self.data, self.starts[first:], self.gap, marked, found)
        return found


class Interner:
    """Gives each distinct text a *code*, which counts from 0 in order of first appearance."""

    def __init__(self) -> None:
        self._table, self.count = new_table(0), 0
        self._data: Bytes = np.empty(0, np.uint8)
        self._starts: Ints = np.zeros(1, np.int64)

    @property
    def texts(self) -> Texts:
        """The distinct texts so far, in the order of their codes."""
        return Texts(self._data, self._starts[: self.count + 1], 1)

    def find(self, texts: Texts) -> Slots:
        """Return each text's code, or -1 if it has none. This compares only their hashes."""
        codes = np.empty(len(texts), np.int32)
        look_up(self._table, texts.hashes(SEEDS[0]), codes)
        return codes

    def codes(self, columns: list[Texts]) -> list[Slots]:
        """Return the codes of the texts in each column, and give a code to each new text."""
        self._reserve(columns)
        return [self._codes_of(texts) for texts in columns]

    def _reserve(self, columns: list[Texts]) -> None:
        """Grow the arrays as if every text were new, since the kernel cannot allocate."""
        count = sum(map(len, columns))
        most = self.count + count
        size = sum(texts.starts[-1] - texts.starts[0] for texts in columns) + count
        if 2 * most > len(self._table):
            self._table = resized(self._table, most) if self.count else new_table(most)
        self._data = grown(self._data, self._starts[self.count] + size)
        self._starts = grown(self._starts, most + 1)

    def _codes_of(self, texts: Texts) -> Slots:
        codes, hashes = np.empty(len(texts), np.int32), texts.hashes(SEEDS[0])
        known = (self._table, self._data, self._starts, self.count)
        self.count = _intern(texts.data, texts.starts, texts.gap, hashes, *known, codes)
        return codes


@kernel_part
def _hash_text(data: Bytes, start: int, stop: int, seed: int) -> int:
    """Return a hash of `data[start:stop]` that is never negative."""
    code = seed + stop - start
    for first in range(start, stop, 8):
        word: Any = np.int64(0)  # a plain 0 would become one byte wide without the compiler
        for place in range(u64(first), u64(min(first + 8, stop))):
            word = word << 8 | data[place]
        code = scramble(code ^ word) + seed
    return scramble(code)


@kernel_noalloc
def _hash_all(data: Bytes, starts: Ints, gap: int, seed: int, hashes: Ints) -> None:
    for i in range(len(hashes)):
        hashes[i] = _hash_text(data, starts[i], starts[i + 1] - gap, seed)


@kernel_noalloc
def _intern(
    data: Bytes,
    starts: Ints,
    gap: int,
    hashes: Ints,
    table: Ints,
    known: Bytes,
    known_starts: Ints,
    count: int,
    codes: Slots,
) -> int:
    """Fill `codes`, append the new texts to `known`, and return the new number of known texts."""
    for i in range(len(codes)):
        prefetch_key(table, hashes[min(i + AHEAD, len(codes) - 1)])
        text, key = data[starts[i] : starts[i + 1] - gap], hashes[i]
        row = locate(table, key)
        while table[row, 0] != EMPTY:
            code = table[row, 1]
            if _same(text, known[known_starts[code] : known_starts[code + 1] - 1]):
                break
            key += 1  # another text has this hash
            row = locate(table, key)
        if table[row, 0] == EMPTY:
            table[row, 0], table[row, 1] = key, count
            copy = known[known_starts[count] :]
            for place in range(len(text)):
                copy[place] = text[place]
            copy[len(text)] = NEWLINE
            known_starts[count + 1] = known_starts[count] + len(text) + 1
            count += 1
        codes[i] = table[row, 1]
    return count


@kernel_part
def _same(one: Bytes, other: Bytes) -> bool:
    same = len(one) == len(other)
    for place in range(min(len(one), len(other))):
        same &= one[place] == other[place]
    return same


@kernel_noalloc
def _gather(data: Bytes, sources: Ints, starts: Ints, taken: Bytes) -> None:
    for i in range(len(sources)):
        source, target = data[sources[i] :], taken[starts[i] : starts[i + 1]]
        for place in range(len(target)):
            target[place] = source[place]


@kernel_noalloc
def _find_marked(data: Bytes, starts: Ints, gap: int, marked: Flags, found: Flags) -> None:
    for i in range(len(found)):
        any_marked = False
        for place in range(u64(starts[i]), u64(starts[i + 1] - gap)):
            any_marked |= marked[data[place]]
        found[i] = any_marked
