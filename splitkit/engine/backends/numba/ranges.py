"""NumPy refuses a negative rate or scale, and numba draws nonsense from it. This refuses it too."""

import inspect
from typing import Any

from numba.core.extending import overload_method
from numba.np.random import generator_methods

from splitkit.engine.backends.numba.stream import INLINE, Stream

_OUT_OF_RANGE = {
    "beta": "a <= 0 or b <= 0",
    "binomial": "n < 0 or not 0 <= p <= 1",
    "chisquare": "df <= 0",
    "exponential": "scale < 0",
    "gamma": "shape < 0 or scale < 0",
    "geometric": "not 0 < p <= 1",
    "laplace": "scale < 0",
    "logistic": "scale < 0",
    "lognormal": "sigma < 0",
    "negative_binomial": "n <= 0 or not 0 < p <= 1",
    "normal": "scale < 0",
    "pareto": "a <= 0",
    "poisson": "not lam >= 0",
    "rayleigh": "scale < 0",
    "standard_t": "df <= 0",
    "triangular": "not left <= mode <= right",
    "uniform": "high < low",
    "wald": "mean <= 0 or scale <= 0",
    "weibull": "a < 0",
}

_TEMPLATE = """
def checked{signature}:
    if {fault}:
        raise ValueError("{name}: {fault}")
    return unchecked({arguments})

def choose{signature}:
    return checked
"""


def _guard(name: str, fault: str) -> None:
    unchecked = getattr(generator_methods, f"NumPyRandomGeneratorType_{name}")
    signature = inspect.signature(unchecked)
    # From text, since numba needs each method's own parameters spelt out.
    arguments = ", ".join(signature.parameters)
    scope: dict[str, Any] = {"unchecked": unchecked, "__name__": __name__}
    exec(_TEMPLATE.format(name=name, fault=fault, signature=signature, arguments=arguments), scope)
    overload_method(Stream, name, jit_options=INLINE)(scope["choose"])


for _name, _fault in _OUT_OF_RANGE.items():
    _guard(_name, _fault)
