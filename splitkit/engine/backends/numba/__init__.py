"""Turns parts written in plain Python into machine code. Only this package imports numba."""
