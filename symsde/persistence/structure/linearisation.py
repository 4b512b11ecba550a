"""States that vanish only together: their equations when rare, and their rate as a formula."""

from dataclasses import dataclass
from functools import lru_cache

import sympy as sp

from symsde.errors import ThresholdError
from symsde.model.derivatives import derivative
from symsde.model.dynamics import Dynamics
from symsde.persistence.structure.face import Face
from symsde.persistence.structure.flows import with_sizes
from symsde.persistence.structure.invaders import fading_hosts
from symsde.persistence.structure.limits import INFINITE
from symsde.persistence.structure.notation import Directional, TopExponent, names
from symsde.persistence.structure.siphons import Block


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
    def beside(self) -> Dynamics:
        """The equations of the face that the coefficients depend on."""
        return self.face.own(sp.Tuple(*self.dynamics.expressions()))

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
def linearise(face: Face, block: Block) -> Linearised:
    hosts = fading_hosts(face, block)
    others = face.zeros.difference(block, hosts)

    def on_face(expr: sp.Expr) -> sp.Expr:
        return face.restrict(expr, block, hosts)

    def linear(expr: sp.Expr) -> sp.Expr:
        expr = face.system.limit(expr, others)
        return sp.Add(*(on_face(derivative(expr, x)) * x for x in block))

    # Jump rates, like all but the coefficients, are simply taken on the face.
    dynamics = with_sizes(face.near, block, linear, on_face)
    sizes = (size for jump in face.near.only(block).jumps for size in jump.sizes.values())
    proportional = all(on_face(size) == 0 for size in sizes)
    if not proportional or sp.Tuple(*dynamics.expressions()).has(*INFINITE, Directional):
        raise ThresholdError(
            f"The equations of {names(block)} have no linearisation at zero {face.where}, so they "
            "have no growth rate when rare."
        )
    return Linearised(face, dynamics)


def block_formula(face: Face, block: Block) -> sp.Expr:
    linear = linearise(face, block)
    if len(block) == 2 and (shift := linear.scalar_shift()) is not None:
        (a, b), (c, d) = linear.drift.tolist()
        return (a + d) / 2 + sp.sqrt((a - d) ** 2 + 4 * b * c) / 2 + sp.expand(shift)
    return TopExponent(sp.Tuple(*block), sp.Tuple(*face.residents))
