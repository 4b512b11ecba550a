"""Euler–Maruyama."""

import sympy as sp

from symsde.calculus.operators import Diffusion
from symsde.schemes.scheme import Scheme, Step


def rule(system: Diffusion, step: Step) -> list[sp.Expr]:
    return [f * step.h + step.noise(g) for f, g in zip(system.f, system.g, strict=True)]


SCHEME = Scheme(
    name="euler",
    title="Euler–Maruyama",
    use="for means and laws under general noise, where it is the default",
    strong={"additive": 1, "diagonal": 0.5, "commutative": 0.5, "general": 0.5},
    weak=1,
    rule=rule,
)
