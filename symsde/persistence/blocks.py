"""States that vanish together: the top Lyapunov exponent of their linearised equations."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
import sympy as sp

from symsde.errors import ThresholdError
from symsde.model.derivatives import derivative
from symsde.model.dynamics import Dynamics
from symsde.model.events import Jump
from symsde.model.frozen import FrozenMap
from symsde.model.symbols import name_of, unused
from symsde.persistence import speed
from symsde.persistence.averaging import Averager
from symsde.persistence.estimate import estimate
from symsde.persistence.face import Face
from symsde.persistence.forcing import periods
from symsde.persistence.forms import TopExponent, names
from symsde.persistence.limits import INFINITE, Directional
from symsde.persistence.structure import Unit
from symsde.persistence.value import Value, total


@dataclass(frozen=True)
class Linearised:
    """`dynamics` is linear in the block's states, with coefficients from the face."""

    face: Face
    dynamics: Dynamics

    def matrix(self, exprs: list[sp.Expr]) -> sp.Matrix:
        return sp.Matrix(exprs).jacobian(self.dynamics.states)

    @property
    def drift(self) -> sp.Matrix:
        return self.matrix(list(self.dynamics.drift.values()))

    @property
    def noises(self) -> dict[sp.Symbol, sp.Matrix]:
        rows = self.dynamics.diffusion.values()
        return {b: self.matrix([row.get(b, 0) for row in rows]) for b in self.dynamics.noises}

    @property
    def is_constant(self) -> bool:
        """Whether it is a diffusion with constant coefficients."""
        own = self.dynamics
        return not (
            own.jumps or own.impulses or (own.symbols & self.face.system.moving) - set(own.states)
        )

    def scalar_shift(self) -> sp.Expr | None:
        """If each noise acts on all states alike, it only shifts the exponent, by this much."""
        if not self.is_constant or any(B[0, 0] * sp.eye(B.rows) != B for B in self.noises.values()):
            return None
        first = self.dynamics.states[0]
        return -self.dynamics.covariance(first, first) / first**2 / 2


@lru_cache(maxsize=256)
def linearise(face: Face, block: Unit) -> Linearised:
    own = face.system.dynamics.only(block)
    others = face.zeros.difference(block)

    def linear(expr: sp.Expr) -> sp.Expr:
        expr = face.system.limit(expr, others)
        return sp.Add(*(face.restrict(derivative(expr, x), block) * x for x in block))

    rates = own.map(lambda expr: face.restrict(expr, block))
    dynamics = (
        replace(
            rates,
            drift=own.drift.map(linear),
            diffusion=own.diffusion.map(lambda row: row.map(linear)),
            jumps=tuple(
                Jump(r.differential, j.sizes.map(linear))
                for r, j in zip(rates.jumps, own.jumps, strict=True)
            ),
            impulses=tuple(i.with_increments(i.increments.map(linear)) for i in own.impulses),
        )
        .map(lambda expr: expr)
        .only(block)
    )
    proportional = all(
        face.restrict(size, block) == 0 for j in own.jumps for size in j.sizes.values()
    )
    if not proportional or sp.Tuple(*dynamics.expressions()).has(*INFINITE, Directional):
        raise ThresholdError(
            f"The equations of {names(block)} have no linearisation at zero {face.where}, so they "
            "have no growth rate when rare."
        )
    return Linearised(face, dynamics)


def formula(face: Face, block: Unit) -> sp.Expr:
    linear = linearise(face, block)
    if len(block) == 2 and (shift := linear.scalar_shift()) is not None:
        (a, b), (c, d) = linear.drift.tolist()
        return (a + d) / 2 + sp.sqrt((a - d) ** 2 + 4 * b * c) / 2 + sp.expand(shift)
    return TopExponent(sp.Tuple(*block), sp.Tuple(*face.residents))


def exponent(averager: Averager, block: Unit) -> Value:
    face, point = averager.face, averager.point
    linear = linearise(face, block)
    if (shift := linear.scalar_shift()) is not None:
        A = point.arrays(list(linear.drift), {}).reshape(len(block), -1)
        # A repeated eigenvalue is far more sensitive to rounding, which a nudge reveals.
        top = [np.linalg.eigvals(A + nudge * abs(A)).real.max() for nudge in (0, 1e-14)]
        return total(
            [
                Value(top[0], abs(top[1] - top[0]) + 1e-15 * abs(A).max()),
                point.value(sp.expand(shift)),
            ]
        )
    if (
        len(block) == 2
        and linear.is_constant
        and all(B.is_diagonal() for B in linear.noises.values())
    ):
        (_, b), (c, _) = linear.drift.tolist()
        if point.number(b) > 0 and point.number(c) > 0:
            return _by_ratio(linear, averager)
    return _by_runs(linear, averager)


def _by_ratio(linear: Linearised, averager: Averager) -> Value:
    """The ratio of two states is a lone diffusion, and the growth of the first is linear in it."""
    (a, b), (c, d) = linear.drift.tolist()
    x, y = linear.dynamics.states
    xx, xy, yy = (
        linear.dynamics.covariance(*pair).xreplace({x: 1, y: 1})
        for pair in ((x, x), (x, y), (y, y))
    )
    drift = c + (d - a + xx - xy) * y - b * y**2
    law = speed.stationary(y, drift, sp.factor(xx - 2 * xy + yy) * y**2, True, averager.point)
    gain = law.mean(lambda ratio: averager.point.number(b) * ratio)
    return total([averager.point.value(sp.sympify(a - xx / 2)), gain])


def _by_runs(linear: Linearised, averager: Averager) -> Value:
    """Runs dv = (linear part) - k ln|v| v dt beside the face.

    The extra term turns v in no direction and keeps its length moderate, and as ln|v| then stays
    bounded, the mean of k ln|v| is the exponent.
    """
    face, point, own = averager.face, averager.point, linear.dynamics
    beside = face.dynamics.only(face.states_in(sp.Tuple(*own.expressions())))
    if periods(sp.Tuple(*own.expressions(), *beside.expressions())) is None:
        raise ThresholdError(
            f"The growth of {names(own.states)} depends on coefficients that are not periodic, "
            "and no bounds are known for states that vanish together."
        )
    taken = {
        name_of(s)
        for s in (*face.system.dynamics.symbols, *face.system.dynamics.states, *point.numbers)
    }
    k = sp.Symbol(unused("pull", taken), positive=True)
    v = {x: sp.Symbol(unused(f"direction{i}", taken), real=True) for i, x in enumerate(own.states)}
    pull = k * sp.log(sp.Add(*(u**2 for u in v.values()))) / 2
    own = own.map(lambda expr: expr.xreplace(v)).renamed(v)
    own = replace(own, drift=FrozenMap((u, f - pull * u) for u, f in own.drift.items()))

    diagonal = (averager.average(entry) for entry in linear.drift.diagonal())
    scale = max(abs(mean.value) for mean in diagonal if mean is not None) or 1.0
    point = replace(point, numbers={**point.numbers, k: scale})
    return estimate(
        face, _joined(face, beside, own), pull, point, min(averager.slowest(), scale), scale
    )


def _joined(face: Face, a: Dynamics, b: Dynamics) -> Dynamics:
    """Two sets of equations as one system, with the noises and jumps that they share shared."""
    noises = tuple(n for n in face.system.dynamics.noises if n in (*a.noises, *b.noises))
    sizes: dict[sp.Symbol, dict[sp.Symbol, sp.Expr]] = {}
    for jump in (*a.jumps, *b.jumps):
        sizes.setdefault(jump.differential, {}).update(jump.sizes)
    return Dynamics(
        (*a.states, *b.states),
        noises,
        FrozenMap({**a.drift, **b.drift}),
        FrozenMap({**a.diffusion, **b.diffusion}),
        FrozenMap(
            (pair, rho)
            for pair, rho in face.system.dynamics.correlation.items()
            if set(pair) <= set(noises)
        ),
        tuple(Jump(dN, FrozenMap(moved)) for dN, moved in sizes.items()),
        (*b.impulses, *a.impulses),
    )
