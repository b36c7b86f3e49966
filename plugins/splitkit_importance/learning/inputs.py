"""The numbers of a state that a score is learned from."""

import numpy as np

import splitkit as sk
from splitkit_importance.starts import entries_of

MAX_INPUTS = 48
MAX_LOGS = 4
LONGEST_SCORE = 9_000
"""In characters. A formula can have few more."""


class Inputs:
    """Formulas: the plain score first, then fields, the time left, and logs of positive ones."""

    def __init__(self, pilot: sk.Pilot, plain: str) -> None:
        starts = pilot.start().states
        fields: list[str] = []
        positive = []
        for name in starts.dtype.names or ():
            shape, values = starts.dtype[name].shape, starts[name]
            fits = len(fields) + np.prod(shape) <= MAX_INPUTS
            if name not in ("t", "log_weight") and fits and np.isfinite(values).all():
                fields += entries_of(starts.dtype, name)
                if not shape and values.dtype.kind == "f" and (values > 0).all():
                    positive.append((name, values.min()))
        horizon = pilot.event.horizon
        self.texts = [plain, *(field for field in fields if field != plain)]
        self.directions = range(1, len(self.texts))
        self.time_left = len(self.texts) if horizon else 0
        if horizon:
            self.texts.append(f"{horizon!r} - t")
        self.logs: dict[int, int] = {}
        """For an input that may span decades, where its log is."""
        for name, least in positive[:MAX_LOGS]:
            self.logs[self.texts.index(name)] = len(self.texts)
            self.texts.append(f"log(max({name}, {least / 1000:.0e}))")
        self.leave_no_choice = len(fields) <= 1 and not horizon and plain.lstrip("-") in fields
        self.most_hinges = LONGEST_SCORE // len(plain) - 1
        """Each may repeat the plain score."""
        self.formula = sk.Formula(tuple(self.texts))

    def of(self, particles: sk.Particles) -> np.ndarray:
        points: np.ndarray = np.nan_to_num(
            particles.values(self.formula), posinf=1e30, neginf=-1e30
        )
        return points

    def useful(self, points: np.ndarray) -> np.ndarray:
        """The indices of the inputs that vary, each on one scale, and add to those before them."""
        dropped = set()
        for plain, logged in self.logs.items():
            low, high = np.quantile(points[:, plain], [0.02, 0.98])
            dropped.add(plain if 0 < 100 * low < high else logged)
        kept: list[int] = []
        basis = np.empty((len(points), 0))
        for index in range(len(self.texts)):
            column = points[:, index] - points[:, index].mean()
            if index not in dropped and np.ptp(column) > 0:
                rest = column - basis @ (basis.T @ column)
                if np.linalg.norm(rest) > 1e-4 * np.linalg.norm(column):
                    kept.append(index)
                    basis = np.column_stack([basis, rest / np.linalg.norm(rest)])
        return np.array(kept, int)
