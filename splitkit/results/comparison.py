"""The results of a matrix, side by side."""

import csv
import io
import math
import os
from collections.abc import Hashable, Sequence
from pathlib import Path
from typing import Any

import attrs

from splitkit.errors import printable
from splitkit.results import display
from splitkit.results.curve import Curve, joined
from splitkit.results.moments import LN10
from splitkit.results.opinions import percent
from splitkit.results.plain import plain
from splitkit.results.result import FORMAT, Result
from splitkit.results.text import aligned
from splitkit.results.warnings import RunWarning

DISAGREEMENT = 4.0
"""In standard errors of the difference."""

_UNRANKED = {"biased", "disagrees", "misleading-score", "no-hits", "no-variation"}


@attrs.frozen
class Skipped:
    """A cell with no result: its parts do not fit, or else it failed with `error`."""

    label: str
    reason: str
    error: Exception | None = attrs.field(default=None, repr=False, eq=False)
    """What it raised. After `load`, a RunError with that message."""
    _axes: dict[str, Any] = attrs.field(factory=dict, repr=False, eq=False)


@attrs.frozen(kw_only=True, repr=False)
class Comparison:
    """The results of a matrix, ranked and checked against each other.

    Examples
    --------
    >>> ruin = {"hit": "x >= 4", "stop": "x <= 0", "particles": 50, "replicates": 20, "seed": 1}
    >>> matrix = {"resampling": ["multinomial", "systematic"]}
    >>> comparison = sk.compare("walk", **ruin, method="fixed-effort", matrix=matrix)
    >>> [row["matrix.resampling"] for row in comparison.rows()]
    ['multinomial', 'systematic']
    """

    results: tuple[Result, ...] = ()
    """In the order of the matrix."""
    ranks: tuple[int | None, ...] = ()
    """By variance × time, among the trusted results for the same model and event."""
    _questions: tuple[int, ...] = ()
    """For each result, a number that it shares with those for the same model and event."""
    _axes: tuple[dict[str, Any], ...] = ()
    """For each result, its value on each axis: a number, or else its word in the label."""
    skipped: tuple[Skipped, ...] = ()
    """The cells with no result."""
    planned: tuple[str, ...] = ()
    """After a dry run, the labels of the cells that would run."""

    @property
    def curve(self) -> Curve | None:
        """The cells' curves joined into one, if all have the same model, event and range."""
        curves = [r.curve for r in self.results if r.curve and "biased" not in _codes(r).split()]
        ranges = {(curve.of, curve.tail.at.tobytes()) for curve in curves}
        return joined(curves) if len(ranges) == len(set(self._questions)) == 1 else None

    def to_dict(self) -> dict[str, Any]:
        """The comparison as `splitkit run --json` prints it."""
        ranked = zip(self.results, self.ranks, strict=True)
        results = [result.to_dict() | {"rank": rank} for result, rank in ranked]
        skipped = [
            {"label": cell.label, "reason": cell.reason, "failed": cell.error is not None}
            for cell in self.skipped
        ]
        others = {"planned": list(self.planned), "curve": self.curve and self.curve._to_dict()}
        always = {"format": FORMAT, "results": results, "skipped": skipped}
        return always | {key: value for key, value in others.items() if value}

    def rows(self) -> list[dict[str, Any]]:
        """A flat row for each cell, as `pandas.DataFrame` takes them. All have the same keys."""
        rows = [
            {"label": result.label, **_columns(axes), "rank": rank, **result.rows()[0]}
            for result, rank, axes in zip(self.results, self.ranks, self._axes, strict=True)
        ]
        rows += [{"label": c.label, **_columns(c._axes), "skipped": c.reason} for c in self.skipped]
        blank = dict.fromkeys(
            ["label", *(k for row in rows for k in row if k != "skipped"), "skipped"]
        )
        return [blank | row for row in rows]

    def to_csv(self, path: str | os.PathLike[str] | None = None) -> str:
        """The `rows` as text. It is returned, and written to `path` if one is given."""
        text, rows = io.StringIO(), self.rows()
        writer = csv.DictWriter(text, list(_inert(rows[0])) if rows else ["label"])
        writer.writeheader()
        writer.writerows(_inert(plain(row)) for row in rows)
        if path is not None:
            Path(path).write_text(text.getvalue(), encoding="utf-8", newline="")
        return text.getvalue()

    @property
    def _is_sweep(self) -> bool:
        """Whether each cell asks another question, so that there is nothing to rank."""
        return len(set(self._questions)) == len(self.results) > 1

    def _sweep_rows(self) -> list[tuple[str, ...]]:
        rows: list[tuple[str, ...]] = [("cell", "estimate", "error", "95% interval", "verdict")]
        for result in self.results:
            estimate, error, _, ends = result._figures() or ("unknown", "", "", "")
            error = percent(result.rel_error) if error and result.rel_error < math.inf else ""
            rows.append((result.label, estimate, error, ends, result.verdict))
        return list(
            zip(*(column for column in zip(*rows, strict=True) if any(column[1:])), strict=True)
        )

    def _groups(self) -> list[list[int]]:
        """The indices of the results for each model and event, by rank."""
        groups: dict[int, list[int]] = {question: [] for question in self._questions}
        for index in sorted(range(len(self.results)), key=lambda i: self.ranks[i] or math.inf):
            groups[self._questions[index]].append(index)
        return list(groups.values())

    def _repr_html_(self) -> str:
        return display.for_notebook(display.of_comparison(self))

    def __repr__(self) -> str:
        sections = [self._table()] if self.results else []
        sections.append([repr(self.curve)] if self.curve else [])
        sections.append([f"will run  {label}" for label in self.planned])
        for_cells = (("failed" if cell.error else "skipped", cell) for cell in self.skipped)
        sections.append([f"{word:8}  {cell.label}: {cell.reason}" for word, cell in for_cells])
        sections.append([f"warning   {r.label}: {w}" for r in self.results for w in r.warnings])
        return "\n\n".join(printable("\n".join(lines), "\n") for lines in sections if lines)

    def _table(self) -> list[str]:
        seeds = f"seed {', '.join(sorted({str(r.seed) for r in self.results}))}"
        if self._is_sweep:
            return [*aligned(self._sweep_rows()), seeds]
        rows: list[tuple[str, ...]] = [
            ("rank", "cell", "estimate", "error", "variance × time", "CPU s", "warnings")
        ]
        for index in (index for group in self._groups() for index in group):
            rank, result = self.ranks[index], self.results[index]
            numbers = display.ranked_figures(result) or ("unknown", "-", "-")
            cpu, label = f"{result.cpu_seconds:.2f}", printable(result.label)
            rows.append((str(rank or "-"), label, *numbers, cpu, _codes(result)))
        return [*aligned(rows), seeds]


def compared(
    results: Sequence[Result],
    questions: Sequence[Hashable],
    axes: Sequence[dict[str, Any]],
    skipped: Sequence[Skipped],
) -> Comparison:
    """Rank and cross-check the results that answer the same question."""
    groups: dict[Hashable, list[int]] = {}
    for index, question in enumerate(questions):
        groups.setdefault(question, []).append(index)
    checked = list(results)
    ranks: list[int | None] = [None] * len(results)
    for group in groups.values():
        for index in group:
            checked[index] = _cross_checked(
                results[index], [results[i] for i in group if i != index]
            )
        trusted = [i for i in group if not _UNRANKED & {w.code for w in checked[i].warnings}]
        for rank, index in enumerate(sorted(trusted, key=lambda i: results[i].variance_time), 1):
            ranks[index] = rank
    return Comparison(
        results=tuple(checked),
        ranks=tuple(ranks),
        questions=tuple(groups[question][0] for question in questions),
        axes=tuple(axes),
        skipped=tuple(skipped),
    )


def _cross_checked(result: Result, others: list[Result]) -> Result:
    """By a vote, since a wrong cell with a small error bar would sway any weighted mean."""
    voters = [
        other
        for other in others
        if other.rel_error < math.inf and all(w.code != "biased" for w in other.warnings)
    ]
    against = sum(
        abs(result.log10_estimate - other.log10_estimate) * LN10
        > DISAGREEMENT * math.hypot(result.rel_error, other.rel_error) + 1e-9
        for other in voters
    )
    if 2 * against <= len(voters):
        return result
    warning = RunWarning(
        "disagrees",
        f"This lies more than {DISAGREEMENT:g} standard errors from {against} of the {len(voters)} "
        "other cells with the same model and event. A misleading score usually gives too little.",
    )
    return attrs.evolve(result, warnings=(*result.warnings, warning))


def _columns(axes: dict[str, Any]) -> dict[str, Any]:
    return {f"matrix.{name}": value for name, value in axes.items()}


def _codes(result: Result) -> str:
    return " ".join(warning.code for warning in result.warnings)


def _inert(row: dict[str, Any]) -> dict[str, Any]:
    """Text that a spreadsheet would run as a formula is marked as text."""

    def as_text(text: str) -> str:
        return "'" * (text.lstrip()[:1] in [*"=+-@"]) + printable(text)

    return {as_text(k): as_text(v) if isinstance(v, str) else v for k, v in row.items()}
