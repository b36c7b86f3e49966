"""The `rng` of a steered model that Python runs."""

from typing import Any

import numpy as np

from splitkit.engine.draws.generator import HandledGenerator, method_of
from splitkit.engine.draws.record import Draws
from splitkit.engine.draws.table import METHODS


class SteeredGenerator(HandledGenerator):
    """A single continuous draw is lazy."""

    def __init__(self, plain: np.random.Generator, draws: Draws) -> None:
        super().__init__(plain.bit_generator)
        self.plain, self.draws = plain, draws


def steered(stream: np.random.Generator, draws: Draws) -> Any:
    return SteeredGenerator(stream, draws)


for _name, _method in METHODS.items():
    if _method.draw_lazily:
        _is_lazy = "True" if _name in ("random", "uniform") else "self.draws.sees_comparisons"
        _one = f"return (lazily if {_is_lazy} else draw)(self, {', '.join(_method.names)})"
        _draws = {"draw": _method.draw, "lazily": _method.draw_lazily}
        setattr(SteeredGenerator, _name, method_of(_name, _method, _one, **_draws))
