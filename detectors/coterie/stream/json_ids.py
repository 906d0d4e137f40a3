"""A shortcut from the text of ids to the keys of nodes that are known already.

Building and looking up a Python string for each id costs five times what detection does.
"""

from typing import NamedTuple

import msgspec
import numpy as np

from coterie.core.arrays import Ints
from coterie.graph.table import EMPTY, insert, new_table, resized, values_at
from coterie.reading.interning import SEEDS, Texts
from coterie.stream.json_pairs import HASH, KEY, START, STOP, find_ids


class FoundIds(NamedTuple):
    keys: Ints  # EMPTY at the places in `unknown`
    unknown: Ints
    ids: list[object]  # of those
    hashes: Ints  # of those


class Spellings:
    """A cache from a hash of an id's text to its key. One cache takes JSON or plain text."""

    def __init__(self, two_sided: bool) -> None:
        self._seeds = SEEDS if two_sided else SEEDS[[0, 0]]
        self._table, self.count = new_table(0), 0

    def find(self, raw: msgspec.Raw) -> FoundIds | None:
        """None unless `raw` is an array of pairs."""
        text = bytes(raw)
        found = np.empty((text.count(b",") + 2, 4), np.int64)
        count = find_ids(np.frombuffer(text, np.uint8), self._seeds, self._table, found)
        if count < 0:
            return None
        keys = found[:count, KEY].copy()
        unknown = (keys == EMPTY).nonzero()[0]
        spans = found[unknown][:, (START, STOP)].tolist()
        try:
            ids = msgspec.json.decode(b"[%b]" % b",".join([text[a:b] for a, b in spans]))
        except ValueError:
            return None
        return FoundIds(keys, unknown, ids, found[unknown, HASH])

    def find_plain(self, texts: Texts, side: int) -> tuple[Ints, Ints]:
        """Their keys, EMPTY where unknown, and their hashes."""
        hashes = texts.hashes(self._seeds[side])
        values_at(self._table, hashes, keys := np.empty_like(hashes))
        return keys, hashes

    def remember(self, hashes: Ints, keys: Ints) -> None:
        hashes, first = np.unique(hashes, return_index=True)
        self.count += len(hashes)
        if 2 * self.count > len(self._table):
            self._table = resized(self._table, self.count)
        insert(self._table, hashes, keys[first])
