"""From a model and a condition to one autonomous diffusion, at numbers."""

from collections.abc import Callable, Iterable
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from symsde.errors import ModelError
from symsde.model.delays import Delayed
from symsde.model.differentials import t
from symsde.model.dynamics import Dynamics, symbols_in
from symsde.model.lookup import report_missing
from symsde.model.model import Model, dynamics_of
from symsde.model.regimes import MarkovChain
from symsde.model.series import Series
from symsde.model.substitution import substitute
from symsde.model.symbols import by_name, name_of
from symsde.model.values import read_number
from symsde.persistence.passage.precise import cancelled, intended
from symsde.persistence.passage.refusal import refusal

Change = Callable[[sp.Basic], sp.Basic]


class Problem(NamedTuple):
    """dx = drift dt + sqrt(variance) dB from `start`. It is defined where all `noises` are real."""

    x: sp.Symbol
    drift: sp.Expr
    variance: sp.Expr
    noises: tuple[sp.Expr, ...]
    condition: sp.Basic
    start: sp.Expr


def read(model: Model, condition: sp.Basic) -> Problem:
    dynamics = dynamics_of(model)
    # No declared sign may decide a comparison once a value is put in it.
    free = {x: sp.Symbol(x.name, real=True) for x in model.states}
    values = {p: _precise(value) for p, value in model.values.items()}

    def at_values(expr: sp.Basic) -> sp.Basic:
        return cancelled(substitute(_precise(expr).xreplace(free), values))

    starts = {x: at_values(start) for x, start in model.initial.items()}
    absent = _absent(dynamics, [x for x in starts if starts[x] == 0], at_values, free)
    x = _watched(model, condition, absent)
    stop = at_values(condition).xreplace({free[y]: sp.S.Zero for y in absent if y != x})

    def reduced(expr: sp.Basic) -> sp.Basic:
        return at_values(expr).xreplace({free[y]: sp.S.Zero for y in absent})

    _require_no_events(dynamics, x, reduced)
    noises = {b: g for b, given in dynamics.diffusion[x].items() if (g := reduced(given)) != 0}
    rho = sp.Matrix([[reduced(dynamics.rho(a, b)) for b in noises] for a in noises])
    drift = reduced(dynamics.drift[x])
    equation = sp.Tuple(drift, *noises.values(), *rho)
    _require_autonomous(equation, f"The equation of {x}")
    _require_autonomous(stop, "The condition")
    _require_closed(equation, x, [y for y in model.states if y != x and equation.has(free[y])])
    needed = symbols_in(sp.Tuple(equation, stop, starts.get(x, 0))) - set(free.values())
    report_missing(by_name(needed), [] if x in starts else [x])
    read_number(x, starts[x], f"The initial value of {x}")
    if noises and np.linalg.eigvalsh(np.array(rho, float)).min() < -1e-12:
        raise ModelError(
            f"No noises have the correlations {np.array(rho, float).tolist()}; give a positive "
            "semidefinite matrix, whose entries lie between -1 and 1."
        )
    g = list(noises.values())
    crossed = (2 * rho[i, j] * g[i] * g[j] for i, j in combinations(range(len(g)), 2))
    variance = sp.Add(*(part**2 for part in g), *crossed)
    return Problem(free[x], drift, variance, tuple(g), stop, starts[x])


def _precise(value: Any) -> sp.Basic:
    expr = sp.sympify(value)
    return expr.xreplace({number: intended(float(number)) for number in expr.atoms(sp.Float)})


def _absent(
    dynamics: Dynamics, at_zero: list[sp.Symbol], at_values: Change, free: dict[Any, sp.Symbol]
) -> list[sp.Symbol]:
    """Those of the states `at_zero` that stay there."""
    flows = {x: [at_values(flow) for flow in dynamics.flows(x)] for x in at_zero}
    while True:
        zeros = {free[x]: sp.S.Zero for x in at_zero}
        kept = [x for x in at_zero if all(_vanishes(flow, zeros) for flow in flows[x])]
        if kept == at_zero:
            return kept
        at_zero = kept


def _vanishes(flow: sp.Expr, zeros: dict[sp.Symbol, sp.Expr]) -> bool:
    try:
        return bool(flow.xreplace(zeros) == 0)
    except (TypeError, ValueError):  # sympy met a pole in a comparison
        return False


def _watched(model: Model, condition: sp.Basic, absent: list[sp.Symbol]) -> sp.Symbol:
    named = [x for x in model.states if condition.has(x)]
    if not named:
        _require_autonomous(condition, "The condition")
        raise ModelError(
            f"The condition {condition} holds no state; compare one with a level, as in "
            f"{model.states[0]} < 0.01."
        )
    if len(moving := [x for x in named if x not in absent] or named[:1]) > 1:
        raise refusal(
            f"The condition holds the states {_listed(moving)}, and quadrature covers only one."
        )
    return moving[0]


def _require_no_events(dynamics: Dynamics, x: sp.Symbol, reduced: Change) -> None:
    for jump in dynamics.jumps:
        if reduced(jump.rate * jump.sizes.get(x, 0)) != 0:
            raise refusal(f"{x} has jumps ({jump.differential}), so it is no diffusion.")
    if any(reduced(i.increments.get(x, sp.S.Zero)) != 0 for i in dynamics.impulses):
        raise refusal(f"Impulses act on {x}, so it is no diffusion.")


def _require_autonomous(expr: sp.Basic, what: str) -> None:
    for kind, has in (
        (Delayed, "has a delay"),
        (MarkovChain, "switches between regimes"),
        (Series, "follows a Series"),
        (t, "depends on time"),
    ):
        if expr.has(kind):
            raise refusal(f"{what} {has}, and quadrature covers only an autonomous diffusion.")


def _require_closed(equation: sp.Basic, x: sp.Symbol, others: list[sp.Symbol]) -> None:
    if others:
        raise refusal(
            f"The equation of {x} holds {_listed(others)}, so {x} is no diffusion on its own. If a "
            f"conserved total ties them, write the model in {x} alone."
        )
    if equation.has(sp.DiracDelta):
        raise refusal(f"The Itô drift of {x} holds DiracDelta, as its noise has a step.")
    if equation.has(sp.nan, sp.zoo):
        raise ModelError(f"The equation of {x} divides by 0 at these values and starts.")


def _listed(symbols: Iterable[Any]) -> str:
    return ", ".join(map(name_of, symbols))
