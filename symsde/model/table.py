"""Checked data, and the piecewise polynomial through them."""

import hashlib
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

KINDS = {"linear": 1, "step": 0, "cubic": 3}  # with the degree of each


@dataclass(frozen=True, eq=False)
class Table:
    """`times` increase. With a `period` they span less than it, and then repeat."""

    times: np.ndarray
    values: np.ndarray
    kind: str
    period: float | None
    name: str | None

    @cached_property
    def digest(self) -> str:
        head = repr((self.kind, self.period, self.name)).encode()
        return hashlib.sha256(head + self.times.tobytes() + self.values.tobytes()).hexdigest()

    @property
    def label(self) -> str:
        """For text, where two tables with no name must not look alike."""
        return self.name or f"series_{self.digest[:4]}"

    def __reduce__(self) -> tuple[Any, ...]:
        return Table, (self.times, self.values, self.kind, self.period, self.name)

    def __str__(self) -> str:
        period = f", period {self.period:g}" if self.period else ""
        span = f"from t = {self.times[0]:g} to {self.times[-1]:g}"
        return f"{len(self.times):,} values {span}, {self.kind}{period}"

    @cached_property
    def knots(self) -> np.ndarray:
        """The times, and the end of the period if there is one."""
        return np.append(self.times, self.times[0] + self.period) if self.period else self.times

    @cached_property
    def coefficients(self) -> np.ndarray:
        """For each time, those of the powers 0 to 3 of the time since then."""
        heights = np.append(self.values, self.values[0]) if self.period else self.values
        found, pieces = np.zeros((len(self.times), 4)), len(self.knots) - 1
        found[:, 0] = self.values
        if self.kind == "linear":
            found[:pieces, 1] = np.diff(heights) / np.diff(self.knots)
        elif self.kind == "cubic":
            from scipy.interpolate import CubicSpline

            ends = "periodic" if self.period else "not-a-knot"
            found[:pieces] = CubicSpline(self.knots, heights, bc_type=ends).c[::-1].T
        return found

    @cached_property
    def ranges(self) -> np.ndarray:
        """For each time, the least and the largest value from then until the next."""
        ahead = np.append(self.values[1:], self.values[0 if self.period else -1])
        candidates = [self.values] if self.kind == "step" else [self.values, ahead]
        if self.kind == "cubic":
            a, b, c, d = self.coefficients.T
            widths = np.append(np.diff(self.knots), 0)[: len(a)]
            with np.errstate(all="ignore"):
                q = -(c + np.copysign(np.sqrt(c * c - 3 * d * b), c))
                for turn in (q / (3 * d), b / q):  # the zeros of the slope
                    s = np.where((turn > 0) & (turn < widths), turn, 0)
                    candidates.append(a + s * (b + s * (c + s * d)))
        return np.column_stack([np.min(candidates, axis=0), np.max(candidates, axis=0)])

    @property
    def least(self) -> float:
        return float(self.ranges[:, 0].min())

    @property
    def largest(self) -> float:
        return float(self.ranges[:, 1].max())

    @cached_property
    def slack(self) -> float:
        """A time this little before a knot, or less by 1e-15 of itself, is on it."""
        return 1e-9 * float(np.diff(self.knots).min())

    def covers(self, time: Any) -> Any:
        slack = self.slack + 1e-15 * abs(time)
        inside = (time >= self.times[0] - slack) & (time <= self.times[-1] + slack)
        return inside | bool(self.period)

    def locate(self, time: Any, side: int = 1) -> tuple[Any, Any, Any]:
        """The whole periods before a time, its row, and how far into that row it lies.

        With `side=-1`, a time on a knot belongs to the row before.
        """
        probe, turns = time + side * (self.slack + 1e-15 * abs(time)), np.zeros_like(time, float)
        if self.period:
            turns = np.floor((probe - self.times[0]) / self.period)
            time, probe = time - turns * self.period, probe - turns * self.period
        row = np.maximum(np.searchsorted(self.times, probe, "right") - 1, 0)
        return turns, row, np.maximum(time - self.times[row], 0)

    def at(self, time: Any, order: int = 0) -> Any:
        """The value or a derivative; for order -1, the value from the left.

        Beyond the data it is the value at their end.
        """
        _, row, s = self.locate(time, -1 if order < 0 else 1)
        a, b, c, d = np.moveaxis(self.coefficients[row], -1, 0)
        if order <= 0:
            return np.clip(a + s * (b + s * (c + s * d)), *np.moveaxis(self.ranges[row], -1, 0))
        return (b + s * (2 * c + s * 3 * d), 2 * c + s * 6 * d, 6 * d, 0 * d)[min(order, 4) - 1]

    def bound(self, start: Any, end: Any, upper: int) -> Any:
        """The least value, or the largest, on the rows that [start, end] meets."""
        (before, first, _), (after, last, _) = map(self.locate, np.broadcast_arrays(start, end))
        n, sign = len(self.times), 1 if upper else -1
        with np.errstate(invalid="ignore"):
            last = first + np.clip((after - before) * n + last - first, 0, n).astype(int)
        if (last <= first).all():
            return self.ranges[first, upper]
        column = np.tile(sign * self.ranges[:, upper], 2)
        pairs, back = np.unique([first.ravel(), last.ravel()], axis=1, return_inverse=True)
        found = np.array([column[a : b + 1].max() for a, b in pairs.T])
        return sign * found[back.ravel()].reshape(first.shape)
