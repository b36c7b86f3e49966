"""Whether numba may compile at all."""

import numba

from splitkit.engine.backends.backend import NotCompilable


def require_jit() -> None:
    if numba.config.DISABLE_JIT:
        raise NotCompilable("numba is switched off by NUMBA_DISABLE_JIT")
