"""Compiling the kernels before the first snapshot needs them."""

from coterie.compiling.exercises import compile_kernels
from coterie.compiling.loading import load_kernels
from coterie.compiling.progress import announce_compiling

__all__ = ["announce_compiling", "compile_kernels", "load_kernels"]
