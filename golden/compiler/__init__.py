"""How Numba compiles and caches the loops of the scan and list orders."""
