"""At given values: which faces carry a law, and the rates on them.

Hening and Nguyen, "Coexistence and extinction for stochastic Kolmogorov systems". The units of a
face persist if some positive weights make the weighted sum of their rates positive on every law of
its boundary. If instead all absent units decline on one of them, it attracts, and the face has
none.
"""

from collections.abc import Callable, Collection, Hashable
from itertools import combinations
from typing import Any, TypeVar

import numpy as np
import sympy as sp

from symsde.errors import ThresholdError
from symsde.persistence import blocks
from symsde.persistence.averaging import Averager
from symsde.persistence.bounded import SAMPLES, grows_in_trials, lyapunov_weights, unbounded
from symsde.persistence.degenerate import inner_equilibrium, is_degenerate
from symsde.persistence.directions import HUGE
from symsde.persistence.face import Face, face_of
from symsde.persistence.forms import names
from symsde.persistence.invasion import growth_when_rare
from symsde.persistence.limits import Directional
from symsde.persistence.point import Point
from symsde.persistence.structure import Unit
from symsde.persistence.system import Present, System
from symsde.persistence.value import Value
from symsde.persistence.weights import has_cycle, persistence_weights

T = TypeVar("T")


class Community:
    """Works outward from the empty face, as far as it is asked. It raises where it cannot tell.

    `checked` and `assumed` collect what its answers rest on.
    """

    def __init__(self, system: System, point: Point) -> None:
        self.system, self.point = system, point
        self.checked: dict[str, None] = {}
        self.assumed: dict[str, None] = {}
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

    def averager(self, present: Present) -> Averager:
        face = face_of(self.system, present)
        return self._once(
            ("averager", present), lambda: Averager(face, self.point, lambda: self.slowest(present))
        )

    def rate(self, present: Present, unit: Unit, within: Present = frozenset()) -> Value:
        """The growth rate of `unit` when rare, on a face that carries a law.

        Other absent populations of the face `within` are rare too, not zero; with ratio dependence
        that gives a range.
        """
        face = face_of(self.system, present)
        if len(unit) > 1:
            return self._once(
                (present, unit), lambda: blocks.exponent(self.averager(present), unit)
            )
        growth = growth_when_rare(face, unit[0])
        if unit in self.system.populations and len(within - present) > 1:
            joint = growth_when_rare(face, unit[0], self.system.states_of(within - present))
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

    def attracts(self, law: Present, within: Present) -> bool:
        """Whether every absent unit is shown to decline on this law."""
        return all(
            self.rate(law, unit, within).high < 0 for unit in self.system.ordered(within - law)
        )

    def slowest(self, present: Present) -> float:
        """The least rate at which the face's boundary is left."""
        rates = (
            max(v.value for v in self.rates(law, present).values())
            for law in self.laws_inside(present)
        )
        return min((abs(rate) for rate in rates if 0 < abs(rate) < HUGE / 10), default=1.0)

    def carries_law(self, present: Present) -> bool:
        return self._once(("law", present), lambda: self._carries_law(present))

    def _carries_law(self, present: Present) -> bool:
        laws = self.laws_inside(present)
        face = face_of(self.system, present)
        if any(self.attracts(law, present) for law in laws):
            if not self._declines_everywhere(present):
                self.require_bounded(present)
                self._require_no_inner_attractor(face)
            return False
        if laws and self.weights(laws, present) is None:
            raise self.why_undecided(laws, present)
        self.require_bounded(present)
        self.averager(present)
        return True

    def _declines_everywhere(self, present: Present) -> bool:
        """Whether some state's per-capita growth is negative whatever the state, as a predator's
        alone."""
        face = face_of(self.system, present)
        for x, *others in self.system.ordered(present):
            if not others and self.system.closure(present - {(x,)}) == present - {(x,)}:
                growth = self.system.limit(self.system.growth(x), face.zeros)
                if not growth.has(sp.nan, sp.zoo) and growth.is_negative:
                    return True
        return False

    def weights(self, laws: list[Present], within: Present, side: str = "low") -> np.ndarray | None:
        units = self.system.ordered(within)
        rates = [self.rates(law, within) for law in laws]
        return persistence_weights(
            [[getattr(r[u], side) if u in r else 0 for u in units] for r in rates]
        )

    def cycle_among(self, laws: list[Present], within: Present) -> bool:
        """Whether invasions may lead from one of these laws through others back to it."""
        rates = {law: self.rates(law, within) for law in laws}

        def leads(a: Present, b: Present) -> bool:
            return all(rates[a][u].high > 0 for u in b - a) and all(
                rates[b][u].low < 0 for u in a - b
            )

        return has_cycle({a: [b for b in laws if b != a and leads(a, b)] for a in laws})

    def why_undecided(self, laws: list[Present], within: Present) -> ThresholdError:
        label = self.system.label
        for law in laws:
            rates = self.rates(law, within)
            if not any(rate.low > 0 for rate in rates.values()):
                unit, rate = max(rates.items(), key=lambda item: item[1].high)
                start = f"The rate of {names(unit)} {face_of(self.system, law).where}"
                if rate != self.rate(law, unit):
                    return ThresholdError(
                        f"{start} depends on the direction from which zero is approached, and "
                        f"the directions disagree on its sign."
                    )
                remedy = " A smaller tolerance may decide it." if rate.method == "estimate" else ""
                kind = (
                    "cannot be told from zero"
                    if rate.method in ("estimate", "bounds")
                    else "is zero, a critical case"
                )
                return ThresholdError(f"{start} {kind}: it is {rate}.{remedy}")
        if self.weights(laws, within, "high") is not None:
            return ThresholdError(
                f"Whether {label(within)} persist together is a critical case: the weighted sum of "
                "their rates on the boundary cannot be told from zero, or depends on the direction."
            )
        if self.cycle_among(laws, within):
            return ThresholdError(
                f"A cycle on the boundary attracts: {label(within)} displace one another in turn, "
                "and no weights make their rates positive on all its laws. No one set of them "
                "is left."
            )
        return ThresholdError(
            f"No law on the boundary of {label(within)} attracts, yet no weights make the rates "
            "positive on all of them, so the theory shows neither persistence nor extinction."
        )

    def _require_no_inner_attractor(self, face: Face) -> None:
        if is_degenerate(face, self.point):
            if inner_equilibrium(face, self.point):
                raise ThresholdError(
                    f"The noise is degenerate {face.where}, and the drift has an equilibrium "
                    f"inside "
                    "that face while its boundary attracts too: the outcome depends on the start."
                )
            self.assumed[
                f"The noise is degenerate {face.where}. That face is taken to hold no attractor, "
                "since its boundary attracts and a search found no equilibrium inside it but "
                "saddles."
            ] = None

    def require_bounded(
        self, present: Present, states: Collection[sp.Symbol] | None = None
    ) -> None:
        """Raises if the states of the face visibly grow without bound."""
        face = face_of(self.system, present)
        if states is None and self._once("all bounded", self._bounded_everywhere):
            return
        wanted = frozenset(self.system.relevant if states is None else states).intersection(
            face.dynamics.states
        )
        if wanted:
            self._once(("bounded", present, wanted), lambda: self._require_bounded(face, wanted))

    def _bounded_everywhere(self) -> bool:
        whole = face_of(self.system, frozenset(self.system.units))
        try:
            return self._has_lyapunov_function(
                whole, self.system.relevant.intersection(whole.dynamics.states), ""
            )
        except ThresholdError:
            return False

    def _has_lyapunov_function(self, face: Face, states: frozenset[sp.Symbol], where: str) -> bool:
        weights = lyapunov_weights(face, states, self.point)
        if weights is None:
            return False
        signed = [
            x
            for x in face.dynamics.states
            if x in states
            and x not in self.system.nonnegative
            and not any(c.sum.has(x) for c in self.system.totals)
        ]
        if signed:
            self.assumed[f"{names(signed)}, which may be negative, is bounded in probability."] = (
                None
            )
        if terms := [f"{w:.3g} {x}".removeprefix("1 ") for x, w in weights.items() if w]:
            self.checked[
                f"Boundedness{where}: V = {' + '.join(terms)} has LV <= -cV at all of {SAMPLES} "
                f"far-out states."
            ] = None
        return True

    def _require_bounded(self, face: Face, states: frozenset[sp.Symbol]) -> None:
        if self._has_lyapunov_function(face, states, f" {face.where}"):
            return
        (x, *others), own = states, face.dynamics.only(states)
        if not others and x in face.balances:
            growth = sp.Add(*(c * atom for atom, c in face.balances[x].items()))
            far = Averager(face, self.point, lambda: 1.0).average(
                face.restrict(growth.xreplace({x: sp.Float(1e30)})), simulate=False
            )
            if far is not None and far.high >= 0:
                raise unbounded(face, states)
            if far is not None:
                self.checked[
                    f"Boundedness {face.where}: the mean per-capita growth of {x} is negative "
                    f"far out."
                ] = None
                return
        if grows_in_trials(face, own, self.point, self.slowest(face.present)):
            raise unbounded(face, states)
        self.assumed[
            f"Boundedness {face.where}: no linear Lyapunov function shows it, but trial runs "
            f"did not grow."
        ] = None

    def face_with(self, residents: Collection[Unit]) -> Present:
        """The face where just these populations persist, with the environment that does."""
        least = self.system.closure(residents)
        spare = [u for u in self.system.units[len(self.system.populations) :] if u not in least]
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
