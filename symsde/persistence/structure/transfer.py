"""Which results on the plain model hold for the actual one. Each `require` raises if one may not.

States that feel no departure on a face move there as they do in the plain model. The mean of a
function of them is also that of the same function some time earlier. States that do feel a delay
have another law; but the drift of a logarithm averages to 0 under both, and that fixes some means.
"""

from collections.abc import Collection, Iterable
from dataclasses import replace
from functools import cached_property, lru_cache

import sympy as sp
from sympy.core.relational import Relational

from symsde.calculus.algebra import is_zero
from symsde.calculus.linear_forms import Form, linear_form
from symsde.model.conditions import comparisons
from symsde.model.delays import Delayed
from symsde.model.derivatives import derivative
from symsde.model.dynamics import symbols_in
from symsde.model.events import Impulse
from symsde.persistence.structure.delayed_feedback import why_not_limited
from symsde.persistence.structure.departures import (
    Altered,
    Departure,
    departures_in,
    name_of_departure,
    refusal,
    undelayed,
)
from symsde.persistence.structure.face import Face
from symsde.persistence.structure.notation import names
from symsde.persistence.structure.periods import periods
from symsde.persistence.structure.siphons import Block
from symsde.schemes.inert import Opaque

States = Collection[sp.Symbol]
_OTHER_LAW = "It changes the long-run law of the states that feel it."


def require_same_rate(face: Face, block: Block, beside: States = (), after: States = ()) -> None:
    """The states `beside` vanish with the block, and those `after` once it has."""
    if face.system.actual is not None:
        _actual(face).require_rate(block, {*block, *beside}, after)


def require_same_mean(face: Face, expr: sp.Expr) -> None:
    """For a function of the model's states, which may be delayed though the equations are not."""
    if face.system.actual is not None or any(departures_in(expr)):
        own, subject = _actual(face, *expr.atoms(Delayed)), f"The mean of {expr} {face.where}"
        own.require_face(subject)
        own.require_mean(face.system.limit(own.scaled(expr), own.zeros), subject)


def require_same_motion(face: Face, states: States, what: str) -> None:
    """That these states feel no departure on the face, nor does any that they depend on."""
    if face.system.actual is not None:
        own, subject = _actual(face), f"{what} {face.where}"
        own.require_face(subject)
        own.require_plain(states, subject, "It changes how the states move there.")


def require_same_fate(face: Face) -> None:
    """That the rates decide whether the states of this face persist, as they do without delay."""
    if face.system.actual is not None:
        own, subject = _actual(face), f"The outcome {face.where}"
        own.require_face(subject)
        own.require_limited(face.present, subject)


def grows_alike(face: Face, x: sp.Symbol) -> bool:
    """Whether no term of its growth reads two times, as (y - y(t - tau))**2 does."""
    return face.system.actual is None or _actual(face).growth_form(x) is not None


def departure_on(face: Face, states: States) -> Departure | None:
    """One that these states feel on the face, directly or through others."""
    return None if face.system.actual is None else _actual(face).felt_by(states)


def altered_states(face: Face) -> frozenset[sp.Symbol]:
    """Those whose own equations have a departure on the face."""
    return frozenset(() if face.system.actual is None else _actual(face).departures)


class _ActualFace:
    """The actual equations `near` a face and `on` it.

    Where z is absent, z(t - tau) stands for its ratio to z, and so stays in a limit just if it
    matters to first order. `system` knows that delayed states move, and knows their signs.
    """

    def __init__(self, face: Face, more: Iterable[Delayed]) -> None:
        system, actual = face.system, face.system.actual
        self.face, self.written = face, system.dynamics if actual is None else actual.dynamics
        self._triggers = () if actual is None else actual.triggers
        tests = (impulse.when for impulse in self._triggers)
        lags = {*self.written.delays, *more, *sp.Tuple(*tests).atoms(Delayed)}
        lags |= {s for s in self.written.symbols if isinstance(s, Delayed)}
        positive = (lag for lag in lags if lag.state in system.nonnegative)
        signs = replace(
            system.signs,
            states=system.signs.states.union(lags),
            nonnegative=system.nonnegative.union(positive),
        )
        self.system = replace(system, varying=system.varying.union(lags), signs=signs)
        self.zeros = face.zeros.intersection(self.written.states)
        self.near = self.written.map(self.scaled)
        left = [x for x in self.near.states if x not in self.zeros]
        self.on = self.near.only(left).map(lambda e: system.limit(e, self.zeros)).only(left)

    def scaled(self, expr: sp.Expr) -> sp.Expr:
        absent = (lag for lag in expr.atoms(Delayed) if lag.state in self.zeros)
        return expr.xreplace({lag: lag * lag.state for lag in absent})

    @cached_property
    def triggers(self) -> list[Impulse]:
        """Those whose condition is not shown to be false everywhere near the face."""

        def is_false(when: sp.Basic) -> bool:
            return when.xreplace({c: self._truth(c) for c in comparisons(when)}) is sp.false

        return [impulse for impulse in self._triggers if not is_false(impulse.when)]

    def _truth(self, test: Relational) -> sp.Basic:
        """True or false, if the two sides stay apart by a margin that no state takes away."""
        system = self.system

        def is_inferred(s: sp.Symbol) -> bool:
            state = undelayed(s) in self.written.states
            return state and not (s.is_nonnegative or undelayed(s) in system.members)

        gap = system.limit(self.scaled(test.lhs - test.rhs), self.zeros)
        steady, rest = gap.as_independent(*system.signs.states, *system.varying, as_Add=True)
        # A sign that was inferred from the plain model may be lost to a delay or a trigger.
        rest = rest.xreplace({s: Opaque(s) for s in rest.free_symbols if is_inferred(s)})
        for side in () if periods(steady) is None else (1, -1):
            apart = system.signs(side * steady).is_extended_positive
            if apart and system.signs.of(side * rest) > 0:
                return test.func(side, 0)
        return test

    @cached_property
    def departures(self) -> dict[sp.Symbol, Departure]:
        """One in the equation of each state that is not absent, if it has any."""
        found = {x: d for x in self.on.states for d in departures_in(*self.on.flows(x))}
        return found | {x: i for i in self.triggers for x in i.increments if x not in self.zeros}

    def sources(self, *exprs: sp.Expr) -> list[sp.Symbol]:
        """The states that these depend on, now or earlier, directly or through one another."""
        walls = self.system.distances
        held = symbols_in(sp.Tuple(*exprs).xreplace(walls))
        found = [x for x in self.on.states if x in held]
        for x in found:
            held = symbols_in(sp.Tuple(*self.on.flows(x)))
            found.extend([y for y in self.on.states if y in held and y not in found])
        return found

    def felt_by(self, exprs: Iterable[sp.Expr]) -> Departure | None:
        """A delay only if there is no other departure, since some results outlast one."""
        felt = (self.departures[x] for x in self.sources(*exprs) if x in self.departures)
        return min(felt, key=lambda departure: isinstance(departure, Delayed), default=None)

    def require_plain(self, exprs: Iterable[sp.Expr], subject: str, why: str) -> None:
        if (departure := self.felt_by(exprs)) is not None:
            raise refusal(subject, departure, why)

    def require_face(self, subject: str) -> None:
        """That the absent states stay absent, and that conserved sums are so."""
        if (breach := self._breach) is not None:
            departure, why = breach
            if why and isinstance(departure, Impulse):
                raise Altered(
                    f"{subject} is not derived, because of {name_of_departure(departure)}. {why}"
                )
            raise refusal(subject, departure, why)

    @cached_property
    def _breach(self) -> tuple[Departure, str] | None:
        system = self.system
        for x in system.lattice.ordered(self.zeros):
            for impulse in self.triggers:
                if system.limit(self.scaled(impulse.increments.get(x, sp.S.Zero)), self.zeros) != 0:
                    return impulse, ""
            for flow in self.near.flows(x):
                for found in departures_in(system.limit(system.limit(flow, [x]), self.zeros)):
                    return found, f"It feeds {x}, which is taken to be absent."
        for total in (c.sum for c in system.totals if not c.sum.has(*system.distances)):
            if system.actual and (leak := system.actual.what_changes(total)):
                return leak, f"With it {total} is not conserved."
        return None

    def _require_links(self, x: sp.Symbol, subject: str) -> None:
        """In the plain model y - y(t - tau) is 0, and so x seems not to depend on y."""
        kept = symbols_in(sp.Tuple(*self.face.system.dynamics.flows(x)))
        for lag in sp.ordered(sp.Tuple(*self.written.flows(x)).atoms(Delayed)):
            if lag.state not in kept:
                raise refusal(subject, lag, f"It is all that ties {x} to {lag.state}.")

    def require_rate(self, block: Block, last: States, after: States) -> None:
        system, subject = self.system, f"The rate of {names(block)} {self.face.where}"
        self.require_face(subject)
        walls, block = sp.sift(block, system.distances.__contains__, binary=True)
        self.require_plain(walls, subject, "The states may cross that wall with it.")
        for impulse in self.triggers:
            passed = sp.Tuple(*(q for x, q in impulse.increments.items() if x in self.zeros))
            if any(x in impulse.increments or x in symbols_in(passed) for x in block):
                raise refusal(subject, impulse)
        for x in block:
            self._require_links(x, subject)

        def when_rare(expr: sp.Expr) -> sp.Expr:
            for absent in (self.zeros.difference(last, after), last, after):
                expr = system.limit(expr, self.zeros.intersection(absent))
            for lag in sp.ordered(expr.atoms(Delayed)):
                if lag.state in self.zeros:
                    why = f"{lag.state} grows by its own past while it is rare, so the delay"
                    raise refusal(subject, lag, f"{why} changes its rate.")
            return expr

        if len(block) == 1 and not walls:
            self.require_mean(when_rare(system.growth(self.near, *block)), subject)
            return
        flows = (flow for x in block for flow in self.near.flows(x))
        slopes = [when_rare(derivative(flow, y)) for flow in flows for y in block]
        why = "The rate of several states depends on more than the means of their coefficients."
        self.require_plain(slopes, subject, why)
        for departure in departures_in(*map(self._at_rest, slopes)):
            raise refusal(subject, departure, why)

    def _at_rest(self, expr: sp.Expr) -> sp.Expr:
        """With the level of each state that comes to rest, which is the same at any lag."""
        held = expr.free_symbols & self.system.signs.states - self.zeros
        levels = {s: self.face.restrict(undelayed(s)) for s in held if self.felt_by([s]) is None}
        moving = self.system.moving
        return expr.xreplace({s: v for s, v in levels.items() if moving.isdisjoint(v.free_symbols)})

    def _form(self, expr: sp.Expr, subject: str) -> Form:
        """A form with no delay, and with the same mean in the actual model."""
        face, moving = self.face, self.system.moving
        found: Form = {}
        for atom, coefficient in linear_form(self._at_rest(expr), moving).items():
            now = undelayed(atom)
            for departure in departures_in(now):
                raise refusal(subject, departure, "It moves the rates of a chain.")
            if lags := list(sp.ordered(atom.atoms(Delayed))):
                forcing, rest = atom.as_independent(*self.system.signs.states, as_Add=False)
                if rest.free_symbols & moving - {lag for lag in lags if lag.delay == lags[0].delay}:
                    why = f"The term {atom} reads what varies at more than one time, and its mean"
                    raise refusal(subject, lags[0], f"{why} depends on the time between.")
                is_apart = forcing == 1 or face.factors(face.restrict(now))[0] != 1
                if not face.is_plain(atom) or not is_apart:
                    why = f"In {atom} it shifts a state against the forcing, which moves the mean."
                    raise refusal(subject, lags[0], why)
            found[now] = found.get(now, sp.S.Zero) + coefficient
        return found

    def require_mean(self, expr: sp.Expr, subject: str) -> None:
        """For a function of the states that are not absent."""
        form = self._form(expr, subject)
        if (departure := self.felt_by([expr])) is None:
            return
        self.require_limited([expr], subject)
        changed = [atom for atom in form if self.felt_by([atom]) is not None]
        balances = [b for x in self.sources(expr) if (b := self._balance(x)) is not None]
        changed += [a for b in balances for a in b if self.felt_by([a]) is not None]
        rows = [[f.get(atom, 0) for atom in dict.fromkeys(changed)] for f in (*balances, form)]
        if _rank(rows) > _rank(rows[:-1]):
            why = f"{_OTHER_LAW} Only means that their per-capita growths fix stay the same."
            raise refusal(subject, departure, why)

    def _balance(self, x: sp.Symbol) -> Form | None:
        """A form with mean 0 in both models: x's growth per head; or, if it is fed, its drift."""
        if all(self.system.limit(flow, [x]) == 0 for flow in self.on.flows(x)):
            return self.growth_form(x) if x in self.face.balances else None
        kicked = any(x in impulse.increments for impulse in self.on.impulses)
        if kicked or x not in self.face.budgets:
            return None
        return self._form_if_any(self.on.expected_change(x))

    def growth_form(self, x: sp.Symbol) -> Form | None:
        return self._form_if_any(self.system.growth(self.on, x)) if x in self.on.states else {}

    def _form_if_any(self, expr: sp.Expr) -> Form | None:
        try:
            return self._form(expr, "")
        except Altered:
            return None

    def require_limited(self, exprs: Collection[sp.Expr], subject: str) -> None:
        """That these feel no departure but delays, and that those leave them bounded."""
        if (departure := self.felt_by(exprs)) is None:
            return
        states = [x for x in self.sources(*exprs) if self.felt_by([x]) is not None]
        why = ""
        if isinstance(departure, Delayed):
            for x in states:
                self._require_links(x, subject)
            walls = (d for d, wall in self.system.distances.items() if wall.has(*states))
            if (wall := next(walls, None)) is not None:
                raise refusal(subject, departure, f"With it {wall} may not stay positive.")
            if not (reason := why_not_limited(self.system, self.on, states)):
                return
            why = f"With it the states may not stay bounded, since {reason}."
        raise refusal(subject, departure, why)


@lru_cache(maxsize=1024)
def _actual(face: Face, *more: Delayed) -> _ActualFace:
    return _ActualFace(face, more)


def _rank(rows: list[list[sp.Expr]]) -> int:
    """For all but special values of the parameters."""
    return sp.nsimplify(sp.Matrix(rows), rational=True).rank(iszerofunc=is_zero) if rows else 0
