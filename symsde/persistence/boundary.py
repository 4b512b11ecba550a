"""The laws on the boundary of a face, taken together: whether they repel, and if not, why."""

from collections.abc import Callable
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter

import numpy as np

from symsde.errors import ThresholdError
from symsde.persistence.averages.direction_ranges import HUGE
from symsde.persistence.structure.face import face_of
from symsde.persistence.structure.notation import names
from symsde.persistence.structure.siphons import Unit
from symsde.persistence.structure.system import Present, System
from symsde.persistence.value import Value


@dataclass(frozen=True)
class Boundary:
    """Some laws on the boundary of the face `within`, each with the rates of its absent units."""

    system: System
    within: Present
    rates: dict[Present, dict[Unit, Value]]

    def weights(self, side: str = "low") -> np.ndarray | None:
        """Positive weights for the units, whose weighted rates sum to more than 0 on every law.

        `side` is the end of each rate's interval that is taken.
        """
        units = self.system.ordered(self.within)
        rows = [[getattr(r[u], side) if u in r else 0 for u in units] for r in self.rates.values()]
        return _positive_combination(np.array(rows, float))

    def uninvaded(self) -> list[Present]:
        """The laws on which no absent unit is shown to grow."""
        return [law for law, row in self.rates.items() if not any(v.low > 0 for v in row.values())]

    def has_cycle(self) -> bool:
        """Whether invasions may lead from one of the laws through others back to it."""

        def leads(a: Present, b: Present) -> bool:
            invade = all(self.rates[a][unit].high > 0 for unit in b - a)
            return a != b and invade and all(self.rates[b][unit].low < 0 for unit in a - b)

        try:
            TopologicalSorter(
                {a: [b for b in self.rates if leads(a, b)] for a in self.rates}
            ).prepare()
        except CycleError:
            return True
        return False

    def why_undecided(self, alone: Callable[[Present, Unit], Value]) -> ThresholdError:
        """`alone` gives a unit's rate on a law with the other absent units at 0, not just rare."""
        if laws := self.uninvaded():
            unit, rate = max(self.rates[laws[0]].items(), key=lambda item: item[1].high)
            subject = f"The rate of {names(unit)} {face_of(self.system, laws[0]).where}"
            return ThresholdError(f"{subject} {_unclear(rate, alone(laws[0], unit))}")
        units = self.system.label(self.within)
        if self.weights("high") is not None:
            return ThresholdError(
                f"Whether {units} persist together is a critical case: the weighted sum of their "
                "rates on the boundary cannot be told from zero, or depends on the direction."
            )
        if self.has_cycle():
            return ThresholdError(
                f"A cycle on the boundary attracts: {units} displace one another in turn, and no "
                "weights make their rates positive on all its laws. No one set of them is left."
            )
        return ThresholdError(
            f"No law on the boundary of {units} attracts, yet no weights make the rates "
            "positive on all of them, so the theory shows neither persistence nor extinction."
        )


def _unclear(rate: Value, alone: Value) -> str:
    if rate != alone:
        return (
            "depends on the direction from which zero is approached, and the directions disagree "
            "on its sign."
        )
    if rate.method == "estimate":
        return f"cannot be told from zero: it is {rate}. A smaller tolerance may decide it."
    if rate.method == "bounds":
        return f"cannot be told from zero: it is {rate}."
    return f"is zero, a critical case: it is {rate}."


def _positive_combination(rows: np.ndarray) -> np.ndarray | None:
    """Weights p > 0 of sum 1 with rows @ p > 0, if there are any."""
    rows, n = np.minimum(rows, HUGE), rows.shape[1]
    if (rows < -HUGE / 10).any() or not (rows > 0).any(axis=1).all():
        return None  # an unbounded loss outweighs any gain
    if (rows.sum(axis=1) > 0).all():
        return np.full(n, 1 / n)
    from scipy.optimize import linprog

    # Each row is measured by its largest gain, so that slow invasions count as fast ones do.
    rows = rows / rows.max(axis=1, keepdims=True)
    result = linprog(np.ones(n), -rows, -np.ones(len(rows)), bounds=(1, None))
    if result.status != 0 or not (rows @ result.x > 1e-12 * abs(rows) @ result.x).all():
        return None
    return result.x / result.x.sum()
