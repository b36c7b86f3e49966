"""What a study keeps in its store: its identity, each cell's tuning and replicates, and results."""

import importlib.metadata
import json
import platform
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import attrs

from splitkit.errors import InputError
from splitkit.parts.kinds import KINDS
from splitkit.registry import DISTRIBUTION
from splitkit.results import codec
from splitkit.results.comparison import Comparison
from splitkit.results.recipe import Recipe
from splitkit.results.result import Result
from splitkit.results.warnings import RunWarning
from splitkit.storage import first_release
from splitkit.storage.data_files import DataFiles
from splitkit.storage.outdated import UNFINISHED_PILOT, Outdated
from splitkit.storage.records import SEARCH, CellRecords
from splitkit.storage.store import Store, reading
from splitkit.study.identity import (
    change_in_config,
    doubts,
    first_change,
    identity_of,
    not_compared,
    outdated_parts,
    reaches_splitkit,
    texts_in,
    with_parts_of,
)
from splitkit.study.recipe import Draft
from splitkit.study.spec import choices
from splitkit.study.spec.options import Study, in_full

_OF_OUTLINES = ("cycle", "stop", "observe")
"""Where a stored study that was simulated from the start differs from an outline for solvers."""


class Archive:
    def __init__(self, store: Store) -> None:
        self.store = store
        self._study = self.store.value("", "study")

    @property
    def seed(self) -> int | None:
        """The seed that the study was begun with."""
        return self._study["seed"] if self._study else None

    def admit(self, studies: Sequence[Study], seed: int, files: DataFiles) -> list[Study]:
        """Record these studies, or else check that they are the ones that are stored.

        They come back with a warning for whatever cannot be checked.
        """
        self._draft = Draft(studies)
        texts = {text for study in studies for text in texts_in(study)}
        files.add_setups([study.setup for study in studies], studies[0].folder, texts)
        if self._study is None:
            self._keep_up(files)
            cells: list[Any] = [[study.label, identity_of(study)] for study in studies]
            self._study = {"seed": seed, "cells": cells, "versions": _versions(), "digests": 2}
            self.store.put("", "study", codec.encode(self._study), now=True)
            return [
                _warned(s, *doubts(now, now)) for s, (_, now) in zip(studies, cells, strict=True)
            ]
        if len(cells := self._study["cells"]) != len(studies):
            raise self._refusal(f"it has {len(cells)} cells, not {len(studies)}")
        untuned: list[int] = []
        admitted = [self._resumed(index, study, untuned) for index, study in enumerate(studies)]
        if (stored := self.store.value("", "data files")) and (
            change := files.first_change(stored)
        ):
            raise self._refusal(change)
        if not stored and (paths := files.record()["files"]):
            warning = not_compared(", ".join(Path(path).name for path in paths))
            admitted = [_warned(study, warning) for study in admitted]
        self._keep_up(files)
        for index in untuned:  # only now, since a refusal must leave the store as it is
            if (records := self.of_cell(index)).journal(SEARCH).has_calls_without_sites():
                records.set_aside(Outdated(UNFINISHED_PILOT))
            records.journal("pilot").clear()
            self.store.put("", "study", codec.encode(self._study), now=True)
        return admitted

    def _keep_up(self, files: DataFiles) -> None:
        """No replicate is stored without the files that it read, nor once a new one is read."""

        def latest() -> Iterator[tuple[str, str, bytes]]:
            if addition := files.first_addition():
                raise self._refusal(addition)
            if (data := codec.encode(files.record())) != self.store.get("", "data files"):
                yield "", "data files", data

        self.store.latest = latest

    def _resumed(self, index: int, study: Study, untuned: list[int]) -> Study:
        """A cell that has nothing but a part of an older default's pilot is added to `untuned`."""
        cells, is_first_release = self._study["cells"], "digests" not in self._study
        (label, was), now = cells[index], identity_of(study)
        if is_first_release:
            was = first_release.migrated_identity(was, label == study.label)
        if study.question.is_outline and any(was.get(k) != now.get(k) for k in _OF_OUTLINES):
            now = identity_of(study := in_full(study))
        outdated, plan = outdated_parts(was, now), self.of_cell(index).plan()
        if outdated and plan:
            study = _with_parts(study, {key: plan["given"][key] for key in outdated})
            now = identity_of(study)
        elif outdated:
            was = cells[index][1] = with_parts_of(was, now, outdated)
            untuned.append(index)
        answer = (
            self.store.value("", "answer") if is_first_release or any(doubts(was, now)) else None
        )
        if is_first_release and reaches_splitkit(study):
            was, study = self._compared_by_files(was, now, study, answer and answer["recipe"])
        change = first_change(was, now, study, f" in the cell {label}" * (len(cells) > 1))
        if not change and answer and len(configs := answer["recipe"].configs) == len(cells):
            change = change_in_config(configs[index], was, now, study)
        if change:
            raise self._refusal(change)
        return _warned(study, *doubts(was, now))

    def _compared_by_files(
        self, was: dict[str, str], now: dict[str, str], study: Study, recipe: Recipe | None
    ) -> tuple[dict[str, str], Study]:
        """Where the first release's digests cannot be taken again, its stored files decide."""
        digests, files = first_release.incomparable_digests(was, now), self._draft.files
        if not digests or (recipe and first_release.is_edited(recipe.files, files)):
            return was, study
        if not (recipe and self._draft.names_all_files_of(recipe)):
            study = _warned(study, not_compared(", ".join(digests)))
        return was | digests, study

    def _refusal(self, change: str) -> InputError:
        was, now = self._study["versions"]["python"], _versions()["python"]
        if "digest" in change and was.split(".")[:2] != now.split(".")[:2]:
            change += f" (it was begun under Python {was}, whose code reads differently)"
        return InputError(
            f"{self.store.folder} holds another study: {change}. Undo the change to resume "
            "it, or name a new folder. Only the keys of [run] may change, except the seed.",
            "out",
        )

    def of_cell(self, cell: int) -> CellRecords:
        return CellRecords(self.store, f"cell {cell}")

    def save(
        self, comparison: Comparison, cells: Sequence[int], is_matrix: bool, interrupted: bool
    ) -> None:
        """`cells` has the number of each result's cell."""
        is_whole = not (interrupted and is_matrix)
        if not is_whole and (self.store.value("", "answer") or {}).get("is_whole"):
            return  # a part of an answer must not replace a whole one
        answer = comparison if is_matrix else comparison.results[0]
        recipe = self._draft.recipe(comparison.results, cells, _versions())
        record = {"answer": answer, "recipe": recipe, "is_whole": is_whole}
        self.store.put("", "answer", codec.encode(record), now=True)
        document = comparison.to_dict() | {"versions": recipe.versions}
        self.store.write_results(json.dumps(document, indent=2, allow_nan=False) + "\n")

    def answer(self) -> tuple[Result | Comparison, Recipe]:
        if (record := self.store.value("", "answer")) is None:
            raise InputError(
                f"the study in {self.store.folder} has no result yet. If it is running, wait, or "
                "interrupt it for the estimate so far. If it failed or was killed, run it again.",
                "out",
            )
        return record["answer"], record["recipe"]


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


def _warned(study: Study, *warnings: RunWarning) -> Study:
    return attrs.evolve(study, warnings=(*study.warnings, *warnings))
