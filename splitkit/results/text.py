"""A result as text, for a terminal: the number, the verdict, and then what the model did."""

import textwrap
from collections.abc import Iterator
from typing import TYPE_CHECKING

from splitkit.errors import printable
from splitkit.results import guidance, solution
from splitkit.results.moments import scientific
from splitkit.results.plain import method_table

if TYPE_CHECKING:
    from splitkit.results.result import Result

SHOWN_ROWS = 10
"""Of a fault tree's tables. More would push the answer off the screen."""


def of_result(result: "Result", verbose: bool) -> str:
    lines = [*_headline(result), _entry("verdict", guidance.verdict_in_words(result))]
    if step := guidance.next_step(result):
        lines.append(_entry("next step", step))
    shown = result.warnings if verbose else guidance.notices(result)
    lines += [_entry("warning", str(each)) for each in shown]
    if not verbose and (codes := [each.code for each in guidance.symptoms(result)]):
        lines.append(_entry("signs", f"{', '.join(codes)} (--verbose explains)"))
    lines += [_entry(*pair) for pair in result._story()]
    if verbose:
        lines += [_entry(*ground) for ground in result._grounds()]
        lines += [_entry("advice", text) for text in result.advice._sentences(result.rel_error)]
    lines += _effort(result)
    if findings := list(_findings(result)):
        lines += ["", *findings[not findings[0] :]]
    if verbose and result.replicates:
        lines += ["", method_table(result.parts, result._idle, result.particles)]
    return printable("\n".join(lines), "\n")


def _headline(result: "Result") -> Iterator[str]:
    noun = result._diagnostics.noun
    if not (figures := result._figures()):
        yield f"{noun:13} unknown: there were no hits"
        return
    yield f"{noun:13} {figures.estimate}" + f" ± {figures.error}" * bool(figures.error)
    if figures.range:
        yield f"{figures.kind_of_range:13} {figures.range}"
    if result.shortfall:
        yield f"shortfall     {result.shortfall}"
    for name, slope in result.sensitivities.items():
        yield f"derivative    in {printable(name)}: {slope}, elasticity {slope._elasticity()}"


def _effort(result: "Result") -> list[str]:
    return [
        f"effort        {f'{result.replicates:,} replicates, ' * bool(result.replicates)}"
        f"{f'{result._work()}, ' * bool(result.replicates or result.steps)}"
        f"{result.cpu_seconds:.2f} s of CPU, {result.compile_seconds:.1f} s to compile",
        f"seed          {result.seed}",
    ]


def _findings(result: "Result") -> Iterator[str]:
    for value, share in result.by.items():
        yield f"{f'by = {value}':13} {scientific(share.log10_estimate)} ± {share.rel_error:.2%}"
    for name, seen in result.observed.items():
        moments = {f"at t = {time:g}": then for time, then in seen.at.items()}
        moments["in that time" if result.quantity == "long_run" else "at the hit"] = seen
        for moment, found in moments.items():
            yield f"mean {printable(name)} {moment}: {found.mean:.5g} ± {found.std_error:.2g}"
    if result.curve and not result.shortfall:  # a quantile's is long, and was not asked for
        yield repr(result.curve)
    for head, rows in solution.tables(result):
        yield from ["", *aligned([head, *rows[:SHOWN_ROWS]])]
        if len(rows) > SHOWN_ROWS:
            yield f"The result holds {len(rows):,} rows."


def aligned(rows: list[tuple[str, ...]]) -> list[str]:
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [min(max(map(len, column)), 80) for column in zip(*cells, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in cells]


def _entry(heading: str, text: str) -> str:
    opening = "warning " if heading == "warning" else f"{heading:14}"
    return textwrap.fill(
        text, 100, initial_indent=opening, subsequent_indent=" " * 14, break_on_hyphens=False
    )
