"""The search for a linear Lyapunov function, by a linear program over sampled states."""

from collections.abc import Collection

import numpy as np
import sympy as sp

from symsde.model.differentials import t
from symsde.model.dynamics import Dynamics
from symsde.persistence.structure.ceilings import ceilings
from symsde.persistence.structure.face import Face
from symsde.persistence.structure.parameter_values import Point
from symsde.persistence.structure.periods import moments_in_time

SAMPLES = 1500


def lyapunov_weights(
    face: Face, states: Collection[sp.Symbol], point: Point, strict: bool = False
) -> dict[sp.Symbol, float] | None:
    """Weights w > 0 such that V = w.x has LV <= -c V at every sampled far-out point, if any exist.

    States under a ceiling or a total need none. Nor, unless `strict`, do states that may be
    negative: they are sampled at moderate values, and must be shown bounded in some other way.
    """
    own = face.dynamics.only(states)
    found = _weights(face, own, point, strict, {})
    if found is None and (tops := ceilings(own, point)):
        return _weights(face, own, point, strict, tops)
    return found


def _weights(
    face: Face, own: Dynamics, point: Point, strict: bool, tops: dict[sp.Symbol, float]
) -> dict[sp.Symbol, float] | None:
    system = face.system
    capped = tops | {
        x: point.numbers[c.symbol] / float(c.sum.coeff(x)) / len(c.sum.args)
        for c in system.totals
        if c.symbol.is_positive
        for x in own.states
        if c.sum.has(x)
    }
    signed = [x for x in own.states if x not in system.nonnegative and x not in capped]
    free = [x for x in own.states if x not in capped and x not in signed]
    if strict and signed:
        return None
    if not free:
        return dict.fromkeys(own.states, 0.0)
    pulsed = [sp.Add(*(i.increments.get(x, 0) / i.period for i in own.impulses)) for x in free]
    changes = [own.expected_change(x) + extra for x, extra in zip(free, pulsed, strict=True)]

    draw, far = np.random.default_rng(0), _far_points(len(free))
    at = dict(zip(free, far, strict=True)) | moments_in_time([*changes, t], point, SAMPLES)
    at |= {x: cap * draw.uniform(0, 1, SAMPLES) for x, cap in capped.items()}
    at |= {x: (1 + abs(point.starts.get(x, 0))) * draw.uniform(-3, 3, SAMPLES) for x in signed}
    with np.errstate(all="ignore"):
        rows = np.clip(point.arrays(changes, at) / far.max(axis=0), -1e200, 1e200).T
    undefined = np.isnan(rows).any(axis=1)
    weights = None if undefined.mean() > 0.5 else _negative_combination(rows[~undefined])
    return None if weights is None else dict(zip(free, weights, strict=True))


def _negative_combination(rows: np.ndarray) -> np.ndarray | None:
    """Positive weights, the largest of them 1, that make every row's sum negative."""
    from scipy.optimize import linprog

    if not rows.any(axis=1).all():
        return None
    rows, n = rows / abs(rows).max(axis=1, keepdims=True), rows.shape[1]
    # The last unknown is the margin by which every row is negative, and every weight positive.
    margins = np.where(rows < 0, -rows, 0).sum(axis=1, keepdims=True) * 1e-3
    constraints = np.block([[rows, margins], [-np.eye(n), np.full((n, 1), 1e-3)]])
    result = linprog([0] * n + [-1], constraints, np.zeros(len(constraints)), bounds=(0, 1))
    if result.status != 0 or result.x[:n].min() <= 0 or (rows @ result.x[:n]).max() >= 0:
        return None
    return result.x[:n] / result.x[:n].max()


def _far_points(n: int) -> np.ndarray:
    """Points whose largest state is 1e20 to 1e30, with the others like it, moderate or between."""
    draw = np.random.default_rng(n)
    top = draw.uniform(20, 30, SAMPLES)
    kinds = [
        top - draw.exponential(0.5, (n, SAMPLES)),
        draw.uniform(-6, 6, (n, SAMPLES)),
        draw.uniform(-6, top, (n, SAMPLES)),
    ]
    alike = draw.random(SAMPLES) < 0.5  # then all the states are of one kind
    kind = np.where(alike, draw.integers(3, size=SAMPLES), draw.integers(3, size=(n, SAMPLES)))
    digits = np.choose(kind, kinds)
    digits[draw.integers(n, size=SAMPLES), np.arange(SAMPLES)] = top
    return 10.0**digits
