"""Models that are read from the files of other tools. Each becomes a table of jumps."""

import splitkit as sk
from splitkit_formats.prism.model import Prism
from splitkit_formats.sbml.model import Sbml

__all__ = ["Prism", "Sbml"]

SPLITKIT_API = 1


@sk.hookimpl
def splitkit_models() -> dict[str, type[sk.Model]]:
    return {"prism": Prism, "sbml": Sbml}
