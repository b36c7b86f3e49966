"""Calls that a pass writes before the types are known, and that pick their function by them."""

import functools
from collections.abc import Callable
from typing import Any

from numba.core import types
from numba.core.datamodel.models import OpaqueModel
from numba.core.extending import register_model, typeof_impl

from splitkit.engine.backends.numba.callables import Called
from splitkit.engine.draws import lazy, watched

compilers: dict[str, Callable[[Any], Any]] = {}
"""How to compile our functions and the user's. They need the passes, so they are added later."""


class ByTypes:
    """Stands for the function that `choose` picks for the types of a call's arguments."""

    def __init__(self, name: str, choose: Callable[..., Any]) -> None:
        self.__name__, self.choose = name, choose


class _ByTypesType(Called, types.Dummy):
    def __init__(self, chooser: ByTypes) -> None:
        self.choose = chooser.choose
        super().__init__(f"by types: {chooser.__name__}")

    def get_call_type(self, context: Any, args: Any, keywords: Any) -> Any:
        args = tuple(map(types.unliteral, args))
        return types.Dispatcher(self.choose(*args)).get_call_type(context, args, keywords)

    def get_impl_key(self, signature: Any) -> Any:
        return self.choose(*signature.args).get_overload(signature.args)


register_model(_ByTypesType)(OpaqueModel)
typeof_impl.register(ByTypes)(lambda chooser, context: _ByTypesType(chooser))


@functools.cache
def function_for(parameters: str, body: str, operation: Any = None) -> Any:
    """It returns `body`, which may call `operation` and what `lazy` and `watched` define."""
    scope = {"operation": operation, "__name__": __name__}
    exec(f"def on_lazy({parameters}): return {body}", scope)
    function: Any = scope["on_lazy"]
    known = vars(lazy) | vars(watched)
    scope |= {n: compilers["engine"](known[n]) for n in function.__code__.co_names if n in known}
    return compilers["bare"](function)
