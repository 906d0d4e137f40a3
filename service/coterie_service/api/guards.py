"""The service's guards against a small request that would take a great deal of memory.

Each request gets a `MemoryBudget` that grows with the size of its body. The library charges it for
the archives and tables that it reads. The functions here charge it for what only the service
accepts or keeps: snapshots, settings, and a reply that lists steps and events. Together they
keep a body under 1 MB from adding more than 250 MB to an idle server.
"""

import io
import math
from contextlib import suppress
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from coterie import Settings
from coterie.errors import LimitError
from coterie.reading import EDGE_BYTES, ID_BYTES, MemoryBudget, TimedEdges, compression_of, unpacked
from coterie_service.config import Config
from coterie_service.problems import TooLargeError

MIN_ROW_BYTES = 16  # charged against the body limit, as Parquet packs any number of rows into one
# About how much memory each thing takes, from its decoding to the reply.
SNAPSHOT_BYTES = 768
STEP_BYTES = 256
MATRIX_ENTRY_BYTES = 16  # in the matrix that is being converted
STACK_ENTRY_BYTES = 6  # in the matrices that wait
EVENT_BYTES = 10  # for each byte of its JSON: the objects, and the text for the store and the reply


def budget_for(body: bytes, config: Config) -> MemoryBudget:
    """Return the memory that a request with this body, as it was sent, may take."""
    return MemoryBudget(
        max_unpacked_bytes=config.max_body_bytes,
        max_rows=config.max_body_bytes // MIN_ROW_BYTES,
        budget_bytes=config.limits.budget_bytes(len(body)),
    )


def check_body_size(size: int, config: Config) -> None:
    """Refuse a body of `size` bytes if that is above the limit."""
    if size > config.max_body_bytes:
        raise TooLargeError(
            f"the body is above the limit of {config.max_body_bytes} bytes; send it in parts"
        )


def decompress(body: bytes, config: Config) -> bytes:
    """Return the body decompressed, within the size limit. A plain body is returned itself."""
    if not compression_of(body[:16]):
        return body
    plain = io.BytesIO()
    for block in unpacked([body]):
        plain.write(block)
        check_body_size(plain.tell(), config)
    return plain.getvalue()


def check_list_lengths(document: Any, budget: MemoryBudget) -> None:
    """Refuse an object, such as settings, whose lists hold more ids than the budget allows."""
    values = document.values() if isinstance(document, dict) else ()
    items = sum(len(value) for value in values if isinstance(value, list | dict))
    budget.check(items, ID_BYTES, "items in its lists")


def check_cusum_size(settings: Settings, config: Config) -> None:
    """Refuse an unlimited window over too many sets of nodes, since each set needs a CUSUM.

    No other setting takes memory before there is any input.
    """
    if settings.max_window is None:
        sets = math.comb(settings.node_count or 0, settings.size or 0)
        if sets > config.max_cusum_sets:
            raise LimitError(
                f"max_window: a CUSUM for each of {sets:,} sets is past the limit max_cusum_sets "
                f"of {config.max_cusum_sets:,}; give es a max_window such as 32"
            )


def check_snapshot_count(count: int, budget: MemoryBudget) -> None:
    """Refuse more snapshots than the budget allows, however empty they are."""
    budget.check(count, SNAPSHOT_BYTES, "snapshots")


def check_matrix_stack(stack: NDArray[Any], budget: MemoryBudget) -> None:
    """Refuse a stack of adjacency matrices that has too many matrices, entries or edges."""
    check_snapshot_count(len(stack), budget)
    budget.check(stack.size, STACK_ENTRY_BYTES, "entries of matrices")
    budget.check(stack[0].size, MATRIX_ENTRY_BYTES * (1 + stack.itemsize // 2), "entries a matrix")
    budget.check(int(np.count_nonzero(stack)), EDGE_BYTES, "edges")


def may_have_too_many_ids(text: bytes, budget: MemoryBudget) -> bool:
    """Return whether JSON snapshots would pass the budget if each of their values were a new id."""
    most_bytes = (text.count(b",") + 1) * (ID_BYTES + EDGE_BYTES // 2)
    return most_bytes > (budget.budget_bytes or math.inf)


def check_snapshot_ids(snapshots: list[Any], budget: MemoryBudget) -> None:
    """Refuse snapshots whose edges and different ids together pass the budget."""
    ids, edge_count = set[Any](), 0
    for snapshot in snapshots:
        with suppress(TypeError, AttributeError):  # a malformed one gets its own message later
            edges = snapshot.get("edges") or ()
            ids.update(chain.from_iterable(edges))
            edge_count += len(edges)
    budget.check(EDGE_BYTES * edge_count + ID_BYTES * len(ids), 1, "bytes' worth of edges and ids")


def check_step_count(edges: TimedEdges, settings: Settings, budget: MemoryBudget) -> None:
    """Refuse edges that are so far apart in time that they make too many steps.

    Each empty bucket after an edge is a step too, until that edge has left the window.
    """
    steps_per_gap = (settings.max_window or 128) + 2
    most_bytes = len(edges) * steps_per_gap * STEP_BYTES
    if settings.bucket_us and most_bytes > (budget.budget_bytes or math.inf):
        gaps = np.diff(np.unique(edges.times // settings.bucket_us))
        budget.check(len(gaps), SNAPSHOT_BYTES, "buckets with edges")
        budget.check(int(np.minimum(gaps, steps_per_gap).sum()), STEP_BYTES, "steps")


def event_bytes_for(body: bytes, config: Config) -> int:
    """Return how many bytes of events, as JSON, the reply to this body may hold."""
    return config.limits.budget_bytes(len(body)) // EVENT_BYTES
