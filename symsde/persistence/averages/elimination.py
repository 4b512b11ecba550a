"""Solving the balance identities for the means of their atoms, as formulas."""

import random

import sympy as sp

from symsde.persistence.structure.linear_forms import Form

_MOST_UNKNOWNS = 5  # in one dense block; its determinant has 120 terms

Row = tuple[Form, sp.Expr]  # the unknown part and the known part of a sum that is zero


def solve(rows: list[Row]) -> Form:
    """The mean of each atom that the rows determine."""
    solved: Form = {}
    while block := _next_block(rows):
        solved |= block
        rows = [_with_known(row, block) for row in rows]
    return solved


def _with_known(row: Row, means: Form) -> Row:
    unknown, known = row
    gained = sp.Add(*(c * means[atom] for atom, c in unknown.items() if atom in means))
    return {atom: c for atom, c in unknown.items() if atom not in means}, known + gained


def _next_block(rows: list[Row]) -> Form:
    """One row with one unknown if there is one, which keeps formulas nested as by hand."""
    for unknown, known in rows:
        if len(unknown) == 1:
            ((atom, coefficient),) = unknown.items()
            return {atom: _quotient(known, coefficient)}
    rows = [row for row in rows if row[0]]
    return _by_cramer(rows) if rows else {}


def _by_cramer(rows: list[Row]) -> Form:
    atoms = list(dict.fromkeys(atom for unknown, _ in rows for atom in unknown))
    A = sp.Matrix([[unknown.get(atom, 0) for atom in atoms] for unknown, _ in rows])
    trial = _at_random_point(A)
    reduced, columns = trial.rref()
    if len(columns) > _MOST_UNKNOWNS:
        return {}
    chosen = trial.extract(range(len(rows)), columns).T.rref()[1]
    square = A.extract(chosen, columns)
    determinant = sp.expand(square.det(method="laplace"))
    sums = square.adjugate(method="laplace").applyfunc(sp.expand)
    found = {}
    for i, column in enumerate(columns):
        if sum(entry != 0 for entry in reduced.row(i)) == 1:  # it depends on no free unknown
            known = sp.Add(*(sums[i, k] * rows[row][1] for k, row in enumerate(chosen)))
            found[atoms[column]] = _quotient(known, determinant)
    return found


def _at_random_point(A: sp.Matrix) -> sp.Matrix:
    """A rational matrix with the ranks of the symbolic one."""
    draw = random.Random(0)

    def any_number() -> sp.Rational:
        return sp.Rational(draw.randint(10**5, 10**6), 10**5)

    def rational(entry: sp.Expr) -> sp.Rational:
        if entry.is_Rational:
            return entry
        return sp.Rational(str(entry.evalf(15))) if entry.is_number else any_number()

    return A.xreplace({s: any_number() for s in sp.ordered(A.free_symbols)}).applyfunc(rational)


def _quotient(known: sp.Expr, coefficient: sp.Expr) -> sp.Expr:
    """The solution of known + coefficient*u = 0, with the sign where it reads best."""
    if coefficient.could_extract_minus_sign():
        return known / -coefficient
    return -known / coefficient
