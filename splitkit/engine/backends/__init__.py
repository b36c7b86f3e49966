"""The two ways to run a kernel: as the Python that it is, or compiled by numba."""
