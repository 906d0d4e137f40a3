"""Turns edge lists, graphs and matrices into one flat run of ids, each source before its target."""

from itertools import chain
from typing import Any

import msgspec
import numpy as np

from coterie.core.arrays import Ints
from coterie.errors import InputError, shown
from coterie.reading.formats.frames import frame_pairs, is_frame
from coterie.reading.interning import Texts
from coterie.stream.keys import Ids, NodeKeys

_JSON_PAIRS = msgspec.json.Decoder(list[tuple[str | int, str | int]])


def edge_keys(edges: Any, nodes: NodeKeys) -> Ints:
    """Return the key of each end of each edge."""
    return nodes.keys_of(edge_ids(edges))


def edge_ids(edges: Any) -> Ids:
    """Return the ids in pairs, an (E, 2) array, a frame, a networkx graph or undecoded JSON.

    Raises:
        InputError: The edges are none of those.
    """
    if isinstance(edges, np.ndarray):
        return _array_ids(edges)
    if isinstance(edges, msgspec.Raw):
        return _json_ids(edges)
    pairs = edges if type(edges) is list else _as_list(edges)
    if not (set(map(type, pairs)) <= {list, tuple} and set(map(len, pairs)) <= {2}):
        _check_pairs(pairs)
    return list(chain.from_iterable(pairs))


def _array_ids(edges: Any) -> Ids:
    if edges.size and (edges.ndim != 2 or edges.shape[1] != 2):
        raise InputError(
            f"edges must have the shape (E, 2), not {edges.shape}; pass a matrix as adjacency"
        )
    if edges.dtype.kind in "iu" and edges.dtype != np.uint64:
        return np.asarray(edges.astype(np.int64, "C").reshape(-1))
    return list(edges.reshape(-1).tolist())


def _json_ids(edges: msgspec.Raw) -> Ids:
    """Decode pairs of ids into an array or `Texts`, whose keys are the quickest to find."""
    try:
        ids = list(chain.from_iterable(_JSON_PAIRS.decode(edges)))
    except ValueError:
        return edge_ids(_decoded(edges))  # which says what is wrong
    kinds = set(map(type, ids))
    if str not in kinds:
        try:
            return np.fromiter(ids, np.int64, len(ids))
        except OverflowError:
            pass
    texts: list[Any] = list(map(str, ids)) if int in kinds else ids
    return Texts.of(texts)


def _decoded(edges: msgspec.Raw) -> Any:
    try:
        return msgspec.json.decode(edges)
    except ValueError as error:
        raise InputError(f"edges: not valid JSON: {error}") from None


def _as_list(edges: Any) -> list[Any]:
    if is_frame(edges):
        edges = frame_pairs(edges)
    if hasattr(edges, "tocoo"):
        raise InputError("edges cannot be a sparse matrix; pass it as adjacency")
    if hasattr(edges, "adj") and hasattr(edges, "edges"):
        edges = edges.edges()
    if isinstance(edges, str | bytes | dict) or not hasattr(edges, "__iter__"):
        raise InputError(f"edges must be a list of pairs, not {shown(edges)}")
    return list(edges)


def _check_pairs(pairs: list[Any]) -> None:
    for number, pair in enumerate(pairs, 1):
        sized = hasattr(pair, "__len__") and not isinstance(pair, str | bytes | dict)
        if not sized or len(pair) != 2:
            raise InputError(f"edge {number}: expected a pair of ids, not {shown(pair)}")


def matrix_rows(matrix: Any, nodes: int | None, two_sided: bool) -> Ints:
    """Return the row and the column of each positive entry of a dense or sparse matrix.

    Raises:
        InputError: The matrix has the wrong shape, or holds anything but finite numbers.
    """
    sparse = hasattr(matrix, "tocoo")
    try:
        matrix = matrix.tocoo(copy=True) if sparse else np.asarray(matrix)
    except ValueError:
        raise InputError("adjacency must be square, but its rows differ in length") from None
    _check_shape(matrix.shape, nodes, two_sided)
    if sparse:
        matrix.sum_duplicates()
    values = matrix.data if sparse else matrix
    kind = values.dtype.kind
    if kind not in "biuf" or (kind == "f" and not np.isfinite(values).all()):
        raise InputError("adjacency must hold numbers only, and no NaN or inf")
    ends = (matrix.row[values > 0], matrix.col[values > 0]) if sparse else np.nonzero(values > 0)
    return np.column_stack(ends).astype(np.int64).reshape(-1)


def _check_shape(shape: tuple[int, ...], nodes: int | None, two_sided: bool) -> None:
    if len(shape) != 2 or (shape[0] != shape[1] and not two_sided):
        raise InputError(f"adjacency must be a square matrix, not of shape {shape}")
    if nodes is not None and not two_sided and shape[0] != nodes:
        raise InputError(f"adjacency must have a row for each of {nodes} nodes: {shape}")
