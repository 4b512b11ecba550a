"""The routines for jumps and impulses.

Candidate times for a jump come at a rate that bounds the total over the rest of the step. A
uniform number then picks which process jumps, or none. For rates that do not vary in time the
bound is the total itself, and this is Gillespie's method; otherwise it is thinning.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import sympy as sp

from symsde.model.differentials import t
from symsde.model.dynamics import Dynamics
from symsde.model.events import Impulse
from symsde.model.laws import Variate
from symsde.schemes.coordinates import CUT, Coordinates
from symsde.schemes.domain.zeros import ROUNDING
from symsde.schemes.enclosure import enclose
from symsde.schemes.inert import IfAtMost, IfLess, Least, if_finite, size_of
from symsde.schemes.program import (
    CAUSE,
    PICK,
    SINCE,
    SOUND,
    UNTIL,
    Cause,
    H,
    Program,
    Routine,
    real,
)


class Move(NamedTuple):
    coordinate: sp.Expr  # after the event; minus infinity if the state has left its domain
    cause: sp.Expr  # why, if it has


def impulse_routine(impulse: Impulse, coordinates: Coordinates) -> Routine:
    moves = {x: _move(x, q, coordinates, may_empty=True) for x, q in impulse.increments.items()}
    return _routine([], moves, coordinates)


def with_jumps(program: Program, dynamics: Dynamics, coordinates: Coordinates) -> Program:
    rates = [coordinates.stable(coordinates.guarded(jump.rate)) for jump in dynamics.jumps]
    bound = sp.Add(*(enclose(rate, t, (SINCE, UNTIL))[1] for rate in rates))
    # Negative if a rate is, and NaN if a rate is.
    least = _least_of([sp.Add(*rates), *rates]).xreplace({t: SINCE})

    # The first process whose running total of rates passes `level` is the one that jumps.
    level = real("level")
    assignments, totals, total = [(level, PICK * bound)], [], sp.S.Zero
    for k, rate in enumerate(rates):
        total += rate
        if not total.free_symbols.issubset(program.parameters):  # else computed once a run
            assignments.append((real(f"total{k}"), total))
            total = assignments[-1][0]
        totals.append(total)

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

    def chosen(options: Sequence[sp.Expr]) -> sp.Expr:
        """One for each process, then one for none. Neighbours that agree share a test."""
        result = options[-1]
        for k in reversed(range(len(totals))):
            if options[k] != options[k + 1]:
                result = IfLess(level, totals[k], options[k], result)
        return result

    after, unchecked, margins = {}, {}, []
    for i, x in enumerate(dict.fromkeys(x for moves in sizes for x in moves)):
        own = [moves.get(x, sp.S.Zero) for moves in sizes]
        if coordinates.u.get(x) != x or any(size.has(x) for size in own):
            stay = Move(_unmoved(x, coordinates), CAUSE)
            options = [_move(x, q[x], coordinates, False) if x in q else stay for q in sizes]
            after[x] = Move(*map(chosen, zip(*options, stay, strict=True)))
            continue
        # A plain count is moved and checked once, by the size of whichever process jumps.
        size = real(f"size{i}")
        stable = [coordinates.stable(coordinates.guarded(q)) for q in own]
        assignments.append((size, chosen([*stable, sp.S.Zero])))
        after[x] = Move(x + size, CAUSE)
        if x.is_nonnegative and not all(q.is_number and q >= 0 for q in own):
            after[x], unchecked[x] = _move(x, size, coordinates, may_empty=False), after[x]
            margins.append(IfAtMost(x + size, 0, -1, 0) if x.is_positive else x + size)
    hop = None
    if margins:
        hop = _routine(assignments, after | unchecked, coordinates)
        hop = replace(hop, alarm=Least(sp.oo, *margins))  # so that a NaN hides no other margin
    return replace(
        program,
        rates=Routine(results=(bound, least)),
        jump=_routine(assignments, after, coordinates),
        hop=hop,
        thinned=bound.has(SINCE, UNTIL),
        variates={symbol: variate for variate, symbol in variates.items()},
    )


def with_waits(
    program: Program, dynamics: Dynamics, integrals: Mapping[sp.Symbol, sp.Expr]
) -> Program:
    """For states that only events move. Rates or averages that vary in time keep the grid."""
    rates = [jump.rate for jump in dynamics.jumps]
    if not rates or sp.Tuple(*rates, *integrals.values()).has(t):
        return program
    twice = real("twice")
    updates = [(total, total + twice * expr) for total, expr in integrals.items()]
    sound = if_finite(sp.Add(*program.coordinates[: len(dynamics.states)]), t, SOUND)
    return replace(program, wait=Routine(((twice, 2 * H),), (*updates, (SOUND, sound))))


def _least_of(values: Sequence[sp.Expr]) -> sp.Expr:
    """By halves, so that no comparison waits for many others. It is NaN if the first is."""
    first, *rest = values = list(dict.fromkeys(values))
    half = len(values) // 2
    return Least(_least_of(values[:half]), _least_of(values[half:])) if rest else first


def _unmoved(x: sp.Symbol, coordinates: Coordinates) -> sp.Expr:
    """States that share a wall or a total all start afresh from their levels at an event."""
    tied = x in coordinates.walls.tied and x not in coordinates.logs
    return x if tied else coordinates.u.get(x, x)


def _move(x: sp.Symbol, size: sp.Expr, coordinates: Coordinates, may_empty: bool) -> Move:
    """`may_empty`: whether the event may take a positive state to exactly 0."""
    if x not in coordinates.u:
        return Move(x + size, CAUSE)
    value, sign = coordinates.moved(x, coordinates.guarded(size))
    cause = sp.Integer(Cause.BEYOND_WALL)
    if clearances := coordinates.clearances(x, value) if x in coordinates.bounds else []:
        value = IfLess(Least(*clearances), -ROUNDING * size_of(x + size), -sp.oo, value)
    if x.is_nonnegative:
        # A state that is at 0 already, and is not pushed down, is not at fault.
        out = IfLess(size, 0, -sp.oo, value) if sign == x + size else -sp.oo
        value = (IfAtMost if x.is_positive and not may_empty else IfLess)(sign, 0, out, value)
        cause = IfAtMost(sign, 0, int(Cause.LEFT_DOMAIN), cause)
        cause = IfLess(sign, 0, int(Cause.BELOW_ZERO), cause)
    elif coordinates.kinds[x] == CUT:
        value = IfLess(sign, -ROUNDING * x, -sp.oo, value)
    elif not clearances:
        cause = CAUSE
    if x not in coordinates.logs and coordinates.clearances(x, value):
        # An event that moves nothing leaves an overshoot as it is.
        value = IfAtMost(size_of(size), 0, _unmoved(x, coordinates), value)
    return Move(coordinates.stable(value), coordinates.stable(cause))


def _routine(
    given: Sequence[tuple[sp.Symbol, sp.Expr]],
    moves: Mapping[sp.Symbol, Move],
    coordinates: Coordinates,
) -> Routine:
    """Makes the moves, and notes a state that left its domain.

    A coordinate that is not finite stays so: no event may hide that a path has failed.
    """
    tied = [x for x in coordinates.u if x in coordinates.walls.tied]
    if any(x in moves for x in tied):
        moves = {**{x: Move(_unmoved(x, coordinates), CAUSE) for x in tied}, **moves}
    assignments, updates, cause = list(given), [], CAUSE
    point = dict(coordinates.u)
    for i, (x, move) in enumerate(moves.items()):
        u, point[x] = coordinates.u.get(x, x), real(f"new{i}")
        is_sum = move.coordinate.is_Add and u in move.coordinate.args
        assignments.append(
            (point[x], move.coordinate if is_sum else if_finite(u, move.coordinate, u))
        )
        updates.append((u, point[x]))
        if move.cause != CAUSE:
            cause = IfAtMost(point[x], -sp.oo, if_finite(u, move.cause, cause), cause)
    updates += [(x, level) for x, level in coordinates.levels(point).items() if x in moves]
    if cause != CAUSE:
        updates.append((CAUSE, cause))
    return Routine(tuple(assignments), tuple(updates))
