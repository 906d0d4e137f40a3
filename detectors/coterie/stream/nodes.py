"""From the ids that users give to the small integers that kernels index by.

An id first becomes a *key*: its place in a `nodes` list, else itself if it is an integer, else a
hash. Keys break ties, so they depend on the id alone. A key then gets a *slot*, in order of
arrival; no result depends on slots.
"""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from hashlib import blake2b
from itertools import repeat
from typing import Any

import numpy as np
from msgspec import Raw

from coterie.core.arrays import Flags, Ints, Slots, grown
from coterie.core.ids import folded, id_text
from coterie.core.state import State, Stateful
from coterie.errors import InputError, LimitError, shown
from coterie.graph.table import EMPTY, insert, look_up, new_table
from coterie.limits import Limits
from coterie.reading.edges import TimedEdges, only_used
from coterie.reading.interning import Texts
from coterie.settings import Settings
from coterie.stream.forgotten import Forgotten
from coterie.stream.json_ids import Spellings
from coterie.stream.numbered import NumberedKeys

HASHED = 2**62  # keys from here on are hashes
TARGETS = HASHED + 2**61  # and from here on, of the second side of a bipartite network
_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,18}")

Ids = Sequence[Any] | Ints


def _integers(names: Sequence[str]) -> Ints | None:
    """The names as keys, if each is an integer in its plainest spelling."""
    with suppress(ValueError):
        numbers = list(map(int, names))
        if max(map(abs, numbers)) < HASHED and list(map(str, numbers)) == list(names):
            return np.array(numbers, np.int64)
    return None


def _place_of(edges: TimedEdges, ends: Slots, name: int) -> str:
    return edges.where(int((ends == name).any(axis=1).argmax()))


class Nodes(Stateful):
    """The nodes that a monitor knows."""

    SAVED = {"keys": "keys", "count": "count", "free": "_free", "forgotten": "_forgotten"}

    def __init__(self, settings: Settings, limits: Limits) -> None:
        self.limits = limits
        self._declared = settings.node_count
        self.listed = settings.nodes if isinstance(settings.nodes, list) else None
        self._names = dict(enumerate(map(str, self.listed or ())))
        self._two_sided, self._folds = settings.bipartite, settings.ids == "fold"
        self._forgotten = Forgotten()
        self.keys: Ints = np.full(8, EMPTY, np.int64)  # slot → key
        self.count = 0
        self._free: Ints = np.empty(0, np.int64)
        self._spellings: Spellings | None = None  # of JSON
        self._plain: Spellings | None = None
        self._index_ids()
        self._index()

    def name(self, slot: int) -> str:
        key = self.keys.item(slot)
        return self._names.get(key) or str(key)

    @property
    def seen(self) -> int:
        """The distinct nodes so far, forgotten ones too."""
        return self.count + self._forgotten.count

    def are_targets(self, slots: Slots) -> Flags:
        return self.keys.take(slots) >= TARGETS

    @contextmanager
    def tentatively(self, keep: bool = True) -> Iterator[None]:
        """Forget the ids that the block met if it raises. `admit` must come last in it."""
        tables: list[dict[Any, Any]] = [*self._sides, self._names]
        sizes = [(table, len(table)) for table in tables]
        try:
            yield
        except BaseException:
            keep = False
            raise
        finally:
            for table, size in sizes:
                while not keep and len(table) > size:
                    table.popitem()
            if not keep:
                self._numbered = NumberedKeys()

    def keys_of(self, ids: Ids) -> Ints:
        """The key of each id. An error names the edge, counting two ids to one."""
        if len(ids) and type(ids[0]) is int and set(map(type, ids)) == {int}:
            with suppress(OverflowError):
                ids = np.array(ids, np.int64)
        if isinstance(ids, np.ndarray):
            plain = self.listed is None and not self._two_sided
            if plain and (not ids.size or -HASHED < ids.min() <= ids.max() < HASHED):
                return ids
            if self._two_sided and ids.size and -HASHED < ids.min() <= ids.max() < HASHED:
                with suppress(InputError):  # said below, with its edge
                    return self._keys_of_two_sides(ids)
            ids = list(map(str, ids.tolist()))
        keys, sides = np.full(len(ids), EMPTY), len(self._sides)
        with suppress(TypeError):  # what cannot be hashed is refused below
            for side, known in enumerate(self._sides):
                own = ids if sides == 1 else ids[side::sides]
                found = map(known.get, own, repeat(EMPTY))
                keys[side::sides] = np.fromiter(found, np.int64, len(own))
        for place in (keys == EMPTY).nonzero()[0].tolist():
            try:
                keys[place] = self._key(ids[place], place % sides)
            except InputError as error:
                raise type(error)(f"edge {place // 2 + 1}: {error}") from None
        return keys

    def _keys_of_two_sides(self, ids: Ints) -> Ints:
        """A source is its own key."""
        keys = ids.copy()
        keys[1::2] = self._numbered.find(ids[1::2], lambda name: self._key(name, 1))
        return keys

    def keys_of_edges(self, edges: TimedEdges) -> Ints:
        """An (E, 2) array. Each id is looked up once, however many edges it has."""
        keys = np.empty(edges.ends.shape, np.int64)
        for side in range(len(self._sides)):
            own = slice(side, side + 1) if self._two_sided else slice(None)
            names, ends = edges.names, edges.ends[:, own]
            if self._two_sided:
                names, ends = only_used(names, ends)
            found = self._keys_of_names(names, side, partial(_place_of, edges, ends))
            keys[:, own] = found[ends]
        return keys

    def _keys_of_names(self, names: Sequence[str], side: int, where: Callable[[int], str]) -> Ints:
        if not isinstance(names, Texts):
            return self._looked_up(names, side, where)
        if self._plain is None or self._plain.count > 4 * self.count + 1024:
            self._plain = Spellings(self._two_sided)
        keys, hashes = self._plain.find_plain(names, side)
        if len(new := np.flatnonzero(keys == EMPTY)):
            found = self._looked_up(list(names.taken(new)), side, lambda i: where(int(new[i])))
            keys[new] = found
            self._remember(self._plain, hashes[new], found)
        return keys

    def _looked_up(self, names: Sequence[str], side: int, where: Callable[[int], str]) -> Ints:
        keys = _integers(names) if side == 0 and self.listed is None else None
        if keys is None:
            found = map(self._sides[side].get, names, repeat(EMPTY))
            keys = np.fromiter(found, np.int64, len(names))
        for place in (keys == EMPTY).nonzero()[0].tolist():
            try:
                keys[place] = self._key(names[place], side)
            except InputError as error:
                raise type(error)(f"{where(place)}: {error}") from None
        return keys

    def _remember(self, cache: Spellings, hashes: Ints, keys: Ints) -> None:
        """Only an admitted node is sure to keep its key."""
        look_up(self._table, keys, slots := np.empty(len(keys), np.int32))
        cache.remember(hashes[slots >= 0], keys[slots >= 0])

    def keys_of_json(self, raw: Raw) -> Ints | None:
        """`keys_of` for an array of pairs that is still JSON. None if it holds any fault."""
        if self._spellings is None or self._spellings.count > 4 * self.count + 1024:
            self._spellings = Spellings(self._two_sided)
        found = self._spellings.find(raw)
        if found is None:
            return None
        if not len(found.unknown):
            return found.keys
        sides = (found.unknown % len(self._sides)).tolist()
        try:
            keys = np.array(list(map(self._key, found.ids, sides)), np.int64)
        except InputError:
            return None
        self._remember(self._spellings, found.hashes, keys)
        found.keys[found.unknown] = keys
        return found.keys

    def admit(self, edges: Ints) -> Slots:
        """The slots of an (E, 2) array of keys. New nodes get one, or all are refused."""
        keys = edges.reshape(-1)
        slots = np.empty(len(keys), np.int32)
        if look_up(self._table, keys, slots):
            unknown = slots < 0
            new, inverse = np.unique(keys[unknown], return_inverse=True)
            self._check_room(keys[unknown], len(new))
            slots[unknown] = self._add(new)[inverse]
        return slots.reshape(-1, 2)

    def keys_on_any_side(self, ids: Sequence[Any]) -> Ints:
        """The keys that these ids have or would get. Ids outside a `nodes` list have none."""
        with self.tentatively(keep=False):
            known = [
                i
                for i in ids
                if self.listed is None or (folded(i) if self._folds else i) in self._sides[0]
            ]
            sides = range(len(self._sides))
            return np.array([self._key(i, side) for side in sides for i in known], np.int64)

    def keep_only(self, slots: Ints) -> bool:
        """Forget all other nodes, and reuse their slots. Returns whether it did."""
        gone = self.keys != EMPTY
        gone[slots] = False
        # Each call costs as much as all nodes do, so wait until it frees a fair share.
        if self._declared is not None or 8 * gone.sum() <= self.count:
            return False
        self._forgotten.add(self.keys[gone])
        self.keys[gone] = EMPTY
        self.count -= int(gone.sum())
        self._free = np.concatenate([self._free, np.flatnonzero(gone)])
        self._drop_unadmitted_ids()
        self._index()
        return True

    def tidy(self) -> None:
        """Ids met only on muted, late or looping edges never get a slot, and must not pile up."""
        if self.listed is None and sum(map(len, self._sides)) > 2 * self.count + 1024:
            self._drop_unadmitted_ids()

    def _drop_unadmitted_ids(self) -> None:
        self._names = {key: self._names[key] for key in self.keys[self.keys >= HASHED].tolist()}
        self._index_ids()

    def _key(self, given: object, side: int) -> int:
        if self._folds and isinstance(given, float) and given.is_integer() and abs(given) < 2**53:
            given = int(given)
        name, known = id_text(given), self._sides[side]
        if self._folds and name not in known:
            name = folded(name)
        if name in known:
            return known[name]
        if self.listed is not None:
            raise InputError(f"the node {shown(name)} is not in the list of nodes")
        if side == 0 and _INTEGER.fullmatch(name) and abs(int(name)) < HASHED:
            return known.setdefault(name, int(name))
        if len(name) > (longest := self.limits.max_id_length):
            raise LimitError(f"the id {shown(name)} is longer than {longest} characters")
        digest = blake2b(name.encode(), digest_size=8).digest()
        key = (TARGETS if side else HASHED) + (int.from_bytes(digest) >> 4)
        while key in self._names:
            key += 1
        self._names[key], known[name] = name, key
        return key

    def _index_ids(self) -> None:
        """For each side, id → key. Only strings go in, or True would pass for 1."""
        self._spellings = self._plain = None
        self._numbered = NumberedKeys()
        self._sides: list[dict[str, int]] = [{} for _ in range(1 + self._two_sided)]
        for key, name in self._names.items():
            self._sides[key >= TARGETS][folded(name) if self._folds else name] = key

    def _check_room(self, unknown: Ints, distinct: int) -> None:
        if self._declared is not None and self.count + distinct > self._declared:
            key = list(dict.fromkeys(unknown.tolist()))[self._declared - self.count]
            raise InputError(
                f"the node {shown(self._names.get(key, str(key)))} is one more than the "
                f"{self._declared} that the setting nodes allows"
            )
        if self.count + distinct > self.limits.max_nodes:
            raise LimitError(f"more than the limit of {self.limits.max_nodes} nodes")

    def _add(self, keys: Ints) -> Ints:
        reused, self._free = self._free[: len(keys)], self._free[len(keys) :]
        self.count += len(keys)
        slots = np.concatenate(
            [reused, np.arange(self.count - len(keys) + len(reused), self.count)]
        )
        self.keys = grown(self.keys, self.count, EMPTY)
        self.keys[slots] = keys
        self._forgotten.discard(keys)
        if 2 * self.count > len(self._table):
            self._index()
        else:
            insert(self._table, keys, slots)
        return slots

    def _index(self) -> None:
        used = np.flatnonzero(self.keys != EMPTY)
        self._table = new_table(len(used))
        insert(self._table, self.keys[used], used)

    def saved(self) -> State:
        named = np.fromiter(self._names, np.int64, len(self._names))
        return super().saved() | {"named": named, "names": list(self._names.values())}

    def restore(self, state: State) -> None:
        super().restore(state)
        self._names = dict(zip(state["named"].tolist(), state["names"], strict=True))
        self._index_ids()
        self._index()
