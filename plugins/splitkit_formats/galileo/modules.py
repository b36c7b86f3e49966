"""Which elements of a fault tree wake together, by the same rules as in Storm."""

from splitkit_formats.galileo.elements import SPARES
from splitkit_formats.galileo.tree import Tree


def modules_of(tree: Tree) -> dict[str, set[str]]:
    """For each element, all that it is joined to by gates other than spare gates."""
    modules = {name: {name} for name in tree.bottom_up()}
    for name, gate in tree.gates.items():
        for other in tree.inputs(name) if gate.has_output and gate.type not in SPARES else ():
            small, large = sorted((modules[name], modules[other]), key=len)
            if small is not large:
                large |= small
                modules.update(dict.fromkeys(small, large))
    return modules


def matters_when_down(tree: Tree, spare: str) -> bool:
    """Whether parts that wake with this spare can still act on others once it has failed."""
    below, waiting = set[str](), tree.inputs(spare)
    while waiting:
        if (name := waiting.pop()) not in below:
            below.add(name)
            waiting += tree.inputs(name)
    for name, gate in tree.gates.items():
        if name != spare and name not in below and gate.type != "inspection":
            read = gate.inputs[:1] if gate.type == "fdep" else gate.inputs
            is_ordinary = gate.has_output and gate.type not in SPARES
            if not below.isdisjoint(read) or (is_ordinary and spare in read):
                return True
    return False
