"""Whether the states of a face stay bounded in probability."""

from collections.abc import Collection

import numpy as np
import sympy as sp

from symsde.errors import ThresholdError
from symsde.model.differentials import t
from symsde.model.dynamics import Dynamics
from symsde.persistence.ceilings import ceilings
from symsde.persistence.face import Face
from symsde.persistence.forcing import moments_in_time
from symsde.persistence.forms import names
from symsde.persistence.point import Point
from symsde.persistence.trials import Trial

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
    from scipy.optimize import linprog

    system = face.system
    capped = {
        x: point.numbers[c.symbol] / float(c.sum.coeff(x)) / len(c.sum.args)
        for c in system.totals
        if c.symbol.is_positive
        for x in own.states
        if c.sum.has(x)
    }
    capped = {**tops, **capped}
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
    if np.isnan(rows).any(axis=1).mean() > 0.5:
        return None
    rows = rows[~np.isnan(rows).any(axis=1)]
    if not rows.any(axis=1).all():
        return None
    rows /= abs(rows).max(axis=1, keepdims=True)
    # The largest margin by which every row is negative, and every weight positive.
    n = len(free)
    margins = np.where(rows < 0, -rows, 0).sum(axis=1, keepdims=True) * 1e-3
    constraints = np.vstack(
        [np.hstack([rows, margins]), np.hstack([-np.eye(n), np.full((n, 1), 1e-3)])]
    )
    result = linprog(
        [0] * n + [-1], constraints, np.zeros(len(constraints)), bounds=[(0, 1)] * (n + 1)
    )
    if result.status != 0 or result.x[:n].min() <= 0 or (rows @ result.x[:n]).max() >= 0:
        return None
    return dict(zip(free, result.x[:n] / result.x[:n].max(), strict=True))


def _far_points(n: int) -> np.ndarray:
    """Points whose largest state is 1e20 to 1e30, with the others like it, moderate or between."""
    draw = np.random.default_rng(n)
    top = draw.uniform(20, 30, SAMPLES)
    kinds = [
        top - draw.exponential(0.5, (n, SAMPLES)),
        draw.uniform(-6, 6, (n, SAMPLES)),
        draw.uniform(-6, top, (n, SAMPLES)),
    ]
    kind = np.where(
        draw.random(SAMPLES) < 0.5,
        draw.integers(3, size=SAMPLES),
        draw.integers(3, size=(n, SAMPLES)),
    )
    digits = np.choose(kind, kinds)
    digits[draw.integers(n, size=SAMPLES), np.arange(SAMPLES)] = top
    return 10.0**digits


def grows_in_trials(face: Face, own: Dynamics, point: Point, slowest: float) -> bool:
    """Whether runs from the start, or from far above it, overflow or keep on growing."""
    trial = Trial(face.system, own, point)
    for factor in (1, 100):
        starts = trial.starts(factor)
        dt = 0.1 / trial.pace(trial.starts())
        T = min(max(200 / slowest, 2000 * dt), 1e5 * dt)
        run = trial.run(T, dt, 64, 1, starts, method="tamed", saveat=np.linspace(T / 4, T, 48))
        with np.errstate(all="ignore"):
            sizes = np.log(
                np.max([abs(run[x]) / abs(starts[x]) for x in own.states], axis=0) + 1e-3
            )
        if run.failed.any() or not sizes.max() < 200:
            return True
        gain = sizes[:, -16:].mean(axis=1) - sizes[:, :16].mean(axis=1)
        if gain.mean() > 0.25 + 4 * gain.std() / np.sqrt(len(gain)):
            return True
    return False


def unbounded(face: Face, states: Collection[sp.Symbol]) -> ThresholdError:
    growing = names(x for x in face.dynamics.states if x in states)
    return ThresholdError(
        f"The model is unbounded {face.where}: {growing} can grow without bound, so there is no "
        "stationary law there. The theory needs something, such as crowding, that limits growth."
    )
