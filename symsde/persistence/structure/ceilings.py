"""Levels that a state cannot pass, as 1 is for an infected fraction."""

import numpy as np
import sympy as sp

from symsde.model.differentials import t
from symsde.model.dynamics import Dynamics
from symsde.persistence.structure.linear_forms import root_of_line
from symsde.persistence.structure.parameter_values import Point
from symsde.persistence.structure.periods import moments_in_time

_SAMPLES = 200


def ceilings(dynamics: Dynamics, point: Point, repelling: bool = False) -> dict[sp.Symbol, float]:
    """For each state with a factor (c - x) in its equation: c, if it holds the state below it.

    There the noise must vanish, and the drift point down at sampled values of the other states.
    Unless `repelling`, a drift of zero will do.
    """
    moved = {x for jump in dynamics.jumps for x in jump.sizes}
    moved.update(x for impulse in dynamics.impulses for x in impulse.increments)
    found = {}
    for x in (x for x in dynamics.states if x not in moved):
        terms = [dynamics.drift[x], *dynamics.diffusion[x].values()]
        for factor in sp.ordered(sp.Tuple(*terms).atoms(sp.Add)):
            if factor.free_symbols - point.numbers.keys() != {x}:
                continue
            if (edge := root_of_line(factor, x)) is not None:
                level = point.number(edge)
                if 0 <= point.starts.get(x, 0) < level and _holds(
                    terms, {x: edge}, point, repelling
                ):
                    found[x] = level
    return found


def _holds(
    terms: list[sp.Expr], edge: dict[sp.Symbol, sp.Expr], point: Point, strict: bool
) -> bool:
    there = [term.xreplace(edge) for term in terms]
    at = moments_in_time([*there, t], point, _SAMPLES)
    others = sp.Tuple(*there).free_symbols - point.numbers.keys() - at.keys()
    draw = np.random.default_rng(0)
    at |= {y: 10 ** draw.uniform(-8, 12, _SAMPLES) for y in sp.ordered(others)}
    drift, *noises = point.arrays(there, at)
    return bool((drift < 0 if strict else drift <= 0).all()) and not np.any(noises)
