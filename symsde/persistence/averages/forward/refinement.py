"""Means from finer and finer grids, with the checks that decide whether to trust them."""

from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np

from symsde.errors import ThresholdError
from symsde.model.marks import FINITE
from symsde.persistence.averages.forward import Unsolved
from symsde.persistence.averages.forward.equilibria import Equilibrium
from symsde.persistence.averages.forward.grid import mesh
from symsde.persistence.averages.forward.law import Law, law_on
from symsde.persistence.averages.forward.observable import Mean, Observable
from symsde.persistence.averages.forward.process import Process
from symsde.persistence.averages.forward.richardson import limit
from symsde.persistence.averages.forward.truncation import Range, first_axes, fitted
from symsde.persistence.value import Value

TOLERANCE = 1e-3  # relative to the size of the terms
_CHEAP = 0.12  # the part of the budget that is spent to do better than the tolerance


class Refinement:
    """The laws of one process, each computed when it is first needed."""

    def __init__(self, process: Process, wells: Sequence[Equilibrium]) -> None:
        self.process, self.wells = process, wells
        self._ranges: list[Range] = []
        self._laws: dict[tuple[int, bool, int], Law | None] = {}
        # The masses that may be left out. Shooting cannot tell a smaller one from rounding.
        plane = (1e-7, 1e-10) if process.period else (1e-7, 1e-11, 1e-20)
        self._tails = plane if len(process.states) == 2 else (1e-12, 1e-30, 1e-70)

    def mean(self, observable: Observable, tolerance: float | None) -> Value:
        depth, size, outer = self._depth(observable)
        on_line = len(self.process.states) == 1
        # Only the monotone generator is sure of the weights of wells, and on a line it is accurate.
        schemes = (
            [False] if not on_line else [True, False] if len(self.wells) > 1 else [False, True]
        )
        wanted = tolerance or TOLERANCE * min(1, size)
        best = None
        for monotone in schemes:
            for found, cost in self._estimates(observable, depth, monotone, size, outer):
                # A finer grid that contradicts a coarser one overrules it.
                if (
                    found is None
                    or best is None
                    or found.error < best.error
                    or abs(found.value - best.value) > best.error
                ):
                    best = found
                enough = min(wanted, 1e-6 * size) if cost < _CHEAP else wanted
                if best is not None and best.error <= max(enough, 1e-8 * size):
                    return best
                if cost >= 1 and not tolerance:
                    break
            if best is not None and best.error <= max(wanted, TOLERANCE * size):
                return best
            best = None
        raise Unsolved("the grids do not converge")

    def _depth(self, observable: Observable) -> tuple[int, float, float]:
        """The first range that holds the mean's tails, the terms' size, and the tails' part."""
        process, grows = self.process, []
        for depth, tail in enumerate(self._tails):
            if depth == len(self._ranges):
                axes = self._ranges[-1].axes if depth else first_axes(process, self.wells)
                self._ranges.append(fitted(process, axes, self.wells, tail))
            means = [observable.mean(process, law) for law in self._ranges[depth].laws]
            # What lies at the ends of the range stands for what lies beyond them.
            ends = [[end[: max(2, len(end) // 40)].sum() for end in m.ends()] for m in means]
            outer, size = float(np.min(ends, axis=0).sum()), means[0].size
            sharp = len(process.states) < 2 and depth < len(self._tails) - 1
            if outer <= (1e-7 if sharp else 3e-5) * size:
                return depth, size, outer
            grows.append(means[0])
        plain = not (process.dynamics.jumps or process.dynamics.impulses or process.period)
        if plain and len(process.states) == 1 and self._diverges(*grows[-2:]):
            raise ThresholdError("The long-run mean is infinite: the law's tail is too heavy.")
        raise Unsolved("the tails carry too much of the mean")

    def _diverges(self, near: Mean, far: Mean) -> bool:
        """Whether the mean grows as a power of the range, with no cancellation among its terms."""
        grows = abs(far.value) > 1e3 * near.size and abs(far.value) > 1e-3 * far.size
        return grows and any(end[:6].sum() > 0.1 * far.size for end in far.ends())

    def _estimates(
        self, observable: Observable, depth: int, monotone: bool, size: float, outer: float
    ) -> Iterator[tuple[Value | None, float]]:
        """The limit as each grid is added, and the part of the budget that the next would take."""
        process = self.process
        levels = [level for level in self._levels(monotone) if level[2] <= 4]
        if len(levels) < 3:
            return
        laws, values = [], []
        for n, (count, fineness, _) in enumerate(levels):
            if (law := self._law(depth, monotone, count, fineness)) is None:
                return
            mean = observable.mean(process, law)
            laws.append(law)
            values.append(mean.value)
            if n < 2:
                continue
            counts = [level[0] for level in levels[: n + 1]]
            found = limit(counts, values, size, not process.has_kinks and not mean.roughness)
            following = levels[n + 1][2] if n + 1 < len(levels) else np.inf
            if found is None or not self._weighs_wells(laws[-3:], monotone):
                yield None, following
                continue
            edge = sum(end[:2].sum() for end in mean.ends()) * max(count / 20, 2)
            error = found[1] + 10 * outer + edge + mean.roughness + 3e-9 * size
            yield Value(float(found[0]), float(error), "estimate"), following

    def _levels(self, monotone: bool) -> Iterator[tuple[int, int, float]]:
        """Nodes on an axis, the fineness of the steps, and the cost, roughly in seconds."""
        process, size = self.process, len(self.process.states)
        marks = (jump.differential.mark for jump in process.dynamics.jumps)
        spread = sum(1 if mark is None or mark.law == FINITE else 6 for mark in marks)
        for fineness in (2, 3, 4, 6, 8, 12) if size == 2 else (2, 4, 8, 16, 32, 64, 128):
            steps = len(process.period.steps(fineness)[0]) if process.period else 0
            count = fineness * (12 if size == 2 else 32 if steps else 128 if monotone else 48)
            unknowns = count**size * len(process.regimes)
            if size == 2:
                fill = len(process.regimes) ** 0.7 * (1 + spread * count / 25)
                cost = unknowns**1.25 * fill * (0.6 * steps or 1) / 3e5
            else:
                fill = 1 + spread * (1 + count / 150)
                cost = unknowns * fill * (steps or 1) / 1e5 + steps / 1000
            yield count, fineness, cost

    def _law(self, depth: int, monotone: bool, count: int, fineness: int) -> Law | None:
        key = depth, monotone, count
        if key not in self._laws:
            axes, guide = self._ranges[depth].axes, self._ranges[depth].laws[0]
            nodes = [axis.nodes(count) for axis in axes]
            marks = round(9 + 7 * np.log2(fineness))
            try:
                law = law_on(self.process, nodes, fineness, marks, None if monotone else guide)
            except Unsolved:
                law = None
            self._laws[key] = law
        return self._laws[key]

    def _weighs_wells(self, laws: Sequence[Law], monotone: bool) -> bool:
        """Whether the weight of each well has settled, or stays negligible whatever is to come.

        A mean alone can seem to converge while a well that will take all the weight is still empty.
        """
        if len(self.wells) < 2:
            return True
        units = np.array([axis.high - axis.low for axis in self._ranges[0].axes])
        pairs = combinations(self.wells, 2)
        radius = 0.25 * min(np.linalg.norm((a.at - b.at) / units) for a, b in pairs)
        for well in self.wells:
            masses = []
            for law in laws:
                distance = np.linalg.norm((np.transpose(mesh(law.axes)) - well.at) / units, axis=1)
                window = np.maximum(1 - (distance / radius) ** 2, 0) ** 3
                masses.append(float(law.overall.sum(axis=0).ravel() @ window))
            logs = np.log(np.maximum(masses, 1e-300))
            early, late = abs(np.diff(logs))
            settled = early < 0.3 and late < 0.1 and (monotone or min(masses) > 1e-7)
            if not (settled or (monotone and logs[-1] + 3 * early + 5 * late < -30)):
                return False
        return True
