"""What a study keeps in its store: its identity, each cell's tuning and replicates, and results."""

import contextlib
import importlib.metadata
import itertools
import json
import platform
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import attrs
import cloudpickle

from splitkit.engine.propagation.blocks import Block, BlockResult
from splitkit.errors import InputError
from splitkit.parts.kinds import KINDS
from splitkit.registry import DISTRIBUTION
from splitkit.results import codec
from splitkit.results.comparison import Comparison
from splitkit.results.outcome import Outcome
from splitkit.results.recipe import Recipe
from splitkit.results.result import Result
from splitkit.study.parallel.tasks import pickled
from splitkit.study.spec import choices
from splitkit.study.spec.options import Study
from splitkit.study.storage.data_files import DataFiles
from splitkit.study.storage.digests import CodeDigest, FirstReleaseDigest
from splitkit.study.storage.identity import (
    ADDED_PARTS,
    change_in_config,
    doubts,
    first_change,
    has_unrepeatable,
    identity_of,
    not_compared,
    outdated_parts,
    texts_in,
    with_parts_of,
    without_unrepeatable,
)
from splitkit.study.storage.outdated import Outdated
from splitkit.study.storage.recipe import Draft
from splitkit.study.storage.store import SECONDS_BETWEEN_COMMITS, Store, reading


class Archive:
    def __init__(self, store: Store) -> None:
        self.store = store
        self._study = self._get("study")

    @property
    def seed(self) -> int | None:
        """The seed that the study was begun with."""
        return self._study["seed"] if self._study else None

    def admit(self, studies: Sequence[Study], seed: int, files: DataFiles) -> list[Study]:
        """Record these studies, or else check that they are the ones that are stored.

        They come back with a warning for whatever cannot be checked.
        """
        self._draft = Draft(studies)
        files.add_studies(studies, {text for study in studies for text in texts_in(study)})
        if self._study is None:
            self._keep_up(files)
            cells: list[Any] = [[study.label, identity_of(study)] for study in studies]
            self._study = {"seed": seed, "cells": cells, "versions": _versions(), "digests": 2}
            self.store.put("", "study", codec.encode(self._study), now=True)
            return [_with_doubts(s, now, now) for s, (_, now) in zip(studies, cells, strict=True)]
        if len(cells := self._study["cells"]) != len(studies):
            raise self._refusal(f"it has {len(cells)} cells, not {len(studies)}")
        untuned: list[int] = []
        admitted = [self._resumed(index, study, untuned) for index, study in enumerate(studies)]
        if (stored := self._get("data files")) and (change := files.first_change(stored)):
            raise self._refusal(change)
        if not stored and (paths := files.record()["files"]):
            warning = not_compared(", ".join(Path(path).name for path in paths))
            admitted = [attrs.evolve(s, warnings=(*s.warnings, warning)) for s in admitted]
        self._keep_up(files)
        for index in untuned:  # only now, since a refusal must leave the store as it is
            self.of_cell(index).journal("pilot").clear()
            self.store.put("", "study", codec.encode(self._study), now=True)
        return admitted

    def _keep_up(self, files: DataFiles) -> None:
        """No replicate is stored without the files that it read."""

        def latest() -> Iterator[tuple[str, str, bytes]]:
            if (data := codec.encode(files.record())) != self.store.get("", "data files"):
                yield "", "data files", data

        self.store.latest = latest

    def _resumed(self, index: int, study: Study, untuned: list[int]) -> Study:
        """A cell that has nothing but a part of an older default's pilot is added to `untuned`."""
        cells = self._study["cells"]
        (label, was), now = cells[index], self._identity(study)
        outdated, plan = outdated_parts(was, now, label == study.label), self.of_cell(index).plan()
        if outdated and plan:
            study = _with_parts(study, {key: plan["given"][key] for key in outdated})
            now = self._identity(study)
        elif outdated:
            was = cells[index][1] = with_parts_of(was, now, outdated)
            untuned.append(index)
        answer = self._get("answer") if any(doubts(was, now)) or has_unrepeatable(now) else None
        if answer and self._draft.has_files_of(answer["recipe"]):
            now = without_unrepeatable(was, now)
        change = first_change(was, now, study, f" in the cell {label}" * (len(cells) > 1))
        if not change and answer and len(configs := answer["recipe"].configs) == len(cells):
            change = change_in_config(configs[index], was, now, study)
        if change:
            raise self._refusal(change)
        return _with_doubts(study, was, now)

    def _identity(self, study: Study) -> dict[str, str]:
        return identity_of(study, CodeDigest if "digests" in self._study else FirstReleaseDigest)

    def _refusal(self, change: str) -> InputError:
        was, now = self._study["versions"]["python"], _versions()["python"]
        if "digest" in change and was.split(".")[:2] != now.split(".")[:2]:
            change += f" (it was begun under Python {was}, whose code reads differently)"
        return InputError(
            f"{self.store.folder} holds another study: {change}. Undo the change to resume "
            "it, or name a new folder. Only the keys of [run] may change, except the seed.",
            "out",
        )

    def of_cell(self, cell: int) -> "CellRecords":
        return CellRecords(self.store, f"cell {cell}")

    def save(
        self, comparison: Comparison, cells: Sequence[int], is_matrix: bool, interrupted: bool
    ) -> None:
        """`cells` has the number of each result's cell."""
        is_whole = not (interrupted and is_matrix)
        if not is_whole and (self._get("answer") or {}).get("is_whole"):
            return  # a part of an answer must not replace a whole one
        answer = comparison if is_matrix else comparison.results[0]
        recipe = self._draft.recipe(comparison.results, cells, _versions())
        record = {"answer": answer, "recipe": recipe, "is_whole": is_whole}
        self.store.put("", "answer", codec.encode(record), now=True)
        document = comparison.to_dict() | {"versions": recipe.versions}
        self.store.write_results(json.dumps(document, indent=2, allow_nan=False) + "\n")

    def answer(self) -> tuple[Result | Comparison, Recipe]:
        if (record := self._get("answer")) is None:
            raise InputError(
                f"the study in {self.store.folder} has no result yet. If it is running, wait, or "
                "interrupt it for the estimate so far. If it failed or was killed, run it again.",
                "out",
            )
        return record["answer"], record["recipe"]

    def _get(self, name: str) -> Any:
        data = self.store.get("", name)
        return None if data is None else codec.decode(data)


def _with_doubts(study: Study, was: dict[str, str], now: dict[str, str]) -> Study:
    return attrs.evolve(study, warnings=(*study.warnings, *doubts(was, now)))


def _with_parts(study: Study, described: dict[str, Any]) -> Study:
    parts = {key: choices.make(KINDS[key], table, study.folder) for key, table in described.items()}
    return attrs.evolve(study, setup=attrs.evolve(study.setup, **parts))


def load_answer(folder: Path) -> tuple[Result | Comparison, Recipe]:
    with reading(folder) as store:
        return Archive(store).answer()


def _versions() -> dict[str, str]:
    names = (DISTRIBUTION, "numpy", "numba", "scipy")
    packages = {name: importlib.metadata.version(name) for name in names}
    return {"python": platform.python_version(), **packages}


class CellRecords:
    """The records of one cell."""

    def __init__(self, store: Store, name: str) -> None:
        self._store, self._name = store, name

    def plan(self) -> dict[str, Any] | None:
        if (data := self._store.get(self._name, "plan")) is None:
            return None
        plan: dict[str, Any] = codec.decode(data)
        added = {key: {"use": name} for key, name in ADDED_PARTS.items()}
        return plan | {key: added | plan[key] for key in ("given", "parts")}

    def save_plan(self, plan: dict[str, Any]) -> None:
        self.journal("pilot").clear()
        self._store.put(self._name, "plan", codec.encode(plan), now=True)

    def outcomes(self) -> Iterator[Outcome]:
        for number in itertools.count():
            if (data := self._store.get(self._name, f"replicate {number}")) is None:
                return
            yield codec.decode(data)

    def save_outcome(self, number: int, outcome: Outcome, journaled: bool, waited: float) -> None:
        """`waited` is about how long the replicate took on the wall clock."""
        if journaled:
            self.journal(number).clear()
        slow = max(outcome.cpu_seconds, waited) > SECONDS_BETWEEN_COMMITS
        self._store.put(self._name, f"replicate {number}", codec.encode(outcome), now=slow)

    def set_aside(self, outdated: Outdated) -> None:
        """Empties the cell, once the whole store has been copied to a subfolder."""
        restart = {"cause": str(outdated), "needs_default_method": outdated.needs_default_method}
        restart["folder"] = self._store.backup
        self._store.clear_all_of(self._name)
        self._store.put(self._name, "restart", codec.encode(restart), now=True)

    def restart(self) -> dict[str, Any] | None:
        """Why and where earlier records were set aside, if they were."""
        data = self._store.get(self._name, "restart")
        return None if data is None else dict(codec.decode(data))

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

    def put(self, block: Block, landed: BlockResult) -> None:
        data = None
        if not landed.rows.dtype.hasobject:
            data = codec.encode(tuple(landed))
        else:
            with contextlib.suppress(Exception):  # such a simulator resumes between replicates
                data = pickled(tuple(landed))
        if data is not None:
            now = landed.wall_seconds > SECONDS_BETWEEN_COMMITS
            self._store.put(self._name, block.key, data, now)

    def get_call(self, key: str) -> tuple[Any, ...] | None:
        data = self._store.get(self._name, key)
        return None if data is None else tuple(codec.decode(data))

    def put_call(self, key: str, record: tuple[Any, ...], seconds: float) -> None:
        self._store.put(self._name, key, codec.encode(record), seconds > SECONDS_BETWEEN_COMMITS)

    def clear(self) -> None:
        self._store.clear(self._name)
