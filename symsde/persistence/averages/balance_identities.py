"""Means from balance: in the long run a resident's logarithm does not drift, nor does a state.

The first gives a face's `balances` and the second its `budgets`. Both are linear in the means of
atoms. `elimination` solves them as formulas, and `least_squares` as numbers.
"""

from functools import lru_cache

import sympy as sp

from symsde.persistence.averages.elimination import Row, Solution, solve
from symsde.persistence.averages.least_squares import Identities
from symsde.persistence.averages.speed_measure import lone_diffusion
from symsde.persistence.averages.way import Formulas, Numbers, Step, Way, equation, named
from symsde.persistence.hypotheses.lyapunov_function import lyapunov_weights
from symsde.persistence.structure.face import Face
from symsde.persistence.structure.linear_forms import Form
from symsde.persistence.value import Value

_BALANCE = "A population that persists has a per-capita growth of average zero."
_BUDGET = "A state with a finite mean has a rate of change of average zero."


class BalancedAtom(Way):
    """An atom whose mean the identities determine."""

    name = "balance identities"

    def applies(self) -> bool:
        forms = (*self.face.balances.values(), *self.face.budgets.values())
        return any(self.expr in form for form in forms)

    def step(self, formulas: Formulas) -> Step | None:
        face, atom = self.face, self.expr
        for budgets in (False, True) if lone_diffusion(face, atom) is None else (False,):
            if atom in (solved := _solved(face, budgets, formulas)):
                mean, rows = solved[atom]
                forms = _forms(face, budgets)
                used = [forms[row] for row in sorted(rows)]
                reasons = (
                    _BALANCE if row < len(face.balances) else _BUDGET for row in sorted(rows)
                )
                says = " ".join(dict.fromkeys(reasons))
                known = filter(None, (formulas.direct(face, a) for form in used for a in form))
                return self.gives(mean, says, *(_identity(face, f) for f in used), steps=(*known,))
        return None

    def number(self, numbers: Numbers) -> Value | None:
        return _number(self.face, {self.expr: sp.S.One}, numbers)


class BalancedSum(Way):
    """A sum whose mean the identities determine, though they do not give its terms."""

    name = "balance identities"
    takes = "sum"

    def applies(self) -> bool:
        return bool(self.face.balances or self.face.budgets)

    def step(self, formulas: Formulas) -> Step | None:
        face, left = self.face, self.face.form(self.expr)
        for balance in face.balances.values():
            known = {a: s for a in balance if a not in left and (s := formulas.direct(face, a))}
            if balance.keys() - known.keys() != left.keys():
                continue
            if len(ratios := {sp.cancel(left[a] / balance[a]) for a in left}) == 1:
                rest = sp.Add(*(balance[atom] * step.result for atom, step in known.items()))
                return self.gives(
                    -(ratios.pop() * rest),
                    f"{_BALANCE} This sum is a multiple of the unknown terms in that growth.",
                    _identity(face, balance),
                    steps=tuple(known.values()),
                )
        return None

    def number(self, numbers: Numbers) -> Value | None:
        form = self.face.form(self.expr)
        return _number(self.face, form, numbers) if len(form) > 1 else None


def _identity(face: Face, form: Form) -> sp.Basic:
    return equation(sp.Add(*(c * named(face, atom) for atom, c in form.items())), 0)


def _forms(face: Face, budgets: bool) -> list[Form]:
    """The balances, with all the `budgets` or the environment's alone."""
    return [*face.balances.values()] + [
        form
        for x, form in face.budgets.items()
        if budgets or not (x in face.balances or sp.Tuple(*form).has(*face.residents))
    ]


@lru_cache(maxsize=4096)
def _solved(face: Face, budgets: bool, formulas: Formulas) -> dict[sp.Expr, Solution]:
    rows = []
    for k, form in enumerate(_forms(face, budgets)):
        known = {atom: step for atom in form if (step := formulas.direct(face, atom))}
        unknown = {atom: c for atom, c in form.items() if atom not in known}
        rest = sp.Add(*(form[atom] * step.result for atom, step in known.items()))
        rows.append(Row(unknown, rest, frozenset({k})))
    return solve(rows)


def _number(face: Face, form: Form, numbers: Numbers) -> Value | None:
    found = _identities(face, False, numbers).mean(form)
    if found is None and lone_diffusion(face, sp.Tuple(*form)) is None:
        atoms = {atom for budget in face.budgets.values() for atom in budget}
        found = _identities(face, True, numbers).mean(form) if atoms.intersection(form) else None
    return found


def _identities(face: Face, budgets: bool, numbers: Numbers) -> Identities:
    """A budget balances only if the means in it are finite, which a Lyapunov function shows."""
    if (key := (Identities, budgets)) not in numbers.kept:
        sound = [
            form
            for x, form in (face.budgets.items() if budgets else ())
            if lyapunov_weights(face, face.states_in(x), numbers.point, strict=True)
        ]
        forms = [*face.balances.values(), *sound]
        numbers.kept[key] = Identities(forms, numbers.direct, numbers.point)
    return numbers.kept[key]
