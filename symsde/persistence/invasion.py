"""An absent unit's growth on a face, as a function and as a formula; and when a face has a law."""

from collections.abc import Collection
from functools import lru_cache

import sympy as sp

from symsde.errors import ThresholdError
from symsde.model.derivatives import derivative
from symsde.persistence.averages.formulas import average
from symsde.persistence.structure.face import Face, face_of
from symsde.persistence.structure.limits import INFINITE
from symsde.persistence.structure.linearisation import block_formula
from symsde.persistence.structure.notation import Directional
from symsde.persistence.structure.siphons import Unit, ancestors
from symsde.persistence.structure.system import Present, System, relative


@lru_cache(maxsize=20_000)
def growth_when_rare(
    face: Face, x: sp.Symbol, beside: Collection[sp.Symbol] = frozenset()
) -> sp.Expr:
    """The per-capita growth of x as it vanishes. The states `beside` vanish with it, not before."""
    system, own = face.system, face.system.dynamics.only([x])
    for size in (*own.diffusion[x].values(), *(jump.sizes[x] for jump in own.jumps)):
        if face.restrict(relative(size, x), [x]).has(*INFINITE):
            raise ThresholdError(
                f"The noise {size} of {x} does not shrink in proportion to {x}, as with "
                f"demographic noise, so {x} can reach zero in finite time and has no growth rate "
                "when rare."
            )
    growth = face.restrict(system.growth(x), {x, *beside})
    if growth.has(sp.nan, sp.zoo, sp.I):
        raise ThresholdError(f"The per-capita growth of {x} is undefined {face.where}.")
    return growth


@lru_cache(maxsize=20_000)
def rate_formula(face: Face, unit: Unit) -> sp.Expr:
    if len(unit) > 1:
        return block_formula(face, unit)
    return average(face, growth_when_rare(face, unit[0]))


@lru_cache(maxsize=4096)
def law_condition(system: System, present: Present) -> sp.Basic:
    """The condition that no law on the boundary of a face attracts.

    The face carries a law only then. For up to two populations that is also enough, given
    boundedness; with more, a cycle on the boundary may still attract.
    """
    clauses = []
    for inner in system.inside(present):
        if (exists := law_condition(system, inner)) is not sp.false:
            face = face_of(system, inner)
            rates = (rate_formula(face, unit) for unit in system.ordered(present - inner))
            invaded = sp.Or(*(_positive(rate) for rate in rates))
            if invaded is sp.false and exists is sp.true:
                return sp.false
            clauses.append(sp.Or(sp.Not(exists), invaded))
    return _tidied(clauses)


def _positive(rate: sp.Expr) -> sp.Basic:
    small = not rate.has(Directional) and sp.count_ops(rate) < 80
    return sp.Gt(rate, 0, evaluate=small)


def _tidied(clauses: list[sp.Basic]) -> sp.Basic:
    """Their conjunction, with what one clause asserts outright taken as known in the others."""
    facts = {c: sp.true for c in clauses if c.is_Relational}
    facts |= {c.negated: sp.false for c in facts}
    return sp.And(*(c if c.is_Relational else c.xreplace(facts) for c in clauses))


def likely_face(system: System, present: Present) -> Present:
    """The face with whatever more of the environment may sustain itself there."""
    for unit in reversed(system.followers):
        if unit not in present:
            larger = system.closure(present | {unit})
            if _is_self_limiting(face_of(system, larger), unit) and not (
                rate_formula(face_of(system, present), unit).is_negative
            ):
                present = larger
    return present


def _is_self_limiting(face: Face, unit: Unit) -> bool:
    """Whether its growth feels its own size. If not, it can only vanish or explode."""
    own = face.unsettled
    slopes = sp.Tuple(*(derivative(own.drift[x], y) for x in unit for y in unit))
    return not ancestors(own, slopes.free_symbols).isdisjoint(unit)
