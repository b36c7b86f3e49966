import functools
import math
from pathlib import Path

import attrs

from splitkit_models.jumps import Jumping
from splitkit_models.sbml_network import Network
from splitkit_models.written import is_free


@attrs.frozen(slots=False, kw_only=True)
class Sbml(Jumping):
    """A reaction network from an SBML file, by Gillespie's direct method.

    Each species is a state field that holds its amount, as a number of molecules, and a kinetic
    law is a propensity. `parameters` overrides constants of the file. Whatever would change the
    dynamics and is not supported, such as an event or a rate rule, is refused by name. It needs
    the extra `sbml`.
    """

    file: Path = attrs.field(converter=Path)
    parameters: dict[str, float] = attrs.Factory(dict)

    def __attrs_post_init__(self) -> None:
        network = Network(self.file, self.parameters, functools.partial(is_free, cls=type(self)))
        self._define(network.amounts, network.parameters, network.jumps, network.derived)

    @classmethod
    def conformance_cases(cls) -> list[dict[str, object]]:
        model = {"file": Path(__file__).with_name("decay.xml")}
        return [
            {"model": model, "hit": "x <= 0", "horizon": 0.5, "exact": -(math.expm1(-0.5) ** 3)}
        ]
