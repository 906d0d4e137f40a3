"""Compiles kernels before they are first needed, on two cores, and tells the user of the wait."""

from coterie.compiling.loading import load_kernels
from coterie.compiling.progress import announce_compiling

__all__ = ["announce_compiling", "load_kernels"]
