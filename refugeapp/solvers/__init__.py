"""The compiler of equations and the numba kernels: arrays in, arrays out."""
