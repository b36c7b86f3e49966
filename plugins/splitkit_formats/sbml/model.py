import functools
import math
from pathlib import Path
from typing import Literal

import attrs

import splitkit as sk
from splitkit_formats.sbml.network import SbmlNetwork
from splitkit_models.generated import is_free
from splitkit_models.jumps.model import JumpModel


@attrs.frozen(slots=False, kw_only=True)
class Sbml(JumpModel):
    """A reaction network from an SBML file, by Gillespie's direct method.

    Each species is a state field that holds its amount, as a number of molecules, and a kinetic
    law is a propensity. Whatever would change the dynamics and is not supported, such as a rate
    rule, is refused by name. It needs the extra `sbml`.

    Parameters
    ----------
    file
        The model.
    parameters
        Values that override constants of the file.
    molecules_per_unit
        Converts amounts and rates: by the file's units if it is "declared", or else by that
        system size. A file whose units are not molecules needs it.
    round_amounts
        Whether to round amounts that are not whole, at the start and in events. With
        `molecules_per_unit`, one that moves by under 1% always is.

    Examples
    --------
    >>> Sbml(**Sbml.conformance_cases()[0]["model"]).state
    {'x': <class 'int'>, 't': <class 'float'>}
    """

    file: Path
    parameters: dict[str, float] = attrs.Factory(dict)
    molecules_per_unit: float | Literal["declared"] | None = attrs.field(
        default=None, metadata={"formerly": 1.0}
    )
    round_amounts: bool = attrs.field(default=False, metadata={"formerly": True})

    file_suffixes = (".xml", ".sbml", ".xml.gz", ".sbml.gz")
    ieee_division = True
    _warnings: dict[str, str] = attrs.field(init=False, repr=False, eq=False)

    @molecules_per_unit.validator
    def _check_size(self, _: object, size: object) -> None:
        if not (size in (None, "declared") or (isinstance(size, float) and 0 < size < math.inf)):
            raise sk.InputError(
                f'expected "declared" or a number above 0, not {size!r}.', "molecules_per_unit"
            )

    def __attrs_post_init__(self) -> None:
        may_take = functools.partial(is_free, cls=type(self))
        network = SbmlNetwork(
            self.file, self.parameters, self.molecules_per_unit, self.round_amounts, may_take
        )
        vars(self)["_warnings"] = network.warnings
        self._define(network.table)

    def run_warnings(self) -> dict[str, str]:
        return self._warnings

    @classmethod
    def conformance_cases(cls) -> list[dict[str, object]]:
        model = {"file": Path(__file__).with_name("decay.xml")}
        return [
            {"model": model, "hit": "x <= 0", "horizon": 0.5, "exact": -(math.expm1(-0.5) ** 3)}
        ]
