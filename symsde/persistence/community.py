"""At given values: which faces carry a law, and the rates on them.

Hening and Nguyen, "Coexistence and extinction for stochastic Kolmogorov systems". The units of a
face persist if some positive weights make the weighted sum of their rates positive on every law of
its boundary. If instead all absent units decline on one of them, it attracts, and the face has
none.
"""

from collections.abc import Callable, Collection, Hashable
from contextlib import suppress
from functools import cached_property, partial
from itertools import combinations
from typing import Any, TypeVar

import sympy as sp

from symsde.errors import ThresholdError
from symsde.persistence.averages.averaging import Averager
from symsde.persistence.averages.direction_ranges import HUGE
from symsde.persistence.boundary import Boundary
from symsde.persistence.hypotheses.accessibility import no_inner_attractor
from symsde.persistence.hypotheses.assumptions import Grounds
from symsde.persistence.hypotheses.boundedness import bounded, by_lyapunov
from symsde.persistence.invasion import growth_when_rare
from symsde.persistence.lyapunov_exponents import exponent
from symsde.persistence.structure.face import Face, face_of
from symsde.persistence.structure.limits import INFINITE
from symsde.persistence.structure.linear_forms import expression
from symsde.persistence.structure.notation import Directional, names
from symsde.persistence.structure.parameter_values import Point
from symsde.persistence.structure.siphons import Unit
from symsde.persistence.structure.system import Present, System, states_of
from symsde.persistence.value import Value

T = TypeVar("T")


class Community:
    """Works outward from the empty face, as far as it is asked. It raises where it cannot tell.

    `grounds` collects what its answers rest on.
    """

    def __init__(self, system: System, point: Point) -> None:
        self.system, self.point = system, point
        self.grounds = Grounds()
        self._known: dict[Hashable, Any] = {}

    def _once(self, key: Hashable, find: Callable[[], T]) -> T:
        if key not in self._known:
            try:
                self._known[key] = find()
            except ThresholdError as error:
                self._known[key] = error
        if isinstance(found := self._known[key], ThresholdError):
            raise found
        return found

    @cached_property
    def everyone(self) -> Present:
        """The units that the initial state has, or will have."""
        system, starts = self.system, self.point.starts
        zeros = {x for x in starts if starts[x] == 0}.difference(x for x, _ in system.listed)
        return system.closure(unit for unit in system.units if not zeros.issuperset(unit))

    def require_applicable(self) -> None:
        """Raises if the theory does not apply to the model at all."""
        system = self.system
        for total in system.totals:
            if total.replaces is None:
                raise ThresholdError(
                    f"{total.sum} is conserved and made of populations alone, so no face has a "
                    "unique law. Write the model without one of them, as the total less the others."
                )
        if below := [x for unit in system.units for x in unit if x in system.negative]:
            raise ThresholdError(
                f"{names(below)} starts below 0, but its zero is invariant, so the theory takes it "
                "for a population. Write the model in its negative."
            )

    def averager(self, present: Present) -> Averager:
        face = face_of(self.system, present)
        slowest = partial(self.slowest, present)
        return self._once(("averager", present), lambda: Averager(face, self.point, slowest))

    def rate(self, present: Present, unit: Unit, within: Present = frozenset()) -> Value:
        """The growth rate of `unit` when rare, on a face that carries a law.

        Other absent populations of the face `within` are rare too, not zero; with ratio dependence
        that gives a range.
        """
        face = face_of(self.system, present)
        if len(unit) > 1:
            return self._once((present, unit), lambda: exponent(self.averager(present), unit))
        growth = growth_when_rare(face, unit[0])
        if unit in self.system.populations and len(within - present) > 1:
            joint = growth_when_rare(face, unit[0], states_of(within - present))
            growth = joint if joint.has(Directional) else growth
        return self.mean(present, growth)

    def mean(self, present: Present, expr: sp.Expr) -> Value:
        """The average of a function of the states that move on the face."""
        found = self._once((present, expr), lambda: self.averager(present).average(expr))
        assert found is not None
        return found

    def laws_inside(self, present: Present) -> list[Present]:
        return [inner for inner in self.system.inside(present) if self.carries_law(inner)]

    def rates(self, law: Present, within: Present) -> dict[Unit, Value]:
        return {unit: self.rate(law, unit, within) for unit in self.system.ordered(within - law)}

    def boundary(self, laws: list[Present], within: Present) -> Boundary:
        return Boundary(self.system, within, {law: self.rates(law, within) for law in laws})

    def attracts(self, law: Present, within: Present) -> bool:
        """Whether every absent unit is shown to decline on this law."""
        absent = self.system.ordered(within - law)
        return all(self.rate(law, unit, within).high < 0 for unit in absent)

    def slowest(self, present: Present) -> float:
        """The least rate at which the face's boundary is left."""
        rows = (self.rates(law, present).values() for law in self.laws_inside(present))
        rates = (max(v.value for v in row) for row in rows)
        return min((abs(rate) for rate in rates if 0 < abs(rate) < HUGE / 10), default=1.0)

    def carries_law(self, present: Present) -> bool:
        return self._once(("law", present), lambda: self._carries_law(present))

    def _carries_law(self, present: Present) -> bool:
        laws = self.laws_inside(present)
        if any(self.attracts(law, present) for law in laws):
            if not self._dies_from_any_start(present, laws):
                self.require_bounded(present)
                self.grounds.add(no_inner_attractor(face_of(self.system, present), self.point))
            return False
        if laws and (boundary := self.boundary(laws, present)).weights() is None:
            raise boundary.why_undecided(self.rate)
        if broken := self.system.ordered(present & self.system.broken):
            raise ThresholdError(
                f"A parameter of 0 uncouples {names(broken[0])}, so that some may persist without "
                "the others. Write the model without the terms that are 0."
            )
        self.require_bounded(present)
        self.averager(present)  # it raises if the environment does not settle
        return True

    def _dies_from_any_start(self, present: Present, laws: list[Present]) -> bool:
        """Whether some unit of the face is shown to die out by comparison, whatever the noise."""
        system, face = self.system, face_of(self.system, present)
        for x, *others in system.ordered(present):
            rest = present - {(x,)}
            if others or system.closure(rest) != rest:
                continue
            growth = system.limit(system.growth(x), face.zeros)
            if not growth.has(sp.nan, sp.zoo) and growth.is_negative:  # a predator with no prey
                return True
            # If it grows best when rare, and moves nothing else, its rates when rare bound it.
            without = (law for law in laws if (x,) not in law)
            if _best_when_rare(face, x, self.point) and all(
                self.rate(law, (x,), present).high < 0 for law in without
            ):
                return True
        return False

    def require_bounded(self, present: Present, states: Collection[sp.Symbol] = ()) -> None:
        """Raises if these states, by default all that matter, visibly grow without bound."""
        if not states and self._once("all bounded", self._bounded_everywhere):
            return
        face = face_of(self.system, present)
        if wanted := frozenset(states or self.system.relevant).intersection(face.dynamics.states):
            find = partial(bounded, face, wanted, self.point, partial(self.slowest, present))
            self.grounds.add(self._once(("bounded", present, wanted), find))

    def _bounded_everywhere(self) -> bool:
        """One Lyapunov function for the whole model serves all its faces."""
        with suppress(ThresholdError):
            whole = face_of(self.system, frozenset(self.system.units))
            states = self.system.relevant.intersection(whole.dynamics.states)
            if (grounds := by_lyapunov(whole, states, self.point)) is not None:
                self.grounds.add(grounds)
                return True
        return False

    def face_with(self, residents: Collection[sp.Symbol]) -> Present:
        """The face where just these populations persist, with the environment that does."""
        least = self.system.closure(self.system.populations_of(residents))
        spare = [u for u in self.system.followers if u not in least]
        larger = (
            self.system.closure(least.union(more))
            for n in range(len(spare), -1, -1)
            for more in combinations(spare, n)
        )
        for present in larger:
            if self.carries_law(present):
                return present
        law = next(law for law in self.laws_inside(least) if self.attracts(law, least))
        unit, rate = next(iter(self.rates(law, least).items()))
        raise ThresholdError(
            f"There is no such law: {names(self.system.residents(least))} cannot persist alone at "
            f"these values, since the rate of {names(unit)} {face_of(self.system, law).where} "
            f"is {rate}."
        )


def _best_when_rare(face: Face, x: sp.Symbol, point: Point) -> bool:
    """Whether x moves no other state that matters, and its growth is greatest as it vanishes."""
    system = face.system
    others = sp.Tuple(*(y for y in face.dynamics.states if y != x and y in system.relevant))
    if x in face.states_in(others) or x not in face.balances:
        return False
    growth = expression(face.balances[x])
    loss = point.substituted(system.limit(growth, [x]) - growth)
    signs = {y: sp.Dummy(positive=True) for y in system.nonnegative}
    return not loss.has(*INFINITE) and bool(loss.xreplace(signs).is_nonnegative)
