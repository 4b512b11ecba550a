"""States that use up a stock which nothing renews, as the infected of a closed epidemic do.

If V = w.x with w >= 0 has LV <= -x_j, then V is a nonnegative supermartingale, the integral of x_j
over all time is finite, and x_j tends to 0. The inequality is checked term by term.
"""

import numpy as np
import sympy as sp

from symsde.model.differentials import t
from symsde.persistence.structure.face import Face
from symsde.persistence.structure.flows import flows
from symsde.persistence.structure.limits import INFINITE
from symsde.persistence.structure.notation import Directional
from symsde.persistence.structure.parameter_values import Point
from symsde.persistence.structure.siphons import Present


def exhausted(face: Face, point: Point) -> Present:
    """The states of the face that are shown to run out."""
    system = face.system
    stock = system.lattice.ordered((face.present & system.nonnegative) - {*system.distances})
    own = system.dynamics.only(stock).map(lambda expr: system.limit(expr, face.zeros))
    terms: dict[tuple[int, sp.Expr], np.ndarray] = {}
    for i, x in enumerate(stock):
        changes = [own.expected_change(x), *(p.increments.get(x, sp.S.Zero) for p in own.impulses)]
        for kind, change in enumerate(changes):
            if change.has(*INFINITE, Directional):
                return frozenset()
            for atom, coefficient in face.form(change).items():
                terms.setdefault((kind, atom), np.zeros(len(stock)))[i] = point.number(coefficient)
    if not terms:
        return frozenset()
    rows = np.array(list(terms.values()))
    signed = np.array([not system.signs(atom).is_nonnegative for _, atom in terms])
    rows = np.vstack([rows, -rows[signed]])
    drains = (
        (x, i)
        for i, (kind, atom) in enumerate(terms)
        for x in atom.free_symbols & system.mortal
        if kind == 0 and not signed[i] and _is_like(face, atom, x)
    )
    return frozenset(x for x, i in drains if _can_drain(rows, i))


def _is_like(face: Face, atom: sp.Expr, x: sp.Symbol) -> bool:
    """Whether the atom is x times something that holds no other state, and stays above 0."""
    ratio = face.system.limit(atom / x, [x])
    alone = atom.free_symbols & face.system.signs.states == {x} and not atom.has(t)
    return alone and bool(face.system.signs(ratio).is_positive)


def _can_drain(rows: np.ndarray, drain: int) -> bool:
    """Whether some weights w >= 0 make no row positive, and this one negative."""
    from scipy.optimize import linprog

    if rows[drain].min() >= 0:
        return False
    for _ in range(20):  # equilibrated, so that units do not matter
        rows = rows / np.sqrt(abs(rows).max(axis=1, keepdims=True).clip(1e-300))
        rows = rows / np.sqrt(abs(rows).max(axis=0, keepdims=True).clip(1e-300))
    result = linprog(np.ones(rows.shape[1]), rows, -1.0 * (np.arange(len(rows)) == drain))
    return result.status == 0 and bool((rows @ result.x <= 1e-10 * abs(rows) @ abs(result.x)).all())


def is_spared(face: Face, x: sp.Symbol, spent: Present) -> bool:
    """Whether all that x can lose, per head, is at most a multiple of the `spent` states.

    Those have finite integrals, so x then keeps a positive limit.
    """
    system, others = face.system, face.present - {x}
    own = system.lattice.coordinates(others if system.lattice.is_possible(others) else face.present)
    if x not in own.dynamics.states or any(x in jump.sizes for jump in own.dynamics.jumps):
        return False
    drift, *rest = (system.limit(flow, face.zeros) for flow in flows(own.dynamics, x))
    moved = (e for e in _terms(drift) if system.limit(e, spent) == 0)  # the rest stays in a sum
    terms = [e for e in moved if not system.signs(e).is_nonnegative]
    vanishing = spent | {x}

    def is_bounded(ratio: sp.Expr) -> bool:
        return not system.limit(ratio, vanishing).has(*INFINITE, Directional)

    losses = (*terms, *(term for flow in rest for term in _terms(flow) if term != 0))
    return all(any(is_bounded(loss / x / y) for y in spent) for loss in losses)


def _terms(expr: sp.Expr) -> tuple[sp.Expr, ...]:
    return sp.Add.make_args(sp.expand_mul(expr))
