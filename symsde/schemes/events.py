"""The routines for jumps and impulses.

Candidate times for a jump come at a rate that bounds the total over the rest of the step. A
uniform number then picks which process jumps, or none. For rates that do not vary in time the
bound is the total itself, and this is Gillespie's method; otherwise it is thinning.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import sympy as sp

from symsde.model.differentials import t
from symsde.model.dynamics import Dynamics
from symsde.model.events import Impulse
from symsde.model.laws import Variate
from symsde.schemes.coordinates import Coordinates
from symsde.schemes.enclosure import enclose
from symsde.schemes.inert import IfAtMost, IfLess, Least, if_finite
from symsde.schemes.program import CAUSE, PICK, SINCE, UNTIL, Cause, Program, Routine, real


def impulse_routine(impulse: Impulse, coordinates: Coordinates) -> Routine:
    after = {x: _after(x, q, coordinates, may_empty=True) for x, q in impulse.increments.items()}
    return _routine([], after, coordinates)


def with_jumps(program: Program, dynamics: Dynamics, coordinates: Coordinates) -> Program:
    rates = [coordinates.stable(jump.rate) for jump in dynamics.jumps]
    bound = sp.Add(*(enclose(rate, t, (SINCE, UNTIL))[1] for rate in rates))
    # Negative if a rate is, and NaN if a rate is.
    least = Least(sp.Add(*rates), *rates).xreplace({t: SINCE})

    # The first process whose running total of rates passes `level` is the one that jumps.
    level = real("level")
    totals = [real(f"total{k}") for k in range(len(rates))]
    assignments = [(level, PICK * bound)]
    for total, before, rate in zip(totals, [0, *totals], rates, strict=False):
        assignments.append((total, before + rate))

    variates: dict[Variate, sp.Symbol] = {}
    sizes = []
    for k, jump in enumerate(dynamics.jumps):
        drawn = {}
        if (mark := jump.differential.mark) is not None:
            for variate in sp.ordered(mark.draw().atoms(Variate)):
                variates.setdefault(variate, real(f"variate{len(variates)}"))
            drawn[mark.symbol] = real(f"mark{k}")
            assignments.append((drawn[mark.symbol], mark.draw().xreplace(variates)))
        sizes.append({x: size.xreplace(drawn) for x, size in jump.sizes.items()})

    after = {}
    for x in dict.fromkeys(x for moves in sizes for x in moves):
        after[x] = stay = coordinates.u.get(x, x)
        for total, moves in zip(totals[::-1], sizes[::-1], strict=True):
            moved = _after(x, moves[x], coordinates, may_empty=False) if x in moves else stay
            if moved != after[x]:
                after[x] = IfLess(level, total, moved, after[x])
    return replace(
        program,
        rates=Routine(results=(bound, least)),
        jump=_routine(assignments, after, coordinates),
        thinned=bound.has(SINCE, UNTIL),
        variates={symbol: variate for variate, symbol in variates.items()},
    )


def _after(x: sp.Symbol, size: sp.Expr, coordinates: Coordinates, may_empty: bool) -> sp.Expr:
    """The coordinate of x after an event, or minus infinity if x has left its domain.

    `may_empty`: whether the event may take a positive state to exactly 0.
    """
    if x not in coordinates.u:
        return x + size
    value, sign = coordinates.moved(x, size)
    if x.is_nonnegative:
        # A state that is at 0 already, and is not pushed down, is not at fault.
        out = IfLess(size, 0, -sp.oo, value) if sign == x + size else -sp.oo
        value = (IfAtMost if x.is_positive and not may_empty else IfLess)(sign, 0, out, value)
    return coordinates.stable(value)


def _routine(
    given: Sequence[tuple[sp.Symbol, sp.Expr]],
    after: Mapping[sp.Symbol, sp.Expr],
    coordinates: Coordinates,
) -> Routine:
    """Moves each coordinate to its value in `after`, and notes a state that left its domain.

    A coordinate that is not finite stays so: no event may hide that a path has failed.
    """
    assignments, updates, cause = list(given), [], CAUSE
    for i, (x, value) in enumerate(after.items()):
        u, new = coordinates.u.get(x, x), real(f"new{i}")
        assignments.append((new, if_finite(u, value, u)))
        updates.append((u, new))
        if u != x:
            updates.append((x, coordinates.level(x, new)))
        if x.is_nonnegative:
            cause = IfAtMost(new, -sp.oo, if_finite(u, int(Cause.LEFT_DOMAIN), cause), cause)
    if cause != CAUSE:
        updates.append((CAUSE, cause))
    return Routine(tuple(assignments), tuple(updates))
