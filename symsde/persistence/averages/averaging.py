"""Long-run averages on a face as numbers, each by the best means that applies."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
import sympy as sp

from symsde.errors import ThresholdError
from symsde.model.differentials import t
from symsde.persistence.averages import speed_measure
from symsde.persistence.averages.balance_identities import Identities
from symsde.persistence.averages.comparison import compare
from symsde.persistence.averages.direction_ranges import span
from symsde.persistence.averages.forcing import regime_weights, steady_chain, time_mean
from symsde.persistence.averages.linear_moments import linear_environment
from symsde.persistence.averages.named_laws import law_formula
from symsde.persistence.averages.runs import estimate
from symsde.persistence.averages.speed_measure import lone_diffusion
from symsde.persistence.hypotheses.lyapunov_function import lyapunov_weights
from symsde.persistence.structure.face import Face
from symsde.persistence.structure.linear_forms import Form, expression
from symsde.persistence.structure.notation import Directional, names
from symsde.persistence.structure.parameter_values import ROUNDING, Point
from symsde.persistence.structure.periods import periods
from symsde.persistence.value import Value, times, total


class Averager:
    """Averages over the law of a face that is known to carry one.

    `slowest` gives the least rate at which its residents recover, which sizes an estimate's run.
    """

    def __init__(self, face: Face, point: Point, slowest: Callable[[], float]) -> None:
        self.face, self.point, self.slowest = face, point, slowest
        self._known: dict[sp.Expr, Value | None] = {}
        states, matrix, _ = face.at_rest
        A = point.arrays(list(matrix), {}).reshape(matrix.shape)
        if states and np.linalg.eigvals(A).real.max() >= -1e-14:
            raise ThresholdError(
                f"There is no unique long-run law {face.where}: {names(states)} does not settle, "
                "but keeps its start or grows without bound."
            )

    def average(self, expr: sp.Expr, simulate: bool = True) -> Value | None:
        """None if it would take a run and `simulate` is off."""
        parts, left = [], {}
        for atom, coefficient in self.face.form(expr).items():
            if (mean := self._exact(atom)) is None:
                left[atom] = coefficient
            else:
                parts.append(times(self.point.value(coefficient), mean))
        if len(left) > 1 and (whole := self._by_identities(left)) is not None:
            parts, left = [*parts, whole], {}
        for atom in list(left):
            if (mean := self._by_quadrature(atom)) is not None:
                parts.append(times(self.point.value(left.pop(atom)), mean))
        if left:
            rest = expression(left)
            own = self.face.own(rest)
            if periods(sp.Tuple(rest, *own.expressions())) is None:
                parts.append(compare(self.face, rest, self.point))
            elif not simulate:
                return None
            else:
                size = sum(abs(part.value) for part in parts)
                parts.append(estimate(self.face, own, rest, self.point, self.slowest(), size))
        if np.isnan((found := total(parts)).value):
            where = self.face.where
            raise ThresholdError(f"The average of {expr} {where} is undefined at these values.")
        return found

    def _direct(self, atom: sp.Expr) -> Value | None:
        """The mean of an atom that needs no identity."""
        if atom not in self._known:
            self._known[atom] = self._find_direct(atom)
        return self._known[atom]

    def _find_direct(self, atom: sp.Expr) -> Value | None:
        if atom.has(Directional):
            inner, *_ = atom.atoms(Directional)
            whole = atom.replace(Directional, lambda term, _: term)
            return span(Directional(whole, inner.args[1]), self.point)
        if self.face.is_forcing(atom):
            return self._forcing(atom)
        linear = linear_environment(self.face, atom)
        return None if linear is None else linear.mean(atom, self.point)

    def _forcing(self, expr: sp.Expr) -> Value | None:
        moving = expr.free_symbols & self.face.system.moving
        if (chain := steady_chain(expr, self.face.system.moving)) is not None:
            weights = regime_weights(chain, self.point)
            parts = []
            for i in np.flatnonzero(weights > 1e-15):
                if (mean := self._forcing(expr.xreplace({chain: sp.Integer(i)}))) is None:
                    return None
                parts.append(times(Value(weights[i], ROUNDING), mean))
            return total(parts)
        if not moving:
            return self.point.value(expr)
        return time_mean(expr, self.point) if moving == {t} else None

    def _exact(self, atom: sp.Expr) -> Value | None:
        if (mean := self._direct(atom) or self._by_identities({atom: sp.S.One})) is not None:
            if mean.high < 0 and atom in self.face.system.nonnegative:
                raise ThresholdError(
                    f"The balance {self.face.where} would give {atom} a negative mean, so there is "
                    "no law there: it grows without bound."
                )
            return mean
        return self._product(atom, self._exact)

    def _product(self, atom: sp.Expr, mean_of: Callable[[sp.Expr], Value | None]) -> Value | None:
        """For forcing times a function of states that do not feel it."""
        forcing, rest = self.face.factors(atom)
        if forcing == 1 or rest == 1:
            return None
        weight, mean = self._forcing(forcing), mean_of(rest)
        if weight is None or mean is None:
            return None
        return times(weight, mean) if weight.method != "bounds" or rest.is_nonnegative else None

    def _by_quadrature(self, atom: sp.Expr) -> Value | None:
        if (lone := lone_diffusion(self.face, atom)) is None:
            return self._product(atom, self._by_quadrature)
        if (mean := speed_measure.mean(lone, atom, self.point)) is None:
            return None
        # The quadrature has shown that the moment is finite; a named law has it exactly.
        (base, power), shape = atom.as_base_exp(), law_formula(self.face, atom)
        moment = shape[1].moment(power) if shape and base == lone.x and power.is_Integer else None
        if moment is not None:
            exact = self.point.number(moment)
            if abs(exact - mean.value) <= 1e-7 * abs(exact) + mean.error:
                return Value(exact, min(mean.error, 1e-13 * abs(exact)))
        return mean

    @cached_property
    def _balances(self) -> Identities:
        return Identities(list(self.face.balances.values()), self._direct, self.point)

    @cached_property
    def _with_budgets(self) -> Identities:
        """A budget balances only if the means in it are finite, which a Lyapunov function shows."""
        face = self.face
        sound = [
            f
            for x, f in face.budgets.items()
            if lyapunov_weights(face, face.states_in(x), self.point, strict=True)
        ]
        return Identities([*face.balances.values(), *sound], self._direct, self.point)

    def _by_identities(self, form: Form) -> Value | None:
        found = self._balances.mean(form)
        if found is None and lone_diffusion(self.face, sp.Tuple(*form)) is None:
            atoms = {atom for budget in self.face.budgets.values() for atom in budget}
            found = self._with_budgets.mean(form) if atoms.intersection(form) else None
        return found
