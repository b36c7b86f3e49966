"""Runs kernels as they are written. What it does is what compiled code must do."""
