"""The tandem queue's importance functions for the event x2 ≥ `target`.

They are those of L'Ecuyer, Le Gland, Lezaud and Tuffin, "Splitting Techniques", whose L is
`target`. Each equals `target` where the second queue first reaches it.
"""

from typing import Any, Self

import attrs

import splitkit as sk
from splitkit_models import fields


class _TandemImportance(sk.ImportanceFunction):
    __slots__ = ()

    @classmethod
    def conformance_cases(cls) -> list[dict[str, object]]:
        return [{"model": "tandem", "hit": "x2 >= 4", "stop": "x1 + x2 == 0"}]

    def tune(self, pilot: sk.Pilot) -> Self:
        if not {"x1", "x2"} <= set(pilot.model.state):
            raise sk.CombinationError(
                f"{type(self).__name__} scores the fields x1 and x2 of a tandem queue, which "
                f'{type(pilot.model).__name__} lacks. Use "from-hit" or "formula".'
            )
        return self


@attrs.frozen
class TandemH1(_TandemImportance):
    """The length of the tandem's second queue.

    The obvious score, and a poor one, since it ignores the customers who are on their way. When
    the first server is the slower, it leads away from the likely paths.

    Examples
    --------
    >>> from splitkit_models import TandemH1
    >>> from types import SimpleNamespace
    >>> float(TandemH1().score(SimpleNamespace(x1=4, x2=10), None))
    10.0
    """

    def score(self, s: sk.State, model: Any) -> float:
        return float(s.x2)


@attrs.frozen
class TandemH2(_TandemImportance):
    """`target` less half the fewest steps that take the tandem's second queue there.

    This follows the paper's words. Its formula is lower by `target` / 2.

    Parameters
    ----------
    target
        The length of the second queue at a hit.

    Examples
    --------
    >>> from splitkit_models import TandemH2
    >>> from types import SimpleNamespace
    >>> round(TandemH2().score(SimpleNamespace(x1=4, x2=10), None), 2)
    12.0
    """

    target: int = attrs.field(default=30, validator=fields.positive_count)

    def score(self, s: sk.State, model: Any) -> float:
        return 0.5 * float(self.target + s.x2 + min(0, s.x1 + s.x2 - self.target))


@attrs.frozen
class TandemH3(_TandemImportance):
    """The tandem's second queue, plus a share of the first that shrinks toward `target`.

    The best of the three in the paper, by a little, when the second server is the slower.

    Parameters
    ----------
    target
        The length of the second queue at a hit.

    Examples
    --------
    >>> from splitkit_models import TandemH3
    >>> from types import SimpleNamespace
    >>> round(TandemH3().score(SimpleNamespace(x1=4, x2=10), None), 2)
    12.67
    """

    target: int = attrs.field(default=30, validator=fields.positive_count)

    def score(self, s: sk.State, model: Any) -> float:
        room = self.target - s.x2
        return float(s.x2 + min(s.x1, room - 1) * room / self.target)
