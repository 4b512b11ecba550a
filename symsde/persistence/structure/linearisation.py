"""States that vanish only together: their equations when rare, and their rate as a formula."""

from dataclasses import dataclass, replace
from functools import lru_cache

import sympy as sp

from symsde.errors import ThresholdError
from symsde.model.derivatives import derivative
from symsde.model.dynamics import Dynamics
from symsde.model.events import Jump, with_increments
from symsde.persistence.structure.face import Face
from symsde.persistence.structure.limits import INFINITE
from symsde.persistence.structure.notation import Directional, TopExponent, names
from symsde.persistence.structure.siphons import Unit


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
        varying = (own.symbols & self.face.system.moving) - set(own.states)
        return not (own.jumps or own.impulses or varying)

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

    # Jump rates, like all but the coefficients, are simply taken on the face.
    restricted = own.map(lambda expr: face.restrict(expr, block))
    jumps = zip(restricted.jumps, own.jumps, strict=True)
    dynamics = replace(
        restricted,
        drift=own.drift.map(linear),
        diffusion=own.diffusion.map(lambda row: row.map(linear)),
        jumps=tuple(Jump(new.differential, old.sizes.map(linear)) for new, old in jumps),
        impulses=tuple(with_increments(i, i.increments.map(linear)) for i in own.impulses),
    )
    dynamics = dynamics.map(lambda expr: expr).only(block)  # drops the terms that became 0
    proportional = all(size == 0 for jump in restricted.jumps for size in jump.sizes.values())
    if not proportional or sp.Tuple(*dynamics.expressions()).has(*INFINITE, Directional):
        raise ThresholdError(
            f"The equations of {names(block)} have no linearisation at zero {face.where}, so they "
            "have no growth rate when rare."
        )
    return Linearised(face, dynamics)


def block_formula(face: Face, block: Unit) -> sp.Expr:
    linear = linearise(face, block)
    if len(block) == 2 and (shift := linear.scalar_shift()) is not None:
        (a, b), (c, d) = linear.drift.tolist()
        return (a + d) / 2 + sp.sqrt((a - d) ** 2 + 4 * b * c) / 2 + sp.expand(shift)
    return TopExponent(sp.Tuple(*block), sp.Tuple(*face.residents))
