"""The records of one cell of a study: its plan, its replicates, and the work under way."""

import contextlib
import itertools
from collections.abc import Iterator
from typing import Any

import cloudpickle

from splitkit.engine.propagation.blocks import Block, BlockResult
from splitkit.results import codec
from splitkit.results.outcome import Outcome
from splitkit.results.scenarios import Scenario
from splitkit.storage.first_release import migrated_plan
from splitkit.storage.outdated import Outdated
from splitkit.storage.pickling import pickled
from splitkit.storage.store import SECONDS_BETWEEN_COMMITS, Store

FIELDS_WITHOUT_SITES = 7
"""Of the record of a call."""
SEARCH = "the search"
"""The owner of a pilot's calls on tapes, which outlive its plan."""


class CellRecords:
    def __init__(self, store: Store, name: str) -> None:
        self._store, self._name = store, name

    def piece(self, name: str) -> "CellRecords":
        """Those of one study of a compound question."""
        return CellRecords(self._store, f"{self._name}: {name}")

    def plan(self) -> dict[str, Any] | None:
        return (plan := self._store.value(self._name, "plan")) and migrated_plan(plan)

    def save_plan(self, plan: dict[str, Any]) -> None:
        self.journal("pilot").clear()
        self._store.put(self._name, "plan", codec.encode(plan), now=True)

    def outcomes(self) -> Iterator[Outcome]:
        stored = (self._store.value(self._name, f"replicate {n}") for n in itertools.count())
        return itertools.takewhile(bool, stored)

    def save_outcome(self, number: int, outcome: Outcome, journaled: bool, waited: float) -> None:
        """`waited` is about how long the replicate took on the wall clock."""
        if journaled:
            self.journal(number).clear()
        slow = max(outcome.cpu_seconds, waited) > SECONDS_BETWEEN_COMMITS
        self._store.put(self._name, f"replicate {number}", codec.encode(outcome), now=slow)

    def scenarios(self) -> tuple[Scenario, ...]:
        return tuple(self._store.value(self._name, "scenarios") or ())

    def has_scenarios_of(self, log10_estimate: float) -> bool:
        return bool(self._store.value(self._name, "scenarios of") == log10_estimate)

    def save_scenarios(self, scenarios: tuple[Scenario, ...], log10_estimate: float) -> None:
        self._store.put(self._name, "scenarios of", codec.encode(log10_estimate))
        self._store.put(self._name, "scenarios", codec.encode(scenarios), now=True)

    def set_aside(self, outdated: Outdated) -> None:
        """Empties the cell, once the whole store has been copied to a subfolder."""
        restart = {"cause": str(outdated), "needs_default_method": outdated.needs_default_method}
        restart["folder"] = self._store.backup
        self._store.clear_all_of(self._name)
        self._store.put(self._name, "restart", codec.encode(restart), now=True)

    def restart(self) -> Any:
        """Why and where earlier records were set aside, if they were."""
        return self._store.value(self._name, "restart")

    def commit(self) -> None:
        self._store.commit()

    def journal(self, owner: int | str) -> "Journal":
        return Journal(self._store, f"{self._name} blocks of {owner}")


class Journal:
    """The finished blocks of a replicate or pilot that is under way."""

    def __init__(self, store: Store, name: str) -> None:
        self._store, self._name = store, name

    def get(self, block: Block, has_objects: bool) -> BlockResult | None:
        if (data := self._store.get(self._name, block.key)) is None:
            return None
        return BlockResult(*(cloudpickle.loads(data) if has_objects else codec.decode(data)))

    def put(self, block: Block, finished: BlockResult) -> None:
        data = None
        if not finished.rows.dtype.hasobject:
            data = codec.encode(tuple(finished))
        else:
            with contextlib.suppress(Exception):  # such a simulator resumes between replicates
                data = pickled(tuple(finished))
        if data is not None:
            now = finished.wall_seconds > SECONDS_BETWEEN_COMMITS
            self._store.put(self._name, block.key, data, now)

    def get_call(self, key: str) -> Any:
        return self._store.value(self._name, key)

    def has_calls_without_sites(self) -> bool:
        """As in store format 2, whose tapes went by the order of drawing."""
        return len(self._store.any_of(self._name) or ()) == FIELDS_WITHOUT_SITES

    def put_call(self, key: str, record: tuple[Any, ...], seconds: float) -> None:
        self._store.put(self._name, key, codec.encode(record), seconds > SECONDS_BETWEEN_COMMITS)

    def clear(self) -> None:
        self._store.clear(self._name)
