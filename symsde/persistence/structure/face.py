"""A face of the boundary: the dynamics with some units absent, and what holds there exactly."""

from collections.abc import Collection
from functools import cached_property, lru_cache

import sympy as sp

from symsde.calculus.algebra import divide
from symsde.errors import ThresholdError
from symsde.model.dynamics import Dynamics, symbols_in
from symsde.model.symbols import by_name
from symsde.persistence.structure.limits import INFINITE
from symsde.persistence.structure.linear_forms import Form, linear_form
from symsde.persistence.structure.notation import Directional, Kick, names
from symsde.persistence.structure.siphons import ancestors, flows
from symsde.persistence.structure.system import Present, System


class Face:
    """`dynamics` has the states that still move here: those neither absent nor `at_rest`."""

    def __init__(self, system: System, present: Present) -> None:
        self.system, self.present = system, present
        self.zeros = system.absent(present)
        self.residents = system.residents(present)
        who = f"only {names(self.residents)}" if self.residents else "no population"
        self.where = f"with {who} present"

    @cached_property
    def unsettled(self) -> Dynamics:
        """The equations of all the states that are not absent."""
        dynamics = self.system.dynamics
        left = dynamics.only([x for x in dynamics.states if x not in self.zeros])
        left = left.map(lambda expr: self.system.limit(expr, self.zeros)).only(left.states)
        for x in self.system.relevant.intersection(left.states):
            if sp.Tuple(*flows(left, x)).has(*INFINITE, Directional):
                raise ThresholdError(
                    f"The equation of {x} has no limit {self.where}, as when it divides by an "
                    f"absent state ({names(by_name(self.zeros))}). The theory needs equations that "
                    "extend to the boundary, such as with a constant added to that denominator."
                )
        return left

    @cached_property
    def at_rest(self) -> tuple[list[sp.Symbol], sp.Matrix, dict[sp.Symbol, sp.Expr]]:
        """The environment that follows a linear ODE, the ODE's matrix, and its equilibrium."""
        dynamics = self.unsettled
        forms = {
            x: linear_form(dynamics.drift[x], self.system.moving)
            for x in dynamics.states
            if x in self.system.relevant
            and x not in self.residents
            and not any(flows(dynamics, x)[1:])
        }
        while open_ := [x for x, form in forms.items() if not set(form) <= {sp.S.One, *forms}]:
            forms = {x: form for x, form in forms.items() if x not in open_}
        states = list(forms)
        if not 0 < len(states) <= 6:
            return [], sp.Matrix(), {}
        A = sp.Matrix([[forms[x].get(y, 0) for y in states] for x in states])
        if (determinant := sp.factor(A.det(method="berkowitz"))) == 0:
            raise ThresholdError(
                f"There is no unique long-run law {self.where}: nothing pulls {names(states)} "
                "to one level, so it keeps its start or grows without bound."
            )
        inflow = sp.Matrix([forms[x].get(sp.S.One, 0) for x in states])
        levels = (sp.factor(-e) / determinant for e in A.adjugate(method="berkowitz") * inflow)
        return states, A, dict(zip(states, levels, strict=True))

    @cached_property
    def dynamics(self) -> Dynamics:
        if not (resting := self.at_rest[2]):
            return self.unsettled
        left = self.unsettled.only([x for x in self.unsettled.states if x not in resting])
        return left.map(lambda expr: expr.xreplace(resting)).only(left.states)

    def restrict(self, expr: sp.Expr, last: Collection[sp.Symbol] = ()) -> sp.Expr:
        """A function of the state, on this face. Of the absent states, `last` vanish last."""
        expr = self.system.limit(expr.xreplace(self.system.replaced), self.zeros.difference(last))
        expr = self.system.limit(expr, last).xreplace(self.at_rest[2])
        constant = (k for k in expr.atoms(Kick) if self.system.moving.isdisjoint(k.free_symbols))
        return expr.xreplace({kick: kick.args[0] / kick.args[1] for kick in constant})

    def form(self, expr: sp.Expr) -> Form:
        return linear_form(expr, self.system.moving)

    def states_in(self, expr: sp.Expr) -> frozenset[sp.Symbol]:
        """The moving states that `expr` depends on, directly or through one another."""
        return _ancestors(self, frozenset(expr.free_symbols.intersection(self.dynamics.states)))

    def own(self, expr: sp.Expr) -> Dynamics:
        """The equations that `expr` depends on."""
        return self.dynamics.only(self.states_in(expr))

    @cached_property
    def balances(self) -> dict[sp.Symbol, Form]:
        """Forms of mean zero: the per-capita growth of each state that nothing else feeds."""
        system = self.system
        return {
            x: self.form(self.restrict(system.growth(x)))
            for x in self.dynamics.states
            if (x,) in self.present
            and all(system.limit(flow, [x]) == 0 for flow in flows(self.dynamics, x))
        }

    @cached_property
    def budgets(self) -> dict[sp.Symbol, Form]:
        """Forms of mean zero if the states' means are finite: each state's expected rate of change.

        A state whose noise outgrows it is left out, as its martingale part need not have mean zero.
        """
        dynamics = self.dynamics
        return {
            x: self.form(dynamics.expected_change(x) + self.system.impulse_rate(dynamics, x))
            for x in dynamics.states
            if all(_is_tame(g, x) for g in dynamics.diffusion[x].values())
        }

    def factors(self, atom: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
        """An atom as (forcing, rest), if the rest does not feel time or regimes; else (1, atom)."""
        forcing, rest = atom.as_independent(*self.dynamics.states, Kick, Directional, as_Add=False)
        own = self.own(rest)
        felt = (own.symbols | symbols_in(rest)) & (self.system.moving - set(own.states))
        return (sp.S.One, atom) if felt or own.impulses or rest.has(Kick) else (forcing, rest)

    def is_forcing(self, atom: sp.Expr) -> bool:
        """Whether an atom depends on time and regimes alone."""
        return not atom.has(Kick, Directional, *self.dynamics.states)


def _is_tame(noise: sp.Expr, x: sp.Symbol) -> bool:
    """Whether the noise goes with x as a constant, as its root or as x itself."""
    ratio = divide(noise, x)
    return not (noise if ratio is None else ratio).has(x) or noise.as_independent(x)[1] == sp.sqrt(
        x
    )


@lru_cache(maxsize=20_000)
def _ancestors(face: Face, states: frozenset[sp.Symbol]) -> frozenset[sp.Symbol]:
    return ancestors(face.dynamics, states)


@lru_cache(maxsize=4096)
def face_of(system: System, present: Present) -> Face:
    return Face(system, present)
