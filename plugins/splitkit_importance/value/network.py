"""The log value as a small neural network, which is evaluated after every step."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, Self

import attrs
import numpy as np

import splitkit as sk
from splitkit_importance.starts import entries_of

UNITS = 16
"""More fit a finer value, and make every step dearer."""
KNOTS = 9
"""Of an input's rank. More follow its scale more closely, with more kinks."""
NO_KNOT = 1e300
"""In place of those that an input with few values lacks. JSON has no infinity."""
MOST_ENTRIES = 128
"""Of the state, as inputs. More take longer to compile."""
FEW_ENTRIES = 4
"""A longer array also gives its sum and its extremes as inputs. They crowd out a shorter one."""
OUTLIERS = 0.001
"""The share of the states that may lie beyond each end of an input's range."""
FAINT = 0.1
"""The size of a new input's weights. With none, a fit could not find a value that is even in it."""
FURTHEST = 1e6
"""Of a scaled input in learning. More could overflow in single precision."""
LEAST_LOG = -650.0
"""Of the value in learning. Less could underflow."""
CHUNK = 4096
"""Points that are valued at once. More take more memory, and leave the processor's cache."""
HOPE = 3.0
"""Added to the log value of a state far outside those seen. More is safer, and wastes particles."""
HOPE_FOR_NEWS = 100.0
"""The same, for a change in an input that never changed before."""
START_MEANS = 4
"""The first is 0. More follow more routes from the start, each with fewer particles."""
LARGEST_SHIFT = 6.0
"""Of a normal. More reaches rarer draws in the bulk, and lets a wild fit do more harm."""
_NO_MEANS = np.zeros(0)


def inputs_for(pilot: sk.Pilot, plain: sk.Formula) -> tuple[sk.Formula, int]:
    """The score from `hit`, the time left and the state. The first so many are not the state's."""
    texts, dtype = [str(plain)], pilot.start().states.dtype
    if horizon := pilot.event.horizon:
        instant = horizon / 1000 if "t" in pilot.model.state else 1
        texts += [f"{horizon!r} - t", f"log(max({horizon!r} - t, 0) + {instant!r})"]
    names = [name for name in dtype.names or () if name not in ("t", "log_weight")]
    names.sort(key=lambda name: math.prod(dtype[name].shape))
    arrays = [name for name in names if math.prod(dtype[name].shape) > FEW_ENTRIES]
    # Where the entries are alike, as units or cells are, the value goes by such summaries.
    entries = [f"{summary}({name})" for name in arrays for summary in ("sum", "max", "min")]
    entries += [entry for name in names for entry in entries_of(dtype, name) if entry != texts[0]]
    timeless = ["t"] * (not horizon and "t" in pilot.model.state)
    return sk.Formula((*texts, *entries[:MOST_ENTRIES], *timeless)), len(texts)


def _floats(values: Any) -> np.ndarray | None:
    return None if values is None else np.ascontiguousarray(values, float)


def _indices(values: Any) -> np.ndarray | None:
    return None if values is None else np.ascontiguousarray(values, np.int64)


@attrs.frozen(eq=False)
class ValueNetwork(sk.ImportanceFunction):
    """A plane in all the inputs, plus smooth hinges in the main ones and their ranks.

    Ranks let it fit an input that spans decades. Inputs are held within the range that was seen,
    and a state outside it is given the benefit of the doubt. All but `inputs` are run-time values,
    so every round of learning shares one compilation with the run.
    """

    inputs: Any = attrs.field(default=None, converter=attrs.converters.optional(sk.Formula))
    ranges: Any = attrs.field(default=None, converter=_floats)
    main: Any = attrs.field(default=None, converter=_indices)
    knots: Any = attrs.field(default=None, converter=_floats)
    plane: Any = attrs.field(default=None, converter=_floats)
    hinges: Any = attrs.field(default=None, converter=_floats)
    heights: Any = attrs.field(default=None, converter=_floats)
    shifts: Any = attrs.field(default=None, converter=_floats)
    starts: Any = attrs.field(default=None, converter=_floats)

    def flat(self, inputs: sk.Formula, count: int, normals: int) -> Self:
        """It gives every state the value 1, and so many normals the mean 0."""
        sizes = self.shapes(count, 1, normals).items()
        return type(self)(inputs, **{name: np.zeros(shape) for name, shape in sizes})

    @staticmethod
    def shapes(inputs: int, main: int, normals: int) -> dict[str, tuple[int, ...]]:
        return {
            "ranges": (inputs, 5),  # least, greatest, centre, 1 / spread, hope
            "main": (main,),
            "knots": (main, KNOTS, 3),  # where a piece of the rank begins, its height, its slope
            "plane": (inputs + 1,),  # the constant comes last
            "hinges": (2 * main + 1, UNITS),  # each main input and its rank, and the constants
            "heights": (UNITS,),
            "shifts": (2 * UNITS + 1, normals),  # for each of `unit_features`
            "starts": (START_MEANS, normals),
        }

    def scaled_to(self, points: np.ndarray, main: np.ndarray, rng: np.random.Generator) -> Self:
        """With scales that suit these inputs, and hinges at random that have no height yet."""
        low, high = _ends(points)
        points = _held(points, low, high)
        spread = points.std(axis=0)
        scale = np.divide(1, spread, out=np.zeros_like(spread), where=high > low)
        ranges = np.column_stack([low, high, points.mean(axis=0), scale, _hopes(low, high)])
        hinges = rng.standard_normal((2 * len(main) + 1, UNITS))
        hinges[:-1] /= math.sqrt(len(main))
        knots = _knots(points[:, main])
        return attrs.evolve(self, ranges=ranges, main=main, knots=knots, hinges=hinges)

    def with_main(self, points: np.ndarray, main: np.ndarray, rng: np.random.Generator) -> Self:
        """Nearly the same value, with more inputs for the hinges. `main` begins with its own."""
        new = main[len(self.main) :]
        faint = FAINT * rng.standard_normal((2 * len(new), UNITS)) / math.sqrt(len(main))
        knots = _knots(_held(points, self.ranges[:, 0], self.ranges[:, 1])[:, new])
        hinges = np.vstack([self.hinges[:-1], faint, self.hinges[-1:]])
        return attrs.evolve(self, main=main, knots=np.vstack([self.knots, knots]), hinges=hinges)

    def widened_to(self, points: np.ndarray) -> Self:
        ranges, (low, high) = self.ranges.copy(), _ends(points)
        ranges[:, 0], ranges[:, 1] = np.minimum(ranges[:, 0], low), np.maximum(ranges[:, 1], high)
        return attrs.evolve(self, ranges=ranges)

    def features(self, points: np.ndarray, dtype: type = float) -> tuple[np.ndarray, np.ndarray]:
        """What the plane sees of each point, and what the hinges see. Both end with a 1."""
        low, high, centre, scale, _ = self.ranges.T
        # By columns, since NumPy is slow along short rows.
        flat: np.ndarray = np.ones((len(points), len(low) + 1), dtype, "F")
        bent: np.ndarray = np.ones((len(points), len(self.hinges)), dtype, "F")
        for rows in _chunks(len(points)):
            held = _held(np.asfortranarray(points[rows]), low, high)
            flat[rows, :-1] = np.clip((held - centre) * scale, -FURTHEST, FURTHEST)
            for place, (index, knots) in enumerate(zip(self.main, self.knots, strict=True)):
                at, ranks, _ = knots[knots[:, 0] < NO_KNOT].T
                bent[rows, 2 * place] = flat[rows, index]
                bent[rows, 2 * place + 1] = np.interp(held[:, index], at, ranks)
        return flat, bent

    def log_values(self, features: tuple[np.ndarray, np.ndarray]) -> np.ndarray:
        flat, bent = features
        hinges, heights = self.hinges.T.astype(bent.dtype), self.heights.astype(bent.dtype)
        total = flat @ self.plane.astype(flat.dtype)
        for rows in _chunks(len(total)):
            units = hinges @ bent[rows].T
            np.sqrt(np.add(np.square(units, out=units), 1, out=units), out=units)
            total[rows] += heights @ units
        return np.clip(total.astype(float), LEAST_LOG, 0.0)  # type: ignore[no-any-return]

    def unit_features(self, bent: np.ndarray) -> np.ndarray:
        """What the shifts are linear in: each hinge's input, each hinge's slope, and a 1. Where
        the noise is added to the state, the slope of the log value is linear in those."""
        units = bent @ self.hinges
        return np.hstack([units, units / np.sqrt(1 + units**2), np.ones((len(units), 1))])

    @property
    def start_means(self) -> np.ndarray:
        return np.zeros((1, 0)) if self.starts is None else self.starts

    def score(self, s: sk.State, model: Any) -> float:
        return self.of_inputs(self.inputs(s, model), _NO_MEANS)

    def shift(self, s: sk.State, model: Any, means: np.ndarray) -> None:
        self.of_inputs(self.inputs(s, model), means)

    def of_inputs(self, inputs: Sequence[float], means: np.ndarray) -> float:
        """Either the means, or with none the score."""
        units = self._units(inputs)
        if len(means):
            self._fill_means(units, means)
            return 0.0
        total = self._plane_and_hope(inputs)
        for unit in range(len(units)):  # apart from the sum, so that it is vectorised
            units[unit] = math.sqrt(1.0 + units[unit] * units[unit])
        for unit in range(UNITS):
            total += self.heights[unit] * units[unit]
        return float(min(total, 0.0))

    def _held_input(self, value: float, index: int) -> float:
        low, high = self.ranges[index, 0], self.ranges[index, 1]
        return float(min(value, high) if value > low else low)

    def _plane_and_hope(self, inputs: Sequence[float]) -> float:
        ranges, total, hope = self.ranges, self.plane[len(inputs)], 0.0
        for index in range(len(inputs)):
            value, held = inputs[index], self._held_input(inputs[index], index)
            if held != value and abs(value) < math.inf:
                beyond = abs(value - held) / (ranges[index, 1] - ranges[index, 0] + 1e-100)
                hope = max(hope, ranges[index, 4] * min(beyond, 1.0))
            total += self.plane[index] * (held - ranges[index, 2]) * ranges[index, 3]
        return float(total + hope)

    def _units(self, inputs: Sequence[float]) -> np.ndarray:
        """Each hinge's input."""
        ranges, knots, hinges = self.ranges, self.knots, self.hinges
        units: np.ndarray = hinges[len(hinges) - 1].copy()
        for place, index in enumerate(self.main):
            value, piece = self._held_input(inputs[index], index), 0
            for knot in range(1, KNOTS):
                piece += value >= knots[place, knot, 0]
            rise = max(value - knots[place, piece, 0], 0.0) * knots[place, piece, 2]
            rank = knots[place, piece, 1] + rise
            scaled = (value - ranges[index, 2]) * ranges[index, 3]
            for unit in range(len(units)):
                units[unit] += hinges[2 * place, unit] * scaled + hinges[2 * place + 1, unit] * rank
        return units

    def _fill_means(self, units: np.ndarray, means: np.ndarray) -> None:
        shifts = self.shifts
        for normal in range(len(means)):
            means[normal] = shifts[2 * UNITS, normal]
        for unit in range(UNITS):
            slope = units[unit] / math.sqrt(1.0 + units[unit] * units[unit])
            for normal in range(len(means)):
                means[normal] += (
                    shifts[unit, normal] * units[unit] + shifts[UNITS + unit, normal] * slope
                )
        for normal in range(len(means)):
            means[normal] = min(max(means[normal], -LARGEST_SHIFT), LARGEST_SHIFT)


def _knots(columns: np.ndarray) -> np.ndarray:
    knots = np.zeros((columns.shape[1], KNOTS, 3))
    knots[:, :, 0] = NO_KNOT
    for place, column in enumerate(columns.T):
        at = np.unique(np.quantile(column, np.linspace(0, 1, KNOTS)))
        ranks = np.linspace(-2, 2, len(at))
        slopes = np.append(np.diff(ranks) / np.diff(at), 0)
        knots[place, : len(at)] = np.column_stack([at, ranks, slopes])
    return knots


def _ends(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Of the finite values. An input with few values keeps them all, however rare."""
    low, high = np.zeros((2, points.shape[1]))
    for index, column in enumerate(points.T):
        if len(values := np.unique(column[np.abs(column) < 1e150])):
            cut = int(OUTLIERS * len(values))
            low[index], high[index] = values[cut], values[-1 - cut]
    return low, high


def _held(points: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    return np.minimum(np.fmax(points, low), high)  # type: ignore[no-any-return]


def _chunks(count: int) -> Iterator[slice]:
    return (slice(first, first + CHUNK) for first in range(0, count, CHUNK))


def _hopes(low: np.ndarray, high: np.ndarray) -> np.ndarray:
    return np.where(high > low, HOPE, HOPE_FOR_NEWS)
