"""Whether a Python file still says what runs from it in this process."""

import ast
import contextlib
import sys
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from splitkit.introspection.code import nested_code
from splitkit.introspection.dependencies import Dependencies
from splitkit.parts.parameters import alike


def differs(path: Path, text: str, all_dependencies: Sequence[Dependencies]) -> bool:
    """It compares the functions within reach, and the constants of plain numbers that they name."""
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(text)
            written = set(nested_code(compile(tree, path, "exec", dont_inherit=True)))
    except (SyntaxError, ValueError):
        return True
    codes = (
        function.__code__
        for dependencies in all_dependencies
        for function in dependencies.functions
    )
    if any(code not in written for code in codes if Path(code.co_filename).absolute() == path):
        return True
    # A file that a config names may have been loaded more than once. The last is in use.
    scopes = [vars(m) for m in sys.modules.copy().values() if _file_of(m) == str(path)]
    return any(
        not alike(value, scope.get(name, value))
        for scope in scopes[-1:]
        for name, value in _constants(tree)
        if any(name in dependencies.names for dependencies in all_dependencies)
    )


def _file_of(module: object) -> object:
    return getattr(module, "__dict__", {}).get("__file__")


def _constants(tree: ast.Module) -> Iterator[tuple[str, Any]]:
    """The names that the file sets just once, to a literal that nothing can change in place."""
    names = (node for node in ast.walk(tree) if isinstance(node, ast.Name))
    stored = [node.id for node in names if isinstance(node.ctx, ast.Store)]
    for statement in tree.body:
        match statement:
            case ast.Assign([ast.Name(name)], value) | ast.AnnAssign(ast.Name(name), _, value):
                with contextlib.suppress(ValueError, TypeError):
                    if value and stored.count(name) == 1:
                        hash(constant := ast.literal_eval(value))
                        yield name, constant
