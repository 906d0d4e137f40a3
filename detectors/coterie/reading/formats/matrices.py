"""Reads a stack of adjacency matrices in NumPy's .npy format."""

import math
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from coterie.core.syntax import parse_safely
from coterie.errors import InputError
from coterie.reading.context import ReadContext
from coterie.reading.formats.base import FileFormat, InputTable
from coterie.reading.raw_input import Data, head_of, open_data, size_of

NPY = b"\x93NUMPY"


def load_stack(data: Data) -> NDArray[Any] | None:
    """Return the matrices as an array of three dimensions, or None if the data is not .npy.

    A file is mapped into memory, and not read.

    Raises:
        InputError: If the data is damaged, or its array is empty or has another shape.
    """
    if not head_of(data).startswith(NPY):
        return None
    try:
        stack = parse_safely(lambda: _load(data))
    except Exception as error:  # its header is parsed as Python, and fails in as many ways
        raise InputError(f"cannot read the .npy data: {error}") from None
    if stack.ndim not in (2, 3) or not stack.size:
        raise InputError(f"expected an array of the shape (snapshots, N, N), not {stack.shape}")
    return np.asarray(stack if stack.ndim == 3 else stack[None])


def _load(data: Data) -> Any:
    with open_data(data) as file:
        _check_header(file, size_of(data))
        file.seek(0)
        return np.load(file) if isinstance(data, bytes) else np.load(data, "r")


def _check_header(file: IO[bytes], size: int) -> None:
    if np.lib.format.read_magic(file) == (1, 0):
        shape, _, kind = np.lib.format.read_array_header_1_0(file)
    else:
        shape, _, kind = np.lib.format.read_array_header_2_0(file)
    spare = size - file.tell() - math.prod(shape) * kind.itemsize
    if kind.kind not in "biuf" or spare < 0:
        raise ValueError(f"it does not hold the numbers that its shape {shape} declares")
    if spare:
        raise ValueError("more data follows its array; join all matrices into one stack")


def _refuse_as_table(data: Data, context: ReadContext) -> InputTable:
    raise InputError("matrices have no times; post them to the route snapshots, or give them alone")


# Whoever accepts matrices calls `load_stack` first. This entry explains the refusal to the others.
MATRICES = FileFormat(lambda head: head.startswith(NPY), _refuse_as_table)
