"""Long-run averages on a face as formulas: closed where they can be, and named where not."""

from functools import lru_cache

import sympy as sp

from symsde.model.differentials import t
from symsde.persistence.averages.elimination import solve
from symsde.persistence.averages.forcing import steady_chain, tree_weights, wave_mean
from symsde.persistence.averages.linear_moments import linear_environment
from symsde.persistence.averages.named_laws import law_formula
from symsde.persistence.averages.speed_measure import lone_diffusion
from symsde.persistence.structure.face import Face
from symsde.persistence.structure.linear_forms import Form
from symsde.persistence.structure.notation import Average, Directional, integral


def average(face: Face, expr: sp.Expr) -> sp.Expr:
    """The average of a function of the states that move on the face."""
    form = face.form(expr)
    means = {atom: _mean(face, atom) for atom in form}
    # What no identity gives atom by atom may still be a multiple of what one gives as a whole.
    left = {a: c for a, c in form.items() if means[a].has(Average) and not face.is_forcing(a)}
    for balance in face.balances.values() if left else ():
        unknown = {a: c for a, c in balance.items() if a in left or _direct(face, a) is None}
        if unknown.keys() != left.keys():
            continue
        if len(ratios := {sp.cancel(left[a] / unknown[a]) for a in left}) == 1:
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
        return sp.Add(*map(sp.Mul, weights, means)) / sp.Add(*weights)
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
    if lone_diffusion(face, atom) is None:
        if atom in (solved := _solved(face, budgets=True)):
            return solved[atom]
    elif (law := law_formula(face, atom)) is not None:
        (x, shape), (base, power) = law, atom.as_base_exp()
        if shape.density is None:
            return atom.xreplace({x: shape.support[0]})
        if base == x and not power.has(x) and (moment := shape.moment(power)) is not None:
            return moment
    return Average(atom, sp.Tuple(*face.residents))


@lru_cache(maxsize=4096)
def _solved(face: Face, budgets: bool) -> Form:
    """The means that the balances determine, with all the `budgets` or the environment's alone."""
    forms = [*face.balances.values()]
    for x, form in face.budgets.items():
        if budgets or not (x in face.balances or sp.Tuple(*form).has(*face.residents)):
            forms.append(form)
    rows = []
    for form in forms:
        unknown = {atom: c for atom, c in form.items() if _direct(face, atom) is None}
        rows.append((unknown, _known_part(face, form, unknown)))
    return solve(rows)


def spelt_out(face: Face, formula: sp.Expr) -> sp.Expr:
    """The formula with an integral for each average whose density is known."""
    integrals = {}
    for mean in formula.atoms(Average):
        if (law := law_formula(face, mean.args[0])) is not None and law[1].density is not None:
            integrals[mean] = integral(mean.args[0] * law[1].density, law[0], *law[1].support)
    return formula.xreplace(integrals)


def finite(face: Face, expr: sp.Expr) -> sp.Basic:
    """What the closed forms in the average of `expr` need: a stable environment, finite moments."""
    margins = _stability(face.at_rest[1])
    for atom in face.form(expr):
        power = face.factors(atom)[1]
        base, order = power.as_base_exp()
        if (linear := linear_environment(face, power)) is not None and linear.period == 0:
            margins += _stability(linear.flow[:-1, :-1])
        elif (
            (law := law_formula(face, power)) is not None and base == law[0] and not order.has(base)
        ):
            margins.append(law[1].margin(order))
    return sp.And(*(margin > 0 for margin in margins))


def _stability(A: sp.Matrix) -> list[sp.Expr]:
    """What is positive just if x' = A x is stable, for each block of at most six coupled states.

    By Liénard and Chipart: the characteristic coefficients, and every other Hurwitz minor.
    """
    margins = []
    for rows in A.strongly_connected_components():
        if (n := len(rows)) <= 6:
            coefficients = A.extract(rows, rows).charpoly().all_coeffs()
            # Stand-ins keep the minors from being multiplied out.
            a = {k: sp.Dummy() for k in range(n + 1)}
            hurwitz = sp.Matrix([[a.get(2 * j - i + 1, 0) for j in range(n)] for i in range(n)])
            actual = dict(zip(a.values(), coefficients, strict=True))
            margins += coefficients
            margins += [hurwitz[:k, :k].det().xreplace(actual) for k in range(n - 1, 1, -2)]
    return margins
