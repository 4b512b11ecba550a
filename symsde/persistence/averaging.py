"""Long-run averages on a face as numbers, each by the best means that applies."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
import sympy as sp

from symsde.errors import ThresholdError
from symsde.model.differentials import t
from symsde.persistence import speed
from symsde.persistence.bounded import lyapunov_weights
from symsde.persistence.comparison import compare
from symsde.persistence.directions import span
from symsde.persistence.estimate import estimate
from symsde.persistence.face import Face, Form
from symsde.persistence.forcing import periods, regime_weights, steady_chain, time_mean
from symsde.persistence.forms import names
from symsde.persistence.limits import Directional
from symsde.persistence.point import ROUNDING, Point
from symsde.persistence.pulses import linear_environment
from symsde.persistence.value import Value, times, total


class Averager:
    """Averages over the law of a face that is known to carry one.

    `slowest` gives the least rate at which its residents recover, which sizes an estimate's run.
    """

    def __init__(self, face: Face, point: Point, slowest: Callable[[], float]) -> None:
        self.face, self.point, self.slowest = face, point, slowest
        self._direct: dict[sp.Expr, Value | None] = {}
        states, matrix, _ = face.at_rest
        if (
            states
            and np.linalg.eigvals(point.arrays(list(matrix), {}).reshape(matrix.shape)).real.max()
            >= -1e-14
        ):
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
            rest = sp.Add(*(c * atom for atom, c in left.items()))
            own = self.face.dynamics.only(self.face.states_in(rest))
            if periods(sp.Tuple(rest, *own.expressions())) is None:
                parts.append(compare(self.face, rest, self.point))
            elif not simulate:
                return None
            else:
                size = sum(abs(part.value) for part in parts)
                parts.append(estimate(self.face, own, rest, self.point, self.slowest(), size))
        if np.isnan((found := total(parts)).value):
            raise ThresholdError(
                f"The average of {expr} {self.face.where} is undefined at these values."
            )
        return found

    def direct(self, atom: sp.Expr) -> Value | None:
        """The mean of an atom that needs no identity."""
        if atom not in self._direct:
            self._direct[atom] = self._find_direct(atom)
        return self._direct[atom]

    def _find_direct(self, atom: sp.Expr) -> Value | None:
        if atom.has(Directional):
            inner, *_ = atom.atoms(Directional)
            return span(
                Directional(atom.replace(Directional, lambda term, _: term), inner.args[1]),
                self.point,
            )
        if self.face.is_forcing(atom):
            return self._forcing(atom)
        linear = linear_environment(self.face, atom)
        return None if linear is None else linear.mean(atom, self.point)

    def _forcing(self, expr: sp.Expr) -> Value | None:
        moving = expr.free_symbols & self.face.system.moving
        if (chain := steady_chain(expr, self.face.system.moving)) is not None:
            weights = regime_weights(chain, self.point)
            live = [
                (w, self._forcing(expr.xreplace({chain: sp.Integer(i)})))
                for i, w in enumerate(weights)
                if w > 1e-15
            ]
            if any(mean is None for _, mean in live):
                return None
            return total(times(Value(w, ROUNDING), mean) for w, mean in live if mean is not None)
        if not moving:
            return self.point.value(expr)
        return time_mean(expr, self.point) if moving == {t} else None

    def _exact(self, atom: sp.Expr) -> Value | None:
        if (mean := self.direct(atom) or self._by_identities({atom: sp.S.One})) is not None:
            if (
                mean.high < 0
                and all(x in self.face.system.nonnegative for x in atom.free_symbols)
                and atom.is_Symbol
            ):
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
        if (
            weight is None
            or mean is None
            or (weight.method == "bounds" and not rest.is_nonnegative)
        ):
            return None
        return times(weight, mean)

    def _by_quadrature(self, atom: sp.Expr) -> Value | None:
        if (lone := self.face.lone_diffusion(atom)) is None:
            return self._product(atom, self._by_quadrature)
        try:
            law = speed.stationary(*lone, self.point)
        except speed.NotSmooth:
            return None
        mean = law.mean(lambda v: self.point.arrays([atom], {lone[0]: v})[0])
        # The quadrature has shown that the moment is finite; a named law has it exactly.
        (base, power), shape = atom.as_base_exp(), self.face.shape(atom)
        if (
            shape
            and base == lone[0]
            and power.is_Integer
            and (moment := shape[1].moment(power)) is not None
        ):
            exact = self.point.number(moment)
            if abs(exact - mean.value) <= 1e-7 * abs(exact) + mean.error:
                return Value(exact, min(mean.error, 1e-13 * abs(exact)))
        return mean

    @cached_property
    def _balances(self) -> "_Identities":
        return _Identities(self, list(self.face.balances.values()))

    @cached_property
    def _with_budgets(self) -> "_Identities":
        """A budget balances only if the means in it are finite, which a Lyapunov function shows."""
        face = self.face
        sound = [
            f
            for x, f in face.budgets.items()
            if lyapunov_weights(face, face.states_in(x), self.point, strict=True)
        ]
        return _Identities(self, [*face.balances.values(), *sound])

    def _by_identities(self, form: Form) -> Value | None:
        found = self._balances.mean(form)
        if found is None and self.face.lone_diffusion(sp.Tuple(*form)) is None:
            atoms = {atom for budget in self.face.budgets.values() for atom in budget}
            found = self._with_budgets.mean(form) if atoms.intersection(form) else None
        return found


class _Identities:
    """Linear equations A m + b = 0 in the means m of some atoms."""

    def __init__(self, averager: Averager, forms: list[Form]) -> None:
        self.point = point = averager.point
        unknown = (atom for form in forms for atom in form if averager.direct(atom) is None)
        self.atoms = list(dict.fromkeys(unknown))
        entries = [form.get(atom, sp.S.Zero) for form in forms for atom in self.atoms]
        A = (
            point.arrays(entries, {}).reshape(len(forms), len(self.atoms))
            if entries
            else np.zeros((0, 0))
        )
        self.b = [
            total(
                times(point.value(c), mean)
                for atom, c in form.items()
                if (mean := averager.direct(atom))
            )
            for form in forms
        ]
        # Scaled, so that the units of the states do not decide the rank.
        self.columns = 1 / np.where(A.any(axis=0), abs(A).max(axis=0, initial=0), 1)
        self.rows = 1 / np.where(A.any(axis=1), abs(A * self.columns).max(axis=1, initial=0), 1)
        self.A = A * self.columns * self.rows[:, None]

    def mean(self, form: Form) -> Value | None:
        """The mean of a form that is a combination of the equations."""
        if not self.atoms or not form.keys() <= set(self.atoms) or not np.isfinite(self.A).all():
            return None
        target = (
            np.array([self.point.number(form.get(atom, 0)) for atom in self.atoms]) * self.columns
        )
        weights, _, rank, sizes = np.linalg.lstsq(self.A.T, target, rcond=1e-11)
        if not rank or abs(self.A.T @ weights - target).max() > 1e-13 * (
            abs(weights).sum() + abs(target).max()
        ):
            return None
        slack = ROUNDING * abs(weights).max() * sizes[0] / sizes[rank - 1]
        used = [(w, s, b) for w, s, b in zip(weights, self.rows, self.b, strict=True)]
        found = total(times(Value(-w * s, slack * s), b) for w, s, b in used if abs(w) > slack)
        return Value(
            found.value,
            found.error + sum(2 * slack * s * abs(b.value) for w, s, b in used if abs(w) <= slack),
            found.method,
        )
