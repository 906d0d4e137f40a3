"""How kernels, the loops that Numba compiles, are declared and cached."""
