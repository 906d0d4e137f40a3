"""Edge lists, graphs and matrices as one flat run of ids: source, target, source, target…"""

from itertools import chain
from typing import Any

import msgspec
import numpy as np

from coterie.core.arrays import Ints
from coterie.errors import InputError, shown
from coterie.reading.formats.frames import frame_pairs, is_frame
from coterie.stream.nodes import Ids, Nodes


def edge_keys(edges: Any, nodes: Nodes) -> Ints:
    """Return the key of each end of each edge."""
    if isinstance(edges, msgspec.Raw) and (known := nodes.keys_of_json(edges)) is not None:
        return known
    return nodes.keys_of(edge_ids(edges))


def edge_ids(edges: Any) -> Ids:
    """From pairs, an (E, 2) array, a frame or a networkx graph."""
    if isinstance(edges, np.ndarray):
        if edges.size and (edges.ndim != 2 or edges.shape[1] != 2):
            raise InputError(
                f"edges must have the shape (E, 2), not {edges.shape}; pass a matrix as adjacency"
            )
        if edges.dtype.kind in "iu" and edges.dtype != np.uint64:
            return edges.astype(np.int64, "C").reshape(-1)
        return list(edges.reshape(-1).tolist())
    if isinstance(edges, msgspec.Raw):
        try:
            edges = msgspec.json.decode(edges)
        except ValueError as error:
            raise InputError(f"edges: not valid JSON: {error}") from None
    if is_frame(edges):
        edges = frame_pairs(edges)
    if hasattr(edges, "tocoo"):
        raise InputError("edges cannot be a sparse matrix; pass it as adjacency")
    if hasattr(edges, "adj") and hasattr(edges, "edges"):
        edges = edges.edges()
    if isinstance(edges, str | bytes | dict) or not hasattr(edges, "__iter__"):
        raise InputError(f"edges must be a list of pairs, not {shown(edges)}")
    pairs = edges if isinstance(edges, list) else list(edges)
    if not (set(map(type, pairs)) <= {list, tuple} and set(map(len, pairs)) <= {2}):
        for number, pair in enumerate(pairs, 1):
            sized = hasattr(pair, "__len__") and not isinstance(pair, str | bytes | dict)
            if not sized or len(pair) != 2:
                raise InputError(f"edge {number}: expected a pair of ids, not {shown(pair)}")
    return list(chain.from_iterable(pairs))


def matrix_rows(matrix: Any, nodes: int | None, two_sided: bool) -> Ints:
    """The row numbers of each positive entry's two ends, from a dense or sparse matrix."""
    sparse = hasattr(matrix, "tocoo")
    try:
        matrix = matrix.tocoo(copy=True) if sparse else np.asarray(matrix)
    except ValueError:
        raise InputError("adjacency must be square, but its rows differ in length") from None
    if matrix.ndim != 2 or (matrix.shape[0] != matrix.shape[1] and not two_sided):
        raise InputError(f"adjacency must be a square matrix, not of shape {matrix.shape}")
    if nodes is not None and not two_sided and matrix.shape[0] != nodes:
        raise InputError(f"adjacency must have a row for each of {nodes} nodes: {matrix.shape}")
    if sparse:
        matrix.sum_duplicates()
    values = matrix.data if sparse else matrix
    if values.dtype.kind not in "biuf" or (
        values.dtype.kind == "f" and not np.isfinite(values).all()
    ):
        raise InputError("adjacency must hold numbers only, and no NaN or inf")
    ends = (matrix.row[values > 0], matrix.col[values > 0]) if sparse else np.nonzero(values > 0)
    return np.column_stack(ends).astype(np.int64).reshape(-1)
