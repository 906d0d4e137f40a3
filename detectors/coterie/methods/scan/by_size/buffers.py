"""The memory that the search by size works in, so that it allocates nothing."""

import threading
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from coterie.core.arrays import Flags, Floats, Ints, Slots
from coterie.graph.groups import Groups
from coterie.graph.log import Log
from coterie.methods.scan.score import LARGEST_GROUP, Pad, new_pad

MOST_GROUPS = 128  # that a step keeps
MOST_LEADS = 32
MOST_FOUND = 1024  # of which it keeps them


class View(NamedTuple):
    """The window that ends at snapshot `t` of the log."""

    log: Log
    t: int
    lengths: Ints
    keys: Ints


class Scratch(NamedTuple):
    """Arrays by slot. `ties` and `flags` are all zeros between two calls."""

    ties: NDArray[np.float32]  # a node's TOTAL and HEAVIEST tie to a set; TOTAL < 0 within it
    flags: NDArray[np.uint8]
    near: NDArray[np.uint8]  # also zeros between two calls
    maybe_near: NDArray[np.uint8]  # likewise, by the low 16 bits of a slot
    place: NDArray[np.uint32]  # in `reached`, or of a link
    reached: Slots  # a list, with room for every slot
    leads: Ints  # not by slot: rows of a link, bits for its onward links, and where those end


class Seeds(NamedTuple):
    """Rows for the edges of a snapshot that close a cycle."""

    promise: Floats
    nodes: Slots  # the edge's ends, and the other two nodes of its best cycle


class Found(NamedTuple):
    """The sets that a step has come across."""

    members: Slots  # a row for each
    sizes: Ints
    scores: Floats
    lengths: Ints
    used: Ints  # one number: how many rows
    bounded: Flags  # one flag: whether a search was left out, for the work or the room


class Table(NamedTuple):
    """The one set that is being scored."""

    members: Slots
    ties: Slots  # for each of them
    core: Slots
    pairs: Slots  # rows of two places in `members`, and the position of their latest edge
    sums: Floats  # flat, for a matrix of each pair's two sums
    inside: Floats  # likewise, for the core
    pad: Pad


class SearchBuffers(NamedTuple):
    scratch: Scratch
    seeds: Seeds
    found: Found
    table: Table
    best: Groups  # with room for MOST_GROUPS


class _Own(threading.local):
    bench: SearchBuffers | None = None


_own = _Own()


def thread_buffers(slots: int, edges: int) -> SearchBuffers:
    """This thread's, which all its monitors share. Pages that are never touched cost nothing."""
    bench = _own.bench or _new_workbench()
    if len(bench.scratch.flags) < slots:
        bench = bench._replace(scratch=_new_scratch(slots))
    if len(bench.seeds.promise) < (most := min(edges, 6 * slots)):
        bench = bench._replace(seeds=_new_seeds(2 * most))
    _own.bench = bench
    return bench


def _new_scratch(slots: int) -> Scratch:
    return Scratch(
        np.zeros((slots, 2), np.float32),
        np.zeros(slots, np.uint8),
        np.zeros(slots, np.uint8),
        np.zeros(2**16, np.uint8),
        np.empty(slots, np.uint32),
        np.empty(slots, np.int32),
        np.empty((MOST_LEADS, 3), np.int64),
    )


def _new_seeds(edges: int) -> Seeds:
    return Seeds(np.empty(edges), np.empty((edges, 4), np.int32))


def _new_workbench() -> SearchBuffers:
    size, most = LARGEST_GROUP, MOST_FOUND
    found = Found(
        np.empty((most, size + 16), np.int32),  # rows of a power of two would share cache sets
        np.empty(most, np.int64),
        np.empty(most),
        np.empty(most, np.int64),
        np.zeros(1, np.int64),
        np.zeros(1, np.bool_),
    )
    table = Table(
        np.empty(size, np.int32),
        np.empty(size, np.int32),
        np.empty(size, np.int32),
        np.empty((size * size // 2, 3), np.int32),
        np.empty(2 * size * size),
        np.empty(2 * size * size),
        new_pad(),
    )
    best = Groups(
        np.empty(MOST_GROUPS * size, np.int32),
        np.zeros(MOST_GROUPS + 1, np.int64),
        np.empty(MOST_GROUPS),
        np.empty(MOST_GROUPS, np.int64),
    )
    return SearchBuffers(_new_scratch(0), _new_seeds(0), found, table, best)
