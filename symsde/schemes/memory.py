"""What a program needs for delays.

A backend keeps the levels at the last points of the grid. At each point it reads the delayed values
from them, by linear interpolation, and these are held through the step.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import sympy as sp

from symsde.calculus.operators import Diffusion
from symsde.model.dynamics import Dynamics
from symsde.schemes.inert import IfAtMost, IfLess, Most, size_of
from symsde.schemes.program import CELL, H, Memory, Program, Routine, real
from symsde.schemes.stiffness import slope_of

PAST = real("past")  # the time in a history


class Lag(NamedTuple):
    symbol: sp.Symbol
    state: sp.Symbol
    delay: sp.Expr


def with_memory(
    program: Program, lags: tuple[Lag, ...], history: Mapping[sp.Symbol, sp.Expr]
) -> Program:
    kept = tuple(dict.fromkeys(lag.state for lag in lags))
    firsts = {x: real(f"first{i}") for i, x in enumerate(kept) if x not in history}
    backs = [real(f"back{j}") for j in range(len(lags))]
    values = []
    for lag, back in zip(lags, backs, strict=True):
        time = Most((CELL - back) * H, -(1 - 1e-14) * lag.delay)  # never too early, by rounding
        past = {**firsts, **history}[lag.state].xreplace({PAST: time})
        values.append((lag.symbol, IfLess(CELL, back, past, lag.symbol)))
    measures = [(back, _steps(lag.delay)) for lag, back in zip(lags, backs, strict=True)]
    memory = Memory(
        kept=kept,
        reads=tuple(
            (lag.symbol, kept.index(lag.state), back) for lag, back in zip(lags, backs, strict=True)
        ),
        begin=Routine(updates=(*measures, *((first, x) for x, first in firsts.items()))),
        history=Routine(updates=tuple(values)),
    )
    return replace(program, memory=memory, glide=None)


def _steps(delay: sp.Expr) -> sp.Expr:
    """A delay that is whole steps but for rounding is that exactly."""
    steps = delay / H
    whole = sp.floor(steps + sp.S.Half, evaluate=False)
    return IfAtMost(size_of(steps - whole), 1e-9 + 1e-15 * whole, whole, steps)


def squared_delayed_pace(system: Diffusion, lags: Sequence[Lag]) -> sp.Expr:
    """The square of the fastest rate at which a delayed state acts back on itself."""
    rates, drifts = [], dict(zip(system.states, system.f, strict=True))
    undelayed = {lag.symbol: lag.state for lag in lags}
    for symbol, y, _ in lags:
        for x in (x for x, f in drifts.items() if f.has(symbol)):
            slope = slope_of(system, drifts[x], symbol) * (y if y in system.logs else 1)
            back = slope if x == y else slope_of(system, drifts[y].xreplace(undelayed), x)
            rates.append(size_of(slope * back))
    return Most(0, *rates)


def chatter(dynamics: Dynamics, system: Diffusion, lags: Sequence[Lag]) -> list[sp.Expr]:
    """The variances of the delayed states in each condition that its impulse cannot turn false."""
    endless = (i.when for i in dynamics.triggers if not sp.Tuple(i.when).has(*i.increments))
    watched = sp.Tuple(*endless).free_symbols
    places = (system.states.index(lag.state) for lag in lags if lag.symbol in watched)
    return [system.covariance(i, i) for i in places]
