"""The lines of a sweep: cells that differ only in one number of the model or the event.

The two ends of a line are tuned anew. Each other cell then lies between two that have finished, and
begins from what they learned.
"""

import collections
from collections.abc import Iterator, Sequence
from typing import Any

import attrs

from splitkit.results.result import Result
from splitkit.study.lessons import Lessons
from splitkit.study.spec.matrix import Cell
from splitkit.study.spec.options import Study

_SWEPT = ("model.", "horizon")


class Lines:
    def __init__(self, cells: Sequence[tuple[Cell, Study]]) -> None:
        self._cells, self._axis = cells, _longest_axis([cell for cell, _ in cells])
        self._lessons: dict[Any, Lessons] = collections.defaultdict(Lessons)

    def order(self) -> Iterator[int]:
        """Each line in turn: its ends, and then the middle of each gap."""
        lines: dict[Any, list[int]] = collections.defaultdict(list)
        for index in range(len(self._cells)):
            lines[self._line(index)].append(index)
        for line in lines.values():
            if len(line) < 3:
                yield from line
                continue
            line.sort(key=self._position)
            yield from (line[0], line[-1])
            gaps = collections.deque([line[1:-1]])
            while gaps:
                if gap := gaps.popleft():
                    yield gap[middle := len(gap) // 2]
                    gaps += gap[:middle], gap[middle + 1 :]

    def taught(self, index: int) -> Study:
        study, lessons = self._cells[index][1], self._lessons[self._line(index)]
        if not self._is_on_a_line(index):
            return study
        known = lessons.around(self._position(index), needs_both=True)
        return attrs.evolve(study, lessons=known, learned=lessons.learned)

    def learn_from(self, index: int, result: Result) -> None:
        if self._is_on_a_line(index):
            self._lessons[self._line(index)].keep(self._position(index), result)

    def _is_on_a_line(self, index: int) -> bool:
        study = self._cells[index][1]
        return bool(self._axis) and study.may_reuse and study.question.key == "hit"

    def _line(self, index: int) -> Any:
        """A cell that is on none is a line by itself."""
        if not self._is_on_a_line(index):
            return index
        return tuple(
            value for name, value in self._cells[index][0].axes.items() if name != self._axis
        )

    def _position(self, index: int) -> float:
        return float(self._cells[index][0].axes[self._axis])


def _longest_axis(cells: Sequence[Cell]) -> str:
    """Of those that have numbers and change the answer, or "" if there is none."""
    names = (name for name in (cells[0].axes if cells else ()) if name.startswith(_SWEPT))
    values = {name: {cell.axes[name] for cell in cells} for name in names}
    numeric = (name for name, own in values.items() if not any(isinstance(v, str) for v in own))
    return max(numeric, key=lambda name: len(values[name]), default="")
