"""The work arrays of the search by size, which allocates nothing itself."""

import threading
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from coterie.core.arrays import Floats, Ints, Slots
from coterie.graph.groups import Groups
from coterie.graph.log import EdgeLog
from coterie.methods.scan.score import LARGEST_GROUP, MemberBuffers, new_member_buffers

MOST_GROUPS = 128  # that a step keeps
MOST_FOUND = 1024  # sets that a step may come across
MOST_LEADS = 32  # links of a new edge's end that are followed in search of a cycle


class WindowView(NamedTuple):
    """The windows of these `lengths` that end at snapshot `t` of the log, and the nodes' keys.

    Past the `first_seeds` of that snapshot's edges, only a pair that has met before is a seed.
    """

    log: EdgeLog
    t: int
    lengths: Ints
    keys: Ints
    first_seeds: int


class NodeBuffers(NamedTuple):
    """Work arrays with one entry per slot. `ties` and `flags` are all zeros between two calls."""

    ties: NDArray[np.float32]  # a node's TOTAL and HEAVIEST tie to a set; TOTAL < 0 within it
    flags: NDArray[np.uint8]
    near: NDArray[np.uint8]  # also zeros between two calls
    maybe_near: NDArray[np.uint8]  # likewise, by the low 16 bits of a slot
    place: NDArray[np.uint32]  # in `reached`, or of a link
    reached: Slots  # a list, with room for every slot
    leads: Ints  # not by slot, but a row for each result of `growth._leads`


class Seeds(NamedTuple):
    """The new edges that close a cycle, one in each row."""

    priority: Floats
    nodes: Slots  # the edge's ends, and the other two nodes of its best cycle


class FoundSets(NamedTuple):
    """The sets that one step has come across so far."""

    members: Slots  # a row for each
    sizes: Ints
    scores: Floats
    lengths: Ints
    used: Ints  # one number: how many rows


class SetBuffers(NamedTuple):
    """Work arrays for the one set that is being scored."""

    members: Slots
    ties: Slots  # how many other members each is tied to
    core: Slots  # the members with two ties or more
    pairs: Slots  # rows of two places in `members`, and the position of their latest edge
    sums: Floats  # flat, for a matrix of each pair's two sums
    inside: Floats  # likewise, for the core
    by_member: MemberBuffers


class SearchBuffers(NamedTuple):
    """All the work arrays of one search. `best` receives its result."""

    by_node: NodeBuffers
    seeds: Seeds
    found: FoundSets
    one_set: SetBuffers
    best: Groups  # with room for MOST_GROUPS


class _ThreadBuffers(threading.local):
    buffers: SearchBuffers | None = None


_own = _ThreadBuffers()


def thread_buffers(slots: int, edges: int) -> SearchBuffers:
    """Return this thread's work arrays, with room for so many slots and edges.

    All the monitors on a thread share them. Pages that are never touched cost no memory.
    """
    buffers = _own.buffers or _new_buffers()
    if len(buffers.by_node.flags) < slots:
        buffers = buffers._replace(by_node=_new_node_buffers(slots))
    if len(buffers.seeds.priority) < (most := min(edges, 6 * slots)):
        buffers = buffers._replace(seeds=_new_seeds(2 * most))
    _own.buffers = buffers
    return buffers


def _new_node_buffers(slots: int) -> NodeBuffers:
    return NodeBuffers(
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


def _new_buffers() -> SearchBuffers:
    size, most = LARGEST_GROUP, MOST_FOUND
    found = FoundSets(
        np.empty((most, size + 16), np.int32),  # rows of a power of two would share cache sets
        np.empty(most, np.int64),
        np.empty(most),
        np.empty(most, np.int64),
        np.zeros(1, np.int64),
    )
    one_set = SetBuffers(
        np.empty(size, np.int32),
        np.empty(size, np.int32),
        np.empty(size, np.int32),
        np.empty((size * size // 2, 3), np.int32),
        np.empty(2 * size * size),
        np.empty(2 * size * size),
        new_member_buffers(),
    )
    best = Groups(
        np.empty(MOST_GROUPS * size, np.int32),
        np.zeros(MOST_GROUPS + 1, np.int64),
        np.empty(MOST_GROUPS),
        np.empty(MOST_GROUPS, np.int64),
    )
    return SearchBuffers(_new_node_buffers(0), _new_seeds(0), found, one_set, best)
