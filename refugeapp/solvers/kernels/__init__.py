"""The numba kernels. Importing `flows` or `maps` loads them from the cache, or compiles them."""
