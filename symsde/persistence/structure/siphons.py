"""Which states are populations, and what depends on what."""

from collections.abc import Collection, Iterable, Mapping
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef

from symsde.calculus.algebra import divide, is_zero
from symsde.model.dynamics import Dynamics
from symsde.model.substitution import substitute
from symsde.persistence.structure.limits import at_zero
from symsde.persistence.structure.notation import Directional

Unit = tuple[sp.Symbol, ...]  # one state whose zero is invariant, or several that vanish together


def flows(dynamics: Dynamics, x: sp.Symbol) -> list[sp.Expr]:
    """The rates at which drift, each noise, each jump and each impulse move x."""
    return [
        dynamics.drift[x],
        *(dynamics.diffusion[x].get(noise, sp.S.Zero) for noise in dynamics.noises),
        *(jump.rate * jump.sizes.get(x, 0) for jump in dynamics.jumps),
        *(impulse.increments.get(x, sp.S.Zero) for impulse in dynamics.impulses),
    ]


def ancestors(dynamics: Dynamics, states: Iterable[sp.Symbol]) -> frozenset[sp.Symbol]:
    """Those of `states` that the dynamics have, and all that they depend on."""
    found = [x for x in states if x in dynamics.drift]
    for x in found:
        held = sp.Tuple(*flows(dynamics, x)).free_symbols
        found.extend(held.intersection(dynamics.states).difference(found))
    return frozenset(found)


def vanishing_calls(dynamics: Dynamics, bodies: Mapping[Any, Any]) -> dict[sp.Expr, sp.Expr]:
    """{phi(0): 0} for each undefined function whose body vanishes there.

    One with no body is taken to if it moves its own argument, as a functional response does.
    """

    def vanishes(call: sp.Expr, x: sp.Symbol, flow: sp.Expr, moved: sp.Symbol) -> bool:
        if call.func in bodies:
            return at_zero(substitute(call, bodies), [x]) == 0
        terms = sp.Add.make_args(sp.expand_mul(flow))
        return x == moved and any(e.has(call) and divide(e, x) is None for e in terms)

    return {
        call.xreplace({x: sp.S.Zero}): sp.S.Zero
        for moved in dynamics.states
        for flow in flows(dynamics, moved)
        for call in flow.atoms(AppliedUndef)
        for x in call.free_symbols.intersection(dynamics.states)
        if vanishes(call, x, flow, moved)
    }


def stays_zero(
    dynamics: Dynamics, x: sp.Symbol, zeros: Collection[sp.Symbol], known: Mapping[Any, Any]
) -> bool:
    """Whether nothing moves x while all of `zeros`, which include it, are 0."""
    for flow in flows(dynamics, x):
        if flow != 0 and (left := at_zero(flow, [x]).xreplace(known)) != 0:
            left = at_zero(left, zeros).xreplace(known)
            if left != 0 and not (left.is_Add and is_zero(left)):
                return False
    return True


def _is_unclear(dynamics: Dynamics, x: sp.Symbol, zeros: Collection[sp.Symbol]) -> bool:
    """Whether all that may move x at zero is a limit that depends on its direction."""
    left = (at_zero(at_zero(flow, [x]), zeros) for flow in flows(dynamics, x))
    return all(term == 0 or term.has(Directional) for e in left for term in sp.Add.make_args(e))


def smallest_units(
    dynamics: Dynamics, absent: Collection[sp.Symbol], known: Mapping[Any, Any]
) -> list[Unit]:
    """Disjoint smallest sets of states that stay at 0 together, given that `absent` do."""

    def largest(within: Iterable[sp.Symbol]) -> list[sp.Symbol]:
        kept = list(within)
        while fed := [x for x in kept if not stays_zero(dynamics, x, [*kept, *absent], known)]:
            # A term such as S I/(S + I) has no plain limit while S is still among the zeros, so
            # the states that are plainly fed go first.
            plainly = [x for x in fed if not _is_unclear(dynamics, x, [*kept, *absent])]
            kept = [x for x in kept if x not in (plainly or fed)]
        return kept

    def some_block(within: list[sp.Symbol]) -> list[sp.Symbol]:
        # With every state at zero such a term may have no limit at all, so one is kept back.
        trials = [within, *([y for y in within if y != x] for x in within)]
        return next(filter(None, map(largest, trials)), [])

    free = [x for x in dynamics.states if x not in absent]
    units = [(x,) for x in free if largest([x])]
    while block := some_block([x for x in free if not any(x in unit for unit in units)]):
        for x in list(block):
            block = largest(y for y in block if y != x) or block
        units.append(tuple(block))
    return sorted(units, key=lambda unit: dynamics.states.index(unit[0]))
