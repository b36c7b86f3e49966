"""Finds where an expression has a value.

`hit` may never meet a state on which one of its pieces is undefined, as in `y > 0 and x / y > 3`,
or may just be false there. A score reads every piece on every state, and must give a number.
"""

import ast
from collections.abc import Iterator

from splitkit_importance.starts import Starts, names_in


def where_defined(node: ast.expr, starts: Starts, otherwise: str, text: str) -> str:
    """A formula that is `text` where `node` has a value, and `otherwise` elsewhere."""
    tests = list(dict.fromkeys(_tests(node, starts)))
    if not isinstance(node, ast.Compare) and _may_be_infinite(node, starts):
        tests.append(f"({ast.unparse(node)}) >= -inf")  # false only for NaN
    return f"(({text}) if {' and '.join(tests)} else {otherwise})" if tests else text


def _tests(node: ast.AST, starts: Starts) -> Iterator[str]:
    """What must hold for `node` to have a value, in an order that is safe to evaluate."""
    if isinstance(node, ast.IfExp):
        yield from _tests(node.test, starts)
        body, orelse = (" and ".join(_tests(n, starts)) for n in (node.body, node.orelse))
        if body or orelse:
            yield f"({body or True} if ({ast.unparse(node.test)}) else {orelse or True})"
        return
    for child in ast.iter_child_nodes(node):
        yield from _tests(child, starts)
    for operand, test in _requirements(node, starts):
        if starts.varies(operand):
            yield test.format(f"({ast.unparse(operand)})")


def _requirements(node: ast.AST, starts: Starts) -> Iterator[tuple[ast.expr, str]]:
    match node:
        case ast.BinOp(op=ast.Div() | ast.FloorDiv() | ast.Mod(), right=divisor):
            yield divisor, "{} != 0"
        case ast.BinOp(op=ast.Pow(), left=base, right=exponent):
            power = -0.5 if starts.varies(exponent) else starts.constant(exponent)
            if power % 1 != 0:
                yield base, "{} >= 0" if power > 0 else "{} > 0"
            elif power < 0:
                yield base, "{} != 0"
        case ast.Call(func=ast.Name(id="sqrt"), args=[argument]):
            if not _never_negative(argument):
                yield argument, "{} >= 0"
        case ast.Call(func=ast.Name(id="log" | "log10"), args=[argument]):
            yield argument, "{} > 0"
        case ast.Subscript(value=ast.Name(id=name), slice=picked):
            indices = picked.elts if isinstance(picked, ast.Tuple) else [picked]
            for index, size in zip(indices, starts.shape(name), strict=False):
                yield index, f"{-size} <= {{}} < {size}"


def _never_negative(node: ast.expr) -> bool:
    """Knows a sum of squares, so that the usual radius needs no test."""
    match node:
        case ast.BinOp(op=ast.Add(), left=left, right=right):
            return _never_negative(left) and _never_negative(right)
        case ast.BinOp(op=ast.Mult(), left=left, right=right):
            return ast.dump(left) == ast.dump(right)
        case ast.BinOp(op=ast.Pow(), right=ast.Constant(value=2)):
            return True
    return False


def _may_be_infinite(node: ast.expr, starts: Starts) -> bool:
    """Whether infinities may meet inside `node`, as in inf − inf."""
    for child in ast.walk(node):
        match child:
            case ast.Name(id="inf"):
                return True
            case ast.Call(func=ast.Name(id="exp")) if child is not node:
                return True
            case ast.BinOp(op=ast.Pow(), right=exponent) if starts.varies(exponent):
                return True
    return not names_in(node).isdisjoint(starts.unbounded)
