"""Gives each id a *key*, an integer that does not depend on when the id arrives.

The key is the id's place in a `nodes` list, else the id itself if it is an integer, else a hash of
it. Keys break ties, so no result depends on the order in which nodes arrive. In a bipartite network
an id has one key as a source (side 0) and another as a target (side 1).
"""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from hashlib import blake2b
from itertools import repeat
from typing import Any

import numpy as np

from coterie.core.arrays import Ints, Slots
from coterie.core.ids import id_text
from coterie.core.state import State, Stateful
from coterie.errors import InputError, LimitError, shown
from coterie.graph.table import EMPTY
from coterie.limits import Limits
from coterie.reading.edges import TimedEdges, only_used
from coterie.reading.interning import SEEDS, Texts
from coterie.settings import Settings
from coterie.stream.key_cache import KeyCache

FIRST_HASHED_KEY = 2**62
FIRST_TARGET_KEY = FIRST_HASHED_KEY + 2**61  # of side 1, whose keys are all hashes
SPARE_IDS = 1024  # ids without a node that are never worth dropping
_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,18}")

Ids = Sequence[Any] | Ints
Where = Callable[[int], str]  # names the place of an id in the input, for an error message


class NodeKeys(Stateful):
    """Checks ids, gives them keys, and remembers the id behind each key.

    Python objects are looked up in a dictionary. Arrays of integers and `Texts` go through a
    `KeyCache` first, which is emptied whenever an id loses its key, or when it outgrows the nodes.

    Attributes:
        limits: The caps on the input.
        listed: The setting `nodes`, if that is a list of ids.
    """

    def __init__(self, settings: Settings, limits: Limits) -> None:
        self.limits = limits
        self.listed = settings.nodes if isinstance(settings.nodes, list) else None
        self._two_sided, self._folds = settings.bipartite, settings.ids == "fold"
        self._folded: Callable[[str], str] = settings.folded if self._folds else str
        self._set_names(dict(enumerate(map(str, self.listed or ()))))

    @contextmanager
    def tentatively(self, keep: bool = True) -> Iterator[None]:
        """Forget the ids that the block met if it raises, or in any case unless `keep`.

        `Nodes.admit` cannot be undone, so it must come last in the block.
        """
        tables: list[dict[Any, Any]] = [*self._keys_by_side, self._names]
        sizes = list(map(len, tables))
        try:
            yield
        except BaseException:
            keep = False
            raise
        finally:
            if not keep and sizes != list(map(len, tables)):
                self._cache = KeyCache()
                for table, size in zip(tables, sizes, strict=True):
                    while len(table) > size:
                        table.popitem()

    def keys_of(self, ids: Ids) -> Ints:
        """Return the keys of a snapshot's ids, which alternate between source and target.

        Raises:
            InputError: An id is not valid. The message names its edge.
        """
        if type(ids) is Texts:
            return self._keys_of_texts(ids)
        if len(ids) and type(ids[0]) is int and set(map(type, ids)) == {int}:
            with suppress(OverflowError):
                ids = np.array(ids, np.int64)
        if not isinstance(ids, np.ndarray):
            return self._keys_of_objects(ids)
        if not ids.size or -FIRST_HASHED_KEY < ids.min() <= ids.max() < FIRST_HASHED_KEY:
            return self._keys_of_integers(ids)
        return self._keys_of_objects(list(map(str, ids.tolist())))

    def keys_of_edges(self, edges: TimedEdges) -> Ints:
        """Return an (E, 2) array of keys. Each id is looked up once, however many edges it has.

        Raises:
            InputError: An id is not valid. The message names its row.
        """
        keys = np.empty(edges.ends.shape, np.int64)
        for side in range(len(self._keys_by_side)):
            columns = slice(side, side + 1) if self._two_sided else slice(None)
            names, ends = edges.names, edges.ends[:, columns]
            if self._two_sided:
                names, ends = only_used(names, ends)
            found = self._keys_of_names(names, side, partial(_first_row_with, edges, ends))
            keys[:, columns] = found[ends]
        return keys

    def keys_on_any_side(self, ids: Sequence[Any]) -> Ints:
        """Return the keys that the ids have or would get. One outside a `nodes` list has none."""
        if self.listed is not None:
            ids = [i for i in ids if self._folded(i) in self._keys_by_side[0]]
        with self.tentatively(keep=False):
            sides = range(len(self._keys_by_side))
            return np.array([self._key(i, side) for side in sides for i in ids], np.int64)

    def name_of_key(self, key: int) -> str:
        """Return the id behind a key."""
        return self._names.get(key) or str(key)

    # The forms in which a snapshot's ids come.

    def _keys_of_objects(self, ids: Sequence[Any]) -> Ints:
        keys, sides = np.full(len(ids), EMPTY), len(self._keys_by_side)
        with suppress(TypeError):  # what cannot be hashed is refused below
            for side, known in enumerate(self._keys_by_side):
                own = ids if sides == 1 else ids[side::sides]
                found = map(known.get, own, repeat(EMPTY))
                keys[side::sides] = np.fromiter(found, np.int64, len(own))
        if len(new := (keys == EMPTY).nonzero()[0]):
            keys[new] = self._keys_at(new, [ids[place] for place in new.tolist()])
        return keys

    def _keys_of_texts(self, ids: Texts) -> Ints:
        codes = ids.hashes(SEEDS[0])
        if self._two_sided:
            codes[1::2] ^= SEEDS[1]
        return self._cache.keys(codes, lambda new: self._keys_at(new, list(ids.taken(new))))

    def _keys_of_integers(self, ids: Ints) -> Ints:
        """An integer is its own key, unless the nodes are listed or it is a target."""
        if self._two_sided:
            keys, targets = ids.copy(), ids[1::2].copy()
            keys[1::2] = self._cache.keys(
                targets, lambda new: self._keys_at(2 * new + 1, targets[new].tolist())
            )
            return keys
        if self.listed is not None:
            return self._cache.keys(ids, lambda new: self._keys_at(new, ids[new].tolist()))
        return ids

    def _keys_at(self, places: Ints, ids: Sequence[Any]) -> Ints:
        """Return the keys of the ids that stand at these places of a snapshot."""
        keys, sides = [], len(self._keys_by_side)
        for place, given in zip(places.tolist(), ids, strict=True):
            try:
                keys.append(self._key(given, place % sides))
            except InputError as error:
                raise type(error)(f"edge {place // 2 + 1}: {error}") from None
        return np.array(keys, np.int64)

    # The distinct ids on one side of timestamped edges.

    def _keys_of_names(self, names: Sequence[str], side: int, where: Where) -> Ints:
        if not isinstance(names, Texts):
            return self._look_up_names(names, side, where)

        def look_up(new: Ints) -> Ints:
            return self._look_up_names(list(names.taken(new)), side, lambda i: where(int(new[i])))

        codes = names.hashes(SEEDS[0])
        return self._cache.keys(codes ^ SEEDS[1] if side else codes, look_up)

    def _look_up_names(self, names: Sequence[str], side: int, where: Where) -> Ints:
        if side == 0 and self.listed is None and (numbers := _as_integers(names)) is not None:
            return numbers
        found = map(self._keys_by_side[side].get, names, repeat(EMPTY))
        keys = np.fromiter(found, np.int64, len(names))
        for place in (keys == EMPTY).nonzero()[0].tolist():
            try:
                keys[place] = self._key(names[place], side)
            except InputError as error:
                raise type(error)(f"{where(place)}: {error}") from None
        return keys

    # One id.

    def _key(self, given: object, side: int) -> int:
        """Check an id and return its key, which is made if the id is new."""
        if self._folds and isinstance(given, float) and given.is_integer() and abs(given) < 2**53:
            given = int(given)
        name, known = id_text(given), self._keys_by_side[side]
        if self._folds and name not in known:
            name = self._folded(name)
        if name not in known:
            known[name] = self._new_key(name, side)
        return known[name]

    def _new_key(self, name: str, side: int) -> int:
        if self.listed is not None:
            raise InputError(f"the node {shown(name)} is not in the list of nodes")
        if side == 0 and _INTEGER.fullmatch(name) and abs(int(name)) < FIRST_HASHED_KEY:
            return int(name)
        if len(name) > (longest := self.limits.max_id_length):
            raise LimitError(f"the id {shown(name)} is longer than {longest} characters")
        digest = blake2b(name.encode(), digest_size=8).digest()
        key = (FIRST_TARGET_KEY if side else FIRST_HASHED_KEY) + (int.from_bytes(digest) >> 4)
        while key in self._names:
            key += 1
        self._names[key] = name
        return key

    # Upkeep.

    def _drop_surplus_ids(self, keys: Ints, count: int) -> None:
        """Drop what is held beyond the `count` nodes in `keys`, if that has piled up."""
        if self.listed is None and sum(map(len, self._keys_by_side)) > 2 * count + SPARE_IDS:
            self._keep_ids(keys)
        elif self._cache.size > 4 * count + SPARE_IDS:  # one id can have endless spellings
            self._cache = KeyCache()

    def _keep_ids(self, keys: Ints) -> None:
        """Forget every id whose key is not among these."""
        self._set_names({key: self._names[key] for key in keys[keys >= FIRST_HASHED_KEY].tolist()})

    def _set_names(self, names: dict[int, str]) -> None:
        self._names = names  # by key. An integer that is its own key needs no entry
        self._cache = KeyCache()
        # Only strings go in, or True would pass for 1.
        self._keys_by_side: list[dict[str, int]] = [{} for _ in range(1 + self._two_sided)]
        for key, name in names.items():
            self._keys_by_side[key >= FIRST_TARGET_KEY][self._folded(name)] = key

    def saved(self) -> State:
        """Return the state, with the id behind each key."""
        named = np.fromiter(self._names, np.int64, len(self._names))
        return super().saved() | {"named": named, "names": list(self._names.values())}

    def restore(self, state: State) -> None:
        """Take over a saved state, and index its ids."""
        super().restore(state)
        self._set_names(dict(zip(state["named"].tolist(), state["names"], strict=True)))


def _as_integers(names: Sequence[str]) -> Ints | None:
    """Return the names as keys, if each is an integer in its plainest spelling."""
    with suppress(ValueError):
        numbers = list(map(int, names))
        if max(map(abs, numbers)) < FIRST_HASHED_KEY and list(map(str, numbers)) == list(names):
            return np.array(numbers, np.int64)
    return None


def _first_row_with(edges: TimedEdges, ends: Slots, name: int) -> str:
    return edges.where(int((ends == name).any(axis=1).argmax()))
