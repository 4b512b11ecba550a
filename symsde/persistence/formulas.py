"""Long-run averages on a face as formulas: closed where they can be, and named where not."""

import random
from functools import lru_cache

import sympy as sp

from symsde.model.differentials import t
from symsde.persistence.face import Face, Form
from symsde.persistence.forcing import steady_chain, tree_weights, wave_mean
from symsde.persistence.forms import Average
from symsde.persistence.limits import Directional
from symsde.persistence.pulses import linear_environment

_MOST_UNKNOWNS = 5  # in one dense block; its determinant has 120 terms


def average(face: Face, expr: sp.Expr) -> sp.Expr:
    """The average of a function of the states that move on the face."""
    form = face.form(expr)
    means = {atom: _mean(face, atom) for atom in form}
    # What no identity gives alone may still be a multiple of what one gives as a whole.
    left = {
        atom: c
        for atom, c in form.items()
        if means[atom].has(Average) and not face.is_forcing(atom)
    }
    for balance in face.balances.values() if left else ():
        unknown = {
            atom: c for atom, c in balance.items() if atom in left or _direct(face, atom) is None
        }
        if (
            unknown.keys() == left.keys()
            and len(ratios := {sp.cancel(left[a] / unknown[a]) for a in left}) == 1
        ):
            rest = {atom: c for atom, c in form.items() if atom not in left}
            return _sum(rest, means) - ratios.pop() * _known_part(face, balance, unknown)
    return _sum(form, means)


def _sum(form: Form, means: Form) -> sp.Expr:
    return sp.Add(*(coefficient * means[atom] for atom, coefficient in form.items()))


def _known_part(face: Face, form: Form, unknown: Form) -> sp.Expr:
    return sp.Add(*(c * _direct(face, atom) for atom, c in form.items() if atom not in unknown))


@lru_cache(maxsize=20_000)
def _direct(face: Face, atom: sp.Expr) -> sp.Expr | None:
    """The mean of an atom that needs no identity."""
    if atom == 1 or atom.has(Directional):
        return atom
    if face.is_forcing(atom):
        return _forcing(face, atom)
    linear = linear_environment(face, atom)
    return None if linear is None else linear.formula()


def _forcing(face: Face, expr: sp.Expr) -> sp.Expr:
    if (chain := steady_chain(expr, face.system.moving)) is not None and chain.size <= 6:
        weights = tree_weights(chain)
        means = (average(face, expr.xreplace({chain: sp.Integer(i)})) for i in range(chain.size))
        return sp.Add(*(w * mean for w, mean in zip(weights, means, strict=True))) / sp.Add(
            *weights
        )
    mean = wave_mean(expr) if expr.free_symbols & face.system.moving == {t} else None
    return Average(expr, sp.Tuple()) if mean is None else mean


@lru_cache(maxsize=20_000)
def _mean(face: Face, atom: sp.Expr) -> sp.Expr:
    if (found := _direct(face, atom)) is not None:
        return found
    forcing, rest = face.factors(atom)
    if forcing != 1:
        return _forcing(face, forcing) * _mean(face, rest)
    if atom in (solved := _solved(face, budgets=False)):
        return solved[atom]
    if face.lone_diffusion(atom) is None:
        if atom in (solved := _solved(face, budgets=True)):
            return solved[atom]
    elif (law := face.shape(atom)) is not None:
        (x, shape), (base, power) = law, atom.as_base_exp()
        if shape.density is None:
            return atom.xreplace({x: shape.support[0]})
        if base == x and not power.has(x) and (moment := shape.moment(power)) is not None:
            return moment
    return Average(atom, sp.Tuple(*face.residents))


@lru_cache(maxsize=4096)
def _solved(face: Face, budgets: bool) -> Form:
    """The atoms whose means the identities determine."""
    forms = [*face.balances.values()]
    forms += [form for x, form in face.budgets.items() if budgets or x not in face.balances]
    if not budgets:  # the environment's own budgets, which involve no resident
        forms = [
            f for f in forms if f in face.balances.values() or not sp.Tuple(*f).has(*face.residents)
        ]
    rows = []
    for form in forms:
        unknown = {atom: c for atom, c in form.items() if _direct(face, atom) is None}
        rows.append((unknown, _known_part(face, form, unknown)))
    solved: Form = {}
    while block := _next_block(rows):
        solved |= block
        rows = [
            (
                {a: c for a, c in unknown.items() if a not in block},
                known + _sum({a: c for a, c in unknown.items() if a in block}, block),
            )
            for unknown, known in rows
        ]
    return solved


def _next_block(rows: list[tuple[Form, sp.Expr]]) -> Form:
    """One row with one unknown if there is one, which keeps formulas nested as by hand."""
    for unknown, known in rows:
        if len(unknown) == 1:
            ((atom, coefficient),) = unknown.items()
            return {atom: _quotient(known, coefficient)}
    rows = [row for row in rows if row[0]]
    atoms = list(dict.fromkeys(atom for unknown, _ in rows for atom in unknown))
    if not atoms:
        return {}
    A = sp.Matrix([[unknown.get(atom, 0) for atom in atoms] for unknown, _ in rows])
    # Ranks are read at a random point, where they are those of the symbolic matrix.
    draw = random.Random(0)
    numbers = {
        e: sp.Rational(draw.randint(10**5, 10**6), 10**5) for e in sp.ordered(A.free_symbols)
    }
    trial = A.xreplace(numbers).applyfunc(
        lambda e: (
            e
            if e.is_Rational
            else sp.Rational(str(e.evalf(15)))
            if e.is_number
            else sp.Rational(draw.randint(10**5, 10**6), 10**5)
        )
    )
    reduced, columns = trial.rref()
    if len(columns) > _MOST_UNKNOWNS:
        return {}
    chosen = trial.extract(range(len(rows)), columns).T.rref()[1]
    square = A.extract(chosen, columns)
    determinant, adjugate = (
        sp.expand(square.det(method="laplace")),
        square.adjugate(method="laplace"),
    )
    return {
        atoms[column]: _quotient(
            sp.Add(*(sp.expand(adjugate[i, k]) * rows[row][1] for k, row in enumerate(chosen))),
            determinant,
        )
        for i, column in enumerate(columns)
        if sum(entry != 0 for entry in reduced.row(i)) == 1
    }


def _quotient(known: sp.Expr, coefficient: sp.Expr) -> sp.Expr:
    """The solution of known + coefficient*u = 0, with the sign where it reads best."""
    if coefficient.could_extract_minus_sign():
        return known / -coefficient
    return -known / coefficient


def spelt_out(face: Face, formula: sp.Expr) -> sp.Expr:
    """The formula with an integral for each average whose density is known."""
    integrals = {}
    for mean in formula.atoms(Average):
        if (law := face.shape(mean.args[0])) is not None and law[1].density is not None:
            integrals[mean] = sp.Integral(mean.args[0] * law[1].density, (law[0], *law[1].support))
    return formula.xreplace(integrals)
