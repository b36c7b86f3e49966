import math
from pathlib import Path
from typing import Any, Self

import attrs

from splitkit_formats.prism.expressions import may_have_negative_modulus
from splitkit_formats.prism.program import PrismProgram
from splitkit_formats.prism.properties import Statement, is_text, query_of, statements, unknown_name
from splitkit_formats.queries import event_keys
from splitkit_formats.source import Location, read_text
from splitkit_models.jumps.model import JumpModel


def _beside(model: "Prism") -> Path | None:
    file = Path(model.file)
    files = (file.parent / f"{file.stem}{suffix}" for suffix in (".props", ".csl", ".pctl"))
    return next((file for file in files if file.is_file()), None)


@attrs.frozen(slots=False, kw_only=True)
class Prism(JumpModel):
    """A Markov chain in the PRISM language, in discrete or continuous time.

    Variables and labels are state fields, and constants are parameters. The event's key `property`
    takes a property as text, or the name of one. Source: Kwiatkowska, Norman and Parker, "PRISM
    4.0: verification of probabilistic real-time systems".

    Parameters
    ----------
    file
        The model.
    constants
        Values for those that the files leave open, or to override others.
    properties
        A file of properties. By default it is the one beside the model that ends in .props, .csl
        or .pctl.

    Examples
    --------
    >>> from pathlib import Path
    >>> text = "ctmc const int n; module m x : [0..n]; [] x < n -> 2 : (x' = x + 1); endmodule"
    >>> _ = Path("count.prism").write_text(text)
    >>> model = Prism(file=Path("count.prism"), constants={"n": 3})
    >>> model.with_property("P=? [F<=0.5 x=n]", None)[1]
    {'hit': 'x == n', 'horizon': 0.5}
    """

    file: Path
    constants: dict[str, bool | int | float] = attrs.Factory(dict)
    properties: Path | None = attrs.Factory(_beside, takes_self=True)

    file_suffixes = (".prism", ".pm", ".sm", ".nm")
    ieee_division = True
    _program: PrismProgram = attrs.field(init=False, repr=False, eq=False)
    _named: dict[str, Statement] = attrs.field(init=False, repr=False, eq=False)

    def __attrs_post_init__(self) -> None:
        place = Location(Path(self.file).name, key="file")
        model = Statement(read_text(Path(self.file), place), place)
        further: list[Statement] = []
        named: dict[str, Statement] = {}
        if self.properties is not None:
            beside = Location(Path(self.properties).name, key="properties")
            further, named = statements(read_text(Path(self.properties), beside), beside)
        program = PrismProgram(model, further, self.constants, type(self))
        vars(self).update(_program=program, _named=named)
        with place.locate_errors():
            self._define(program.table)

    @property
    def law_revision(self) -> str:
        """Up to version 0.2, mod had the sign of its second argument."""
        table = self._program.table
        is_changed = any(may_have_negative_modulus(term, table) for term in table.terms())
        return "mod(i, n) is now 0 or more for n below 0" * is_changed

    def with_property(self, text: str, horizon: float | None) -> tuple[Self, dict[str, Any]]:
        """The model, and the keys of the event that a property or its name stands for."""
        name = text.strip().strip('"')
        if name not in self._named and not is_text(text):
            raise unknown_name(name, self._named)
        statement, program = self._named.get(name, Statement(text, Location())), self._program
        query = query_of(statement, program.in_property, program.symbols)
        with statement.place.locate_errors():
            return self, event_keys(query, program.table, horizon, program.labels)

    @classmethod
    def conformance_cases(cls) -> list[dict[str, object]]:
        model = {"file": Path(__file__).with_name("decay.prism")}
        return [
            {"model": model, "hit": "x <= 0", "horizon": 0.5, "exact": -(math.expm1(-0.5) ** 3)}
        ]
