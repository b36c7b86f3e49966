"""Turns kernels, and the parts that they call, into machine code. Nothing else imports numba.

Compiled code either does what Python does, or fails, and then Python decides.
"""
