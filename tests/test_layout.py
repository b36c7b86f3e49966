"""The rules of the layout that the import linter cannot state."""

import ast
import graphlib
from pathlib import Path

ROOT = Path(__file__).parents[1]
PACKAGES = [ROOT / "splitkit", *ROOT.glob("plugins/splitkit_*")]
TREES = {
    ".".join(path.relative_to(package.parent).with_suffix("").parts).removesuffix(".__init__"): (
        ast.parse(path.read_text("utf-8"))
    )
    for package in PACKAGES
    for path in package.rglob("*.py")
}
BACK_END = "splitkit.engine.backends.numba"


def nodes_that_run(node):
    """Those inside functions too, but not those that only a type checker reads."""
    yield node
    is_for_types = isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"
    for child in node.orelse if is_for_types else ast.iter_child_nodes(node):
        yield from nodes_that_run(child)


def imports_in(nodes):
    for node in nodes:
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, "imports are absolute"
            members = (f"{node.module}.{alias.name}" for alias in node.names)
            yield from (member if member in TREES else node.module for member in members)


def test_there_is_no_import_cycle():
    graph = {name: {*imports_in(nodes_that_run(t))} & {*TREES} for name, t in TREES.items()}
    assert "splitkit.engine.propagation.kernels" in graph["splitkit.engine.program"]
    graphlib.TopologicalSorter(graph).prepare()  # its error names the cycle


def test_only_the_back_end_imports_numba():
    importers = {
        module
        for module, tree in TREES.items()
        if any(name.split(".")[0] in ("numba", "llvmlite") for name in imports_in(ast.walk(tree)))
    }
    assert importers
    assert {module for module in importers if not module.startswith(BACK_END)} == set()
