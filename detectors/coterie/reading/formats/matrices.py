"""NumPy's stacks of adjacency matrices."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from coterie.errors import InputError
from coterie.reading.packing import Data, head_of, opened, size_of

NPY = b"\x93NUMPY"


def load_stack(data: Data) -> NDArray[Any] | None:
    """The matrices, if that is what the data holds. A file is mapped, not read."""
    if not head_of(data).startswith(NPY):
        return None
    try:
        with opened(data) as file:
            first = np.lib.format.read_magic(file) == (1, 0)
            header = (
                np.lib.format.read_array_header_1_0
                if first
                else np.lib.format.read_array_header_2_0
            )
            shape, _, kind = header(file)
            if kind.kind not in "biuf" or math.prod(shape) * kind.itemsize > size_of(data):
                raise ValueError(f"it does not hold the numbers that its shape {shape} declares")
            file.seek(0)
            stack = np.load(file) if isinstance(data, bytes) else np.load(data, "r")
    except Exception as error:  # its header is parsed as Python, and fails in as many ways
        raise InputError(f"cannot read the .npy data: {error}") from None
    if stack.ndim not in (2, 3) or not stack.size:
        raise InputError(f"expected an array of the shape (steps, N, N), not {stack.shape}")
    return np.asarray(stack if stack.ndim == 3 else stack[None])
