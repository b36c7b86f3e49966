"""Removes the branches that a kernel's flags turn off, before numba spends time on reading them."""

import ast
import inspect
import textwrap
import types
from collections.abc import Callable
from typing import Any

from splitkit.introspection.code import outer_values


class _FillInFlags(ast.NodeTransformer):
    def __init__(self, values: dict[str, Any]) -> None:
        self._flags = {name: value for name, value in values.items() if type(value) in (bool, int)}

    def visit_Name(self, node: ast.Name) -> ast.expr:
        if node.id in self._flags:
            return ast.copy_location(ast.Constant(self._flags[node.id]), node)
        return node


def pruned(kernel: Callable[..., Any]) -> Callable[..., Any]:
    """The kernel with constants in place of its closure's flags. Python drops the dead code."""
    try:
        tree = ast.parse(textwrap.dedent(inspect.getsource(kernel)))
    except OSError:  # installed without its source
        return kernel
    values = outer_values(kernel)
    ast.increment_lineno(tree, kernel.__code__.co_firstlineno - 1)
    module = compile(_FillInFlags(values).visit(tree), kernel.__code__.co_filename, "exec")
    code = next(member for member in module.co_consts if isinstance(member, types.CodeType))
    if (code.co_name, code.co_argcount) != (kernel.__name__, kernel.__code__.co_argcount):
        return kernel  # the file has changed since it was imported
    return types.FunctionType(code, {**kernel.__globals__, **values})
