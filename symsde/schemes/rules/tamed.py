"""Tamed Euler: no step's drift is longer than 1.

Hutzenthaler, Jentzen and Kloeden, "Strong convergence of an explicit numerical method for SDEs
with nonglobally Lipschitz continuous coefficients".
"""

import sympy as sp

from symsde.calculus.operators import Diffusion
from symsde.schemes.scheme import Scheme, Step


def rule(system: Diffusion, step: Step) -> list[sp.Expr]:
    norm = sp.Pow(sp.Add(*(f**2 for f in system.f)), sp.S.Half, evaluate=False)
    tamed = step.h / (1 + step.h * norm)
    return [f * tamed + step.noise(g) for f, g in zip(system.f, system.g, strict=True)]


SCHEME = Scheme(
    name="tamed",
    title="Tamed Euler",
    use="for drifts that grow faster than linearly, where Euler overflows",
    strong={"additive": 1, "diagonal": 0.5, "commutative": 0.5, "general": 0.5},
    weak=1,
    rule=rule,
)
