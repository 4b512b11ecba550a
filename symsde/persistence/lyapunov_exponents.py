"""The top Lyapunov exponent of a linearised block, as a number."""

from dataclasses import replace

import numpy as np
import sympy as sp

from symsde.errors import ThresholdError
from symsde.model.frozen import FrozenMap
from symsde.model.symbols import name_of, unused
from symsde.persistence.averages import speed_measure
from symsde.persistence.averages.averaging import Averager
from symsde.persistence.averages.runs import estimate
from symsde.persistence.structure.flows import joined
from symsde.persistence.structure.linearisation import Linearised, linearise
from symsde.persistence.structure.notation import names
from symsde.persistence.structure.periods import periods
from symsde.persistence.structure.siphons import Block
from symsde.persistence.value import Value, total


def exponent(averager: Averager, block: Block) -> Value:
    face, point = averager.face, averager.point
    linear = linearise(face, block)
    if (shift := linear.scalar_shift()) is not None:
        A = point.arrays(list(linear.drift), {}).reshape(len(block), -1)
        # A repeated eigenvalue is far more sensitive to rounding, which a nudge reveals.
        top = [np.linalg.eigvals(A + nudge * abs(A)).real.max() for nudge in (0, 1e-14)]
        leading = Value(top[0], abs(top[1] - top[0]) + 1e-15 * abs(A).max())
        return total([leading, point.value(sp.expand(shift))])
    diagonal = all(B.is_diagonal() for B in linear.noises.values())
    if len(block) == 2 and linear.is_constant and diagonal:
        (_, b), (c, _) = linear.drift.tolist()
        if point.number(b) > 0 and point.number(c) > 0:
            return _by_ratio(linear, averager)
    return _by_runs(linear, averager)


def _by_ratio(linear: Linearised, averager: Averager) -> Value:
    """The ratio of two states is a lone diffusion, and the growth of the first is linear in it."""
    (a, b), (c, d) = linear.drift.tolist()
    x, y = linear.dynamics.states
    pairs = (x, x), (x, y), (y, y)
    xx, xy, yy = (linear.dynamics.covariance(*pair).xreplace({x: 1, y: 1}) for pair in pairs)
    drift = c + (d - a + xx - xy) * y - b * y**2
    ratio = speed_measure.Lone(y, drift, sp.factor(xx - 2 * xy + yy) * y**2, positive=True)
    law = speed_measure.stationary(ratio, averager.point)
    gain = law.mean(lambda values: averager.point.number(b) * values)
    return total([averager.point.value(sp.sympify(a - xx / 2)), gain])


def _by_runs(linear: Linearised, averager: Averager) -> Value:
    """Runs dv = (linear part) - k ln|v| v dt beside the face.

    The extra term turns v in no direction and keeps its length moderate, and as ln|v| then stays
    bounded, the mean of k ln|v| is the exponent.
    """
    face, point, own = averager.face, averager.point, linear.dynamics
    beside = face.own(sp.Tuple(*own.expressions()))
    if periods(sp.Tuple(*own.expressions(), *beside.expressions())) is None:
        raise ThresholdError(
            f"The growth of {names(own.states)} depends on coefficients that are not periodic, "
            "and no bounds are known for states that vanish together."
        )
    whole = face.system.dynamics
    taken = set(map(name_of, (*whole.symbols, *whole.states, *point.numbers)))
    k = sp.Symbol(unused("pull", taken), positive=True)
    v = {x: sp.Symbol(unused(f"direction{i}", taken), real=True) for i, x in enumerate(own.states)}
    pull = k * sp.log(sp.Add(*(u**2 for u in v.values()))) / 2
    own = own.map(lambda expr: expr.xreplace(v)).renamed(v)
    own = replace(own, drift=FrozenMap((u, f - pull * u) for u, f in own.drift.items()))

    diagonal = (averager.average(entry) for entry in linear.drift.diagonal())
    scale = max(abs(mean.value) for mean in diagonal if mean is not None) or 1.0
    point = replace(point, numbers={**point.numbers, k: scale})
    slowest = min(averager.slowest(), scale)
    return estimate(face, joined(whole, beside, own), pull, point, slowest, scale)
