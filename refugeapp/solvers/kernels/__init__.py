"""The kernels, written for numba. They are imported only to be compiled; `kernel_store` runs the result."""
