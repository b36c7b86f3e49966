"""Models that are read from the files of other tools. Each becomes a table of jumps."""

import splitkit as sk
from splitkit_formats.galileo.model import FaultTree
from splitkit_formats.jani.model import Jani
from splitkit_formats.prism.model import Prism
from splitkit_formats.sbml.model import Sbml

__all__ = ["FaultTree", "Jani", "Prism", "Sbml"]

SPLITKIT_API = 1


@sk.hookimpl
def splitkit_models() -> dict[str, type[sk.Model]]:
    return {"prism": Prism, "jani": Jani, "fault-tree": FaultTree, "sbml": Sbml}
