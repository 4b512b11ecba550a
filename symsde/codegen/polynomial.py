"""A sum as a polynomial in its costly factors, so that the cheap ones can be computed once."""

from collections import Counter
from collections.abc import Callable, Iterable
from typing import NamedTuple

import sympy as sp

WIDE = 8  # a sum of this many terms is a row of a matrix, and stays whole
_MAX_POWER = 4  # higher powers are factors in their own right


class Term(NamedTuple):
    coefficient: sp.Expr
    factors: tuple[sp.Expr, ...]  # with repeats, in a fixed order


def count_uses(exprs: Iterable[sp.Basic]) -> Counter[sp.Basic]:
    """How many different expressions hold each subexpression directly."""
    uses: Counter[sp.Basic] = Counter()
    pending = list(exprs)
    while pending:
        expr = pending.pop()
        uses[expr] += 1
        if uses[expr] == 1:
            pending.extend(arg for arg in expr.args if arg.args)
    return uses


def terms_of(
    summands: Iterable[sp.Expr], costly: Callable[[sp.Expr], bool], uses: Counter[sp.Basic]
) -> list[Term]:
    """The terms, with like ones merged. A product is multiplied out over one unshared sum."""
    merged: dict[tuple[sp.Expr, ...], list[sp.Expr]] = {}
    order: dict[sp.Expr, int] = {}

    def collect(expr: sp.Expr, coefficient: sp.Expr, factors: list[sp.Expr]) -> None:
        own, cheap = sp.sift(sp.Mul.make_args(expr), costly, binary=True)
        coefficient = sp.Mul(coefficient, *cheap)
        sums = [f for f in own if f.is_Add]
        if len(sums) == 1 and uses[sums[0]] <= 1 and len(sums[0].args) < WIDE:
            rest = [part for f in own if f is not sums[0] for part in _repeated(f)]
            for summand in sums[0].args:
                collect(summand, coefficient, factors + rest)
            return
        factors = factors + [part for f in own for part in _repeated(f)]
        for factor in factors:
            order.setdefault(factor, len(order))
        merged.setdefault(tuple(sorted(factors, key=order.__getitem__)), []).append(coefficient)

    for summand in summands:
        collect(summand, sp.S.One, [])
    terms = (Term(sp.Add(*coefficients), factors) for factors, coefficients in merged.items())
    return [term for term in terms if term.coefficient != 0]


def _repeated(factor: sp.Expr) -> list[sp.Expr]:
    if factor.is_Pow and factor.exp.is_Integer and abs(factor.exp) <= _MAX_POWER:
        base = factor.base if factor.exp > 0 else sp.Pow(factor.base, -1, evaluate=False)
        return [base] * abs(int(factor.exp))
    return [factor]


def commonest(terms: list[Term]) -> tuple[sp.Expr, list[Term], list[Term]] | None:
    """Horner's rule: a factor that most terms share, those terms without it, and the others."""
    counts = Counter(factor for term in terms for factor in dict.fromkeys(term.factors))
    if not counts or (best := counts.most_common(1)[0])[1] < 2:
        return None
    factor, inner, rest = best[0], [], []
    for term in terms:
        if factor in term.factors:
            at = term.factors.index(factor)
            inner.append(Term(term.coefficient, term.factors[:at] + term.factors[at + 1 :]))
        else:
            rest.append(term)
    return factor, inner, rest
