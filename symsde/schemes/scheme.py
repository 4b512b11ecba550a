"""What a scheme declares, and which one runs."""

import pkgutil
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache
from importlib import import_module

import sympy as sp

from symsde.calculus.operators import Diffusion
from symsde.errors import SchemeError, suggest
from symsde.schemes import rules

# Past these, deriving and compiling a step takes minutes.
MAX_IMPLICIT_STATES = 100
MAX_COUPLINGS = 3600  # entries of the drift's Jacobian that are not zero


@dataclass(frozen=True)
class Step:
    """The quantities of one step, for a rule to write its update in."""

    h: sp.Expr
    dB: tuple[sp.Expr, ...]
    dZ: tuple[sp.Expr, ...]  # the integral over the step of B_j - B_j(t)
    area: Callable[[int, int], sp.Expr]  # the Lévy area (I_jk - I_kj)/2

    def noise(self, coefficients: Mapping[int, sp.Expr]) -> sp.Expr:
        """The sum of g_j dB_j."""
        return sp.Add(*(g * self.dB[j] for j, g in coefficients.items()))


@dataclass(frozen=True)
class Scheme:
    """`rule` gives the increment of each coordinate over one step.

    An implicit scheme first solves y = u + h f(t + h, y); its rule is then evaluated at y, and
    added to y. `strong` has an order for each class of noise that the scheme accepts.
    """

    name: str
    title: str
    use: str
    strong: Mapping[str, float]
    weak: float
    rule: Callable[[Diffusion, Step], list[sp.Expr]]
    implicit: bool = False
    differentiates_drift: bool = False


@cache
def schemes() -> dict[str, Scheme]:
    """Every scheme, by name."""
    modules = pkgutil.iter_modules(rules.__path__, f"{rules.__name__}.")
    found = [import_module(module.name).SCHEME for module in modules]
    return {scheme.name: scheme for scheme in found}


def choose(method: str | None, noise: str) -> Scheme:
    """The scheme asked for, if it applies. By default Milstein where that needs no Lévy areas."""
    if method is None:
        method = "euler" if noise == "general" else "milstein"
    if method not in schemes():
        raise SchemeError(f"There is no method {method!r}. {suggest(method, schemes())}")
    scheme = schemes()[method]
    if noise not in scheme.strong:
        others = [
            f"{s.name!r} (order {s.strong[noise]:g})"
            for s in schemes().values()
            if noise in s.strong
        ]
        raise SchemeError(
            f"{method!r} needs {' or '.join(scheme.strong)} noise, and this model's noise is "
            f"{noise} in the stepping coordinates. These apply: {', '.join(others)}."
        )
    return scheme


def require_tractable(scheme: Scheme, system: Diffusion) -> None:
    """Refuses a system that is too large for the scheme, before any derivative is taken."""
    remedy = 'Use method="milstein", "euler" or "tamed".'
    if scheme.implicit and len(system.states) > MAX_IMPLICIT_STATES:
        raise SchemeError(
            f"The model has {len(system.states)} states; the limit for {scheme.name!r} is "
            f"{MAX_IMPLICIT_STATES}. {remedy}"
        )
    if scheme.differentiates_drift:
        couplings = sum(len(f.free_symbols.intersection(system.states)) for f in system.f)
        if couplings > MAX_COUPLINGS:
            raise SchemeError(
                f"The drift's Jacobian has {couplings:,} entries that are not zero; the limit "
                f"for {scheme.name!r} is {MAX_COUPLINGS:,}. {remedy}"
            )
