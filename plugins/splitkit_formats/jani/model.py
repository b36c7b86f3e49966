import functools
import math
from pathlib import Path
from typing import Any, Self

import attrs

import splitkit as sk
from splitkit.expressions import Term, all_of, any_of, named, negated
from splitkit_formats.commands import is_deadlock, is_initial_state
from splitkit_formats.jani.confluence import ConfluenceCheck
from splitkit_formats.jani.document import Element, parse_document
from splitkit_formats.jani.network import JaniNetwork
from splitkit_formats.jani.properties import read_query
from splitkit_formats.prism.properties import Statement, is_text, query_of, unknown_name
from splitkit_formats.queries import Query, event_keys
from splitkit_formats.source import MAX_BYTES, Location, read_text
from splitkit_models.jumps.model import JumpModel


@attrs.frozen(slots=False, kw_only=True)
class Jani(JumpModel):
    """A network of automata from a JANI file: a Markov chain, or a Markov automaton.

    Variables and transient conditions are state fields, and constants are parameters. A Markov
    automaton is refused if a choice among its actions is found to matter. Source: Budde, Dehnert,
    Hahn, Hartmanns, Junges and Turrini, "JANI: quantitative model and tool interaction".

    Parameters
    ----------
    file
        The model.
    constants
        Values for those that the file leaves open, or to override others.
    watched
        A property whose conditions are tested between a Markov automaton's actions too, which
        take no time. The event's key `property` sets it.

    Examples
    --------
    >>> model = Jani(**Jani.conformance_cases()[0]["model"])
    >>> model.with_property("gone", None)[1]
    {'hit': 'x == 0', 'horizon': 0.5}
    """

    file: Path
    constants: dict[str, bool | int | float] = attrs.Factory(dict)
    watched: str | None = None

    file_suffixes = (".jani",)
    ieee_division = True
    _network: JaniNetwork = attrs.field(init=False, repr=False, eq=False)
    _named: dict[str, Element] = attrs.field(init=False, repr=False, eq=False)
    _ends: list[Term] = attrs.field(init=False, repr=False, eq=False)

    def __attrs_post_init__(self) -> None:
        place = self._whole_file
        with place.locate_errors():
            document = parse_document(read_text(Path(self.file), place, MAX_BYTES), place)
            network = JaniNetwork(document, self.constants, type(self))
            vars(self).update(_network=network, _named=document.named("properties"), _ends=[])
        actions = network.actions
        if self.watched is not None and actions:
            query = self._query(self.watched)
            self._ends.extend([query.goal] * (query.earliest == 0) + [negated(query.holds)])
            goes_on = negated(network.symbols.derived("ended", any_of(self._ends)))
            actions = [[j._replace(guard=all_of([j.guard, goes_on])) for j in a] for a in actions]
        network.table.immediate += actions
        with place.locate_errors():
            self._define(network.table)

    @property
    def _whole_file(self) -> Location:
        return Location(Path(self.file).name, key="file")

    def _query(self, text: str) -> Query:
        network, name = self._network, text.strip().strip('"')
        if name in self._named:
            try:
                return read_query(self._named[name], network.of_properties(), network.symbols)
            except sk.InputError as error:
                error.key = ""  # the fault is in the choice of the property
                raise
        if not is_text(text):
            raise unknown_name(name, self._named)
        return query_of(Statement(text, Location()), self._in_text, network.symbols)

    def _in_text(self, name: str) -> Term:
        try:
            return self._network.in_property(name)
        except sk.InputError:
            if name in (firsts := self._network.table.initial):  # such as a location
                return named(name, type(firsts[name]))
            if name == '"deadlock"':
                return is_deadlock(self._network.table, self._network.groups)
            if name == '"init"':
                return is_initial_state(self._network.table)
            raise

    def with_property(self, text: str, horizon: float | None) -> tuple[Self, dict[str, Any]]:
        """The model, and the keys of the event that a property or its name stands for."""
        query, network = self._query(text), self._network
        keys = event_keys(query, network.table, horizon, network.labels)
        if not network.actions:
            return self, keys
        if query.earliest > 0 and "when" not in keys:
            raise sk.InputError("on a Markov automaton, a span of time must begin at 0.")
        watched = None if query.key == "long_run" else text
        return self if watched == self.watched else attrs.evolve(self, watched=watched), keys

    def run_warnings(self) -> dict[str, str]:
        """Only now are the choices tested, since those after a path's end do not matter."""
        return self._confluence_warnings

    @functools.cached_property
    def _confluence_warnings(self) -> dict[str, str]:
        network = self._network
        if len(network.actions) < 2:
            return {}
        with self._whole_file._replace(key="model.file").locate_errors():
            test = ConfluenceCheck(network.table, network.actions, self._ends)
            try:
                if test.is_proved():
                    return {}
            except (ArithmeticError, ValueError, IndexError) as error:
                raise sk.InputError(getattr(error, "message", f"an edge fails: {error}.")) from None
        return {
            "choices-not-proved": (
                f"No choice among the automaton's actions mattered in the {test.states:,} states "
                "that were tested, but that was not all. Elsewhere, the action that stands first "
                "in the file is taken. If that choice matters, this is the answer for one "
                "scheduler, between the minimum and the maximum."
            )
        }

    @classmethod
    def conformance_cases(cls) -> list[dict[str, object]]:
        model = {"file": Path(__file__).with_name("decay.jani")}
        return [
            {"model": model, "hit": "x <= 0", "horizon": 0.5, "exact": -(math.expm1(-0.5) ** 3)}
        ]
