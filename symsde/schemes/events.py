"""The routines for jumps and impulses.

Candidate times for a jump come at a rate that bounds the total over the rest of the step. A
uniform number then picks which process jumps, or none. For rates that do not vary in time the
bound is the total itself, and this is Gillespie's method; otherwise it is thinning.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import sympy as sp

from symsde.model.differentials import t
from symsde.model.events import Impulse
from symsde.model.laws import Variate
from symsde.model.terms import Dynamics
from symsde.schemes.coordinates import Coordinates
from symsde.schemes.enclosure import enclose
from symsde.schemes.inert import IfAtMost, IfLess, Least
from symsde.schemes.program import CAUSE, PICK, SINCE, UNTIL, Cause, Program, Routine, real


def impulse_routine(impulse: Impulse, coordinates: Coordinates) -> Routine:
    after = {x: _after(x, q, coordinates, may_empty=True) for x, q in impulse.increments.items()}
    return _routine([], after, coordinates)


def with_jumps(program: Program, dynamics: Dynamics, coordinates: Coordinates) -> Program:
    rates = [coordinates.stable(jump.rate) for jump in dynamics.jumps]
    bound = sp.Add(*(enclose(rate, t, (SINCE, UNTIL))[1] for rate in rates))
    least = Least(0, *rates)

    total, level = sp.S.Zero, real("level")
    assignments, events, variates = [(level, PICK * bound)], [], {}
    for k, (jump, rate) in enumerate(zip(dynamics.jumps, rates, strict=True)):
        assignments.append((real(f"total{k}"), total + rate))
        total, sizes = assignments[-1][0], dict(jump.sizes)
        if (mark := jump.differential.mark) is not None:
            draw = mark.draw()
            for variate in sp.ordered(draw.atoms(Variate)):
                variates.setdefault(variate, real(f"variate{len(variates)}"))
            assignments.append((real(f"mark{k}"), draw.xreplace(variates)))
            sizes = {x: c.xreplace({mark.symbol: assignments[-1][0]}) for x, c in sizes.items()}
        events.append((total, sizes))

    after = {}
    for x in dict.fromkeys(x for _, sizes in events for x in sizes):
        after[x] = stay = coordinates.u.get(x, x)
        for total, sizes in reversed(events):
            moved = _after(x, sizes[x], coordinates, may_empty=False) if x in sizes else stay
            after[x] = stay if moved == after[x] == stay else IfLess(level, total, moved, after[x])
    return replace(
        program,
        rates=Routine(results=(bound, least.xreplace({t: SINCE}))),
        jump=_routine(assignments, after, coordinates),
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
    """Moves each coordinate to its value in `after`, and notes a state that left its domain."""
    assignments, updates, cause = list(given), [], CAUSE
    for i, (x, value) in enumerate(after.items()):
        u, new = coordinates.u.get(x, x), real(f"new{i}")
        assignments.append((new, value))
        updates.append((u, new))
        if u != x:
            updates.append((x, coordinates.level(x, new)))
        if x.is_nonnegative:
            cause = IfAtMost(new, -sp.oo, IfLess(-sp.oo, u, int(Cause.LEFT_DOMAIN), cause), cause)
    return Routine(tuple(assignments), (*updates, *([(CAUSE, cause)] if cause != CAUSE else [])))
