import functools
import math
import re
from pathlib import Path
from typing import Any, Literal, Self

import attrs

import splitkit as sk
from splitkit.expressions import Term, named
from splitkit_formats.galileo.cut_sets import CutSets
from splitkit_formats.galileo.dynamics import FAILED, Dynamics
from splitkit_formats.galileo.elements import NEGATING, SPARES, BasicEvent, CommonCause, Gate
from splitkit_formats.galileo.file import parse_tree
from splitkit_formats.galileo.score import score_text
from splitkit_formats.galileo.tree import MAX_SIMULATED, MAX_SIMULATED_INPUTS, Tree
from splitkit_formats.open_psa.document import is_open_psa
from splitkit_formats.open_psa.file import read_tree
from splitkit_formats.prism.properties import Statement, is_text, query_of, unknown_name
from splitkit_formats.queries import event_keys
from splitkit_formats.source import MAX_BYTES, Location, listed, read_text, shortened
from splitkit_formats.symbols import SymbolTable
from splitkit_models.generated import is_free
from splitkit_models.jumps.model import JumpModel
from splitkit_models.jumps.table import JumpTable

SHOWN_CUT_SETS = 10
"""Each cut set that is shown is observed at every hit, which takes time."""
SHOWN_PARTS = 100
"""The same trade, for the basic events whose importance is shown."""
_NAMED = dict.fromkeys(("unreliability", "unavailability", "mttf", "cut-sets", "importance"))


@attrs.frozen(slots=False, kw_only=True)
class FaultTree(JumpModel):
    """A fault tree, from a Galileo or Open-PSA file or from tables. Its top event is `failed`.

    Each element is a state field that is true while it is down. The event's key `property` may be
    "unreliability", "unavailability", "mttf", "cut-sets", "importance", or a text as for PRISM.
    Source: Dugan, Bavuso and Boyd, "Dynamic fault-tree models for fault-tolerant computer systems".

    Parameters
    ----------
    file
        A Galileo or Open-PSA file, in place of `gates`.
    top
        The name of the top event. A Galileo file names its own.
    gates
        By name, each with its `type` and `inputs`.
    events
        The basic events by name, each with a `rate`, a `life` or a `probability`. Beside a
        `file`, they replace those of the same name.
    common_causes
        Shocks, each with its `events` and a `rate` or a `beta`.
    weibull_rate
        What `rate=` means in a Weibull law of the file: its "scale", as in Storm, or a true
        "rate", which is one over the scale.
    constants
        Values in place of those of an Open-PSA file's parameters and house events.

    Examples
    --------
    >>> gates = {"both": {"type": "and", "inputs": ["a", "b"]}}
    >>> tree = FaultTree(top="both", gates=gates, events={"a": {"rate": 1}, "b": {"rate": 2}})
    >>> result = sk.estimate(tree, property="unreliability", horizon=1)
    >>> round(result.estimate, 6), result.cut_sets[0].events
    (0.546572, ('a', 'b'))
    """

    file: Path | None = None
    top: str | None = None
    gates: dict[str, Gate] = attrs.Factory(dict)
    events: dict[str, BasicEvent] = attrs.Factory(dict)
    common_causes: tuple[CommonCause, ...] = ()
    weibull_rate: Literal["scale", "rate"] | None = attrs.field(
        default=None, metadata={"formerly": "scale"}
    )
    constants: dict[str, bool | float] = attrs.Factory(dict)

    file_suffixes = (".dft", ".xml", ".opsa")
    ieee_division = True
    _tree: Tree = attrs.field(init=False, repr=False, eq=False)

    def __attrs_post_init__(self) -> None:
        vars(self)["_tree"] = tree = self._read()
        with self._location.locate_errors():
            tree.check()

    @classmethod
    def reads(cls, file: Path) -> bool:
        return is_open_psa(file)

    @property
    def tree(self) -> Tree:
        return self._tree

    @property
    def solved_conditions(self) -> tuple[str, ...]:
        """The names of the top event's fields. Its own has another if a formula cannot spell it."""
        top = self._tree.top
        is_spelt = re.fullmatch(r"[A-Za-z]\w*", top, re.ASCII) and is_free(top, type(self))
        is_taken = re.fullmatch(r"absorbed|true|false|drawn|.*_(phase|uses|early)", top)
        return (FAILED, top) if is_spelt and not is_taken else (FAILED,)

    @property
    def state(self) -> dict[str, Any]:
        """The table of jumps is made here, since a tree that is solved needs none."""
        if "_fields" not in vars(self):
            with self._location.locate_errors():
                self._define(self._dynamics.table)
        return self._fields

    @functools.cached_property
    def _dynamics(self) -> Dynamics:
        if not self._tree.is_within(MAX_SIMULATED, MAX_SIMULATED_INPUTS):
            raise self._tree.error(
                None,
                f"this needs a simulation, for which a tree may have {MAX_SIMULATED:,} elements "
                f"with {MAX_SIMULATED_INPUTS:,} inputs in all.",
            )
        with self._location.locate_errors():
            return Dynamics(self._tree, type(self))

    @property
    def _location(self) -> Location:
        return Location(Path(self.file).name, key="file") if self.file else Location()

    @property
    def _is_open_psa(self) -> bool:
        file = Path(self.file or "")
        return file.suffix.lower() in (".xml", ".opsa") or is_open_psa(file)

    def _read(self) -> Tree:
        gates = {name: _made(Gate, gate) for name, gate in self.gates.items()}
        events = {name: _made(BasicEvent, event) for name, event in self.events.items()}
        causes = [_made(CommonCause, cause) for cause in self.common_causes]
        file, place = Path(self.file or ""), self._location
        if self.constants and not self._is_open_psa:
            raise sk.InputError("only an Open-PSA file has any.", "constants")
        if self.top is not None and self.file is None:
            return Tree(self.top, gates, events, causes)
        if self.file is None or gates or not (self.top is None or self._is_open_psa):
            raise sk.InputError("give a `file`, or else `top`, `gates` and `events`.")
        if self._is_open_psa:
            text = read_text(file, place, MAX_BYTES)
            tree = read_tree(text, place, self.top, self.constants, events)
        else:
            tree = parse_tree(read_text(file, place), place, self.weibull_rate, events)
        for name in sorted(events.keys() - tree.events.keys()):
            raise sk.InputError(
                f'the file has no event "{name}", only: {listed(tree.events)}.', "events"
            )
        return attrs.evolve(tree, common_causes=causes)

    @property
    def law_revision(self) -> str:
        """Up to version 0.2, a spare was dormant while out of use, whatever else read it."""
        has_spares = any(gate.type in SPARES for gate in self._tree.gates.values())
        was_read = has_spares and self._tree.is_within(MAX_SIMULATED, MAX_SIMULATED_INPUTS)
        is_changed = was_read and self._dynamics.shares_spares
        return "a spare that the rest of the tree reads is now active" * is_changed

    def score_for(self, hit: str, horizon: float | None) -> str | None:
        """The top event is only true or false, but the tree shows how near it is."""
        if hit.strip() not in (FAILED, self._dynamics.failed[self._tree.top].value):
            return None
        wear = {name: field.value for name, field in self._dynamics.wear.items()}
        return score_text(self._tree, wear, horizon)

    def with_property(self, text: str, horizon: float | None) -> tuple[Self, dict[str, Any]]:
        """The model, and the keys of the event that a property or its name stands for."""
        tree, name = self._tree, text.strip().lower()
        if is_text(text):
            table = JumpTable()
            query = query_of(
                Statement(text, Location()), self._in_text, SymbolTable(type(self), table)
            )
            return self, event_keys(query, table, horizon)
        if name and name not in _NAMED:
            raise unknown_name(text, _NAMED)
        if horizon is None and tree.is_timeless and name != "mttf":
            horizon = 0.0
        if horizon is None:
            if name not in ("unavailability", "mttf"):
                raise sk.InputError(
                    f'"{name or "unreliability"}" needs a horizon, the time of the mission.'
                )
            return self, {"mean_time_to" if name == "mttf" else "long_run": FAILED}
        if name == "mttf":
            raise sk.InputError('"mttf" has no horizon. Leave that out.')
        keys: dict[str, Any] = {"hit": FAILED, "horizon": horizon}
        # A negated event may be down only for a while. Other tools then give the state at the end.
        has_negation = any(gate.type in NEGATING for gate in tree.gates.values())
        if name == "unavailability" or (has_negation and horizon and name != "unreliability"):
            keys["when"] = "end"
        if name in ("cut-sets", "importance"):
            causes = functools.partial(self._causes, name == "cut-sets", horizon)
            is_repaired = any(event.repair for event in tree.events.values())
            keys["observe"] = causes if tree.is_static and not is_repaired else causes()
        return self, keys

    def _causes(self, as_sets: bool, horizon: float) -> dict[str, str]:
        """Conditions whose chance, given the top event, is wanted. The likeliest come first."""
        found, fields = CutSets(self._tree, max(horizon, 0)), self._dynamics.failed
        if as_sets:
            sets = [sorted(events) for events in found.likeliest[:SHOWN_CUT_SETS]]
        else:
            shares = dict.fromkeys(self._tree.events, 0.0)
            for events in found.likeliest:
                for name in events:
                    shares[name] += found.chance(events)
            sets = [[name] for name in sorted(shares, key=lambda n: -shares[n])[:SHOWN_PARTS]]
        return {" & ".join(s): " and ".join(fields[name].value for name in s) for s in sets}

    def _in_text(self, name: str) -> Term:
        name = name.strip('"')
        if name == FAILED:
            return named(FAILED, bool)
        if name in self._dynamics.failed:
            return self._dynamics.failed[name]
        if name not in self.state or name == "t":
            known = listed([FAILED, *self._dynamics.failed])
            raise sk.InputError(f'"{shortened(name)}" is not defined. There are: {known}.')
        return named(name, self._dynamics.table.kinds()[name])

    @classmethod
    def conformance_cases(cls) -> list[dict[str, object]]:
        gates = {"all": {"type": "and", "inputs": ["a", "b", "c"]}}
        model = {"top": "all", "gates": gates, "events": {name: {"rate": 1} for name in "abc"}}
        return [{"model": model, "hit": FAILED, "horizon": 0.5, "exact": -(math.expm1(-0.5) ** 3)}]


def _made(cls: type, value: Any) -> Any:
    """From Python, it may still be a dict."""
    return cls(**value) if isinstance(value, dict) else value
