"""The results of a matrix, side by side."""

import csv
import io
import math
import os
from collections.abc import Hashable, Sequence
from pathlib import Path
from typing import Any

import attrs

from splitkit.results.curve import Curve, joined
from splitkit.results.moments import LN10, scientific
from splitkit.results.plain import toml
from splitkit.results.result import FORMAT, Result
from splitkit.results.warnings import RunWarning

DISAGREEMENT = 4.0
"""In standard errors of the difference."""

_UNRANKED = {"biased", "disagrees", "misleading-score", "no-hits"}
_COLUMNS = (
    *("estimate", "std_error", "log10_estimate", "rel_error", "variance_time"),
    *("variance_time_error", "replicates", "particles", "steps", "cpu_seconds", "seed"),
)


@attrs.frozen
class Skipped:
    """A cell with no result: its parts do not fit, or else it failed with `error`."""

    label: str
    reason: str
    error: Exception | None = attrs.field(default=None, repr=False, eq=False)


@attrs.frozen(kw_only=True, repr=False)
class Comparison:
    results: tuple[Result, ...] = ()
    """In the order of the matrix."""
    ranks: tuple[int | None, ...] = ()
    """By variance × time, among the trusted results for the same model and event."""
    _questions: tuple[int, ...] = ()
    """For each result, a number that it shares with those for the same model and event."""
    skipped: tuple[Skipped, ...] = ()
    planned: tuple[str, ...] = ()
    """After a dry run, the labels of the cells that would run."""

    @property
    def curve(self) -> Curve | None:
        """The cells' curves joined into one, if all have the same model and event."""
        curves = [r.curve for r in self.results if r.curve and "biased" not in _codes(r).split()]
        return joined(curves) if curves and len(set(self._questions)) == 1 else None

    def to_dict(self) -> dict[str, Any]:
        """The comparison as `splitkit run --json` prints it."""
        ranked = zip(self.results, self.ranks, strict=True)
        return (
            {
                "format": FORMAT,
                "results": [result.to_dict() | {"rank": rank} for result, rank in ranked],
                "skipped": [
                    {"label": cell.label, "reason": cell.reason, "failed": cell.error is not None}
                    for cell in self.skipped
                ],
            }
            | ({"planned": list(self.planned)} if self.planned else {})
            | ({"curve": self.curve.to_dict()} if self.curve else {})
        )

    def to_csv(self, path: str | os.PathLike[str] | None = None) -> str:
        """One row for each cell. The text is returned, and written to `path` if one is given."""
        text = io.StringIO()
        kinds = list(self.results[0].parts) if self.results else []
        columns = ["label", "rank", *_COLUMNS, "interval_low", "interval_high", *kinds]
        writer = csv.DictWriter(text, [*columns, "warnings", "skipped"], extrasaction="ignore")
        writer.writeheader()
        for result, rank in zip(self.results, self.ranks, strict=True):
            row = result.to_dict() | {kind: toml(part) for kind, part in result.parts.items()}
            row |= dict(zip(("interval_low", "interval_high"), result.interval, strict=True))
            writer.writerow(_inert(row | {"rank": rank, "warnings": _codes(result)}))
        writer.writerows(_inert({"label": c.label, "skipped": c.reason}) for c in self.skipped)
        if path is not None:
            Path(path).write_text(text.getvalue(), encoding="utf-8", newline="")
        return text.getvalue()

    def __repr__(self) -> str:
        sections = [self._table()] if self.results else []
        sections.append([repr(self.curve)] if self.curve else [])
        sections.append([f"will run  {label}" for label in self.planned])
        sections.append(
            [
                f"{'failed' if cell.error else 'skipped':8}  {cell.label}: {cell.reason}"
                for cell in self.skipped
            ]
        )
        sections.append([f"warning   {r.label}: {w}" for r in self.results for w in r.warnings])
        return "\n\n".join("\n".join(lines) for lines in sections if lines)

    def _table(self) -> list[str]:
        rows = [("rank", "cell", "estimate", "error", "variance × time", "CPU s", "warnings")]
        ranked = zip(self._questions, self.ranks, self.results, strict=True)
        for _, rank, result in sorted(ranked, key=lambda cell: (cell[0], cell[1] or math.inf)):
            known = result.rel_error < math.inf
            efficiency = f"{result.variance_time:.2e} ± {result.variance_time_error:.1e}"
            rows.append(
                (
                    str(rank or "-"),
                    result.label,
                    scientific(result.log10_estimate) if known else "unknown",
                    f"{result.rel_error:.2%}" if known else "-",
                    efficiency if known else "-",
                    f"{result.cpu_seconds:.2f}",
                    _codes(result),
                )
            )
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
        return [*lines, f"seed {', '.join(sorted({str(r.seed) for r in self.results}))}"]


def compared(
    results: Sequence[Result], questions: Sequence[Hashable], skipped: Sequence[Skipped]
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


def _codes(result: Result) -> str:
    return " ".join(warning.code for warning in result.warnings)


def _inert(row: dict[str, Any]) -> dict[str, Any]:
    """Text that a spreadsheet would run as a formula is marked as text."""
    return {
        key: f"'{value}" if isinstance(value, str) and value.lstrip()[:1] in [*"=+-@"] else value
        for key, value in row.items()
    }
