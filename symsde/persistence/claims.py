"""Statements about a model's long run that someone has made, such as a paper's theorems."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import sympy as sp

from symsde.model.model import Model
from symsde.model.substitution import substitute


@dataclass(frozen=True)
class Mean:
    """The long-run time average of an expression."""

    expr: sp.Expr

    def __str__(self) -> str:
        return f"mean of {self.expr}"


@dataclass(frozen=True)
class Growth:
    """The limit of ln x(t)/t in the full model."""

    state: sp.Symbol

    def __str__(self) -> str:
        return f"ln {self.state}(t)/t"


@dataclass(frozen=True)
class Rate:
    """The growth rate of a population when rare, among the given residents."""

    state: sp.Symbol
    residents: tuple[sp.Symbol, ...] = ()

    def __str__(self) -> str:
        return f"lambda({self.state} | {', '.join(map(str, self.residents)) or 'none'})"


Quantity = Mean | Growth | Rate


@dataclass(frozen=True)
class Statement:
    """If all of `when` hold, then `says`. `left` lists the populations that then remain."""

    source: str
    when: Sequence[sp.Rel]
    says: str
    left: Sequence[sp.Symbol] | None = None


@dataclass(frozen=True)
class Bound:
    """If all of `when` hold, `quantity` stands in `relation` ("<=", ">=" or "=") to `bound`."""

    source: str
    when: Sequence[sp.Rel]
    quantity: Quantity
    relation: str
    bound: sp.Expr


Claim = Statement | Bound


@dataclass(frozen=True, repr=False)
class Finding:
    """A claim at given values: whether its conditions hold, and if so the value of its bound.

    `sides` has the two sides of each condition, as numbers.
    """

    claim: Claim
    applies: bool
    value: float | None
    sides: tuple[tuple[float, float], ...]

    def __repr__(self) -> str:
        claim = self.claim
        if not self.applies:
            return f"published, {claim.source}: silent at these values"
        if isinstance(claim, Statement):
            return f"published, {claim.source}: {claim.says}"
        return f"published, {claim.source}: {claim.quantity} {claim.relation} {self.value:.6g}"


def number(expr: Any, model: Model) -> sp.Expr:
    """`expr` with the model's values put in."""
    return substitute(sp.sympify(expr), model.values)


def assess(claim: Claim, model: Model, constants: Mapping[sp.Symbol, float]) -> Finding:
    """A claim that cannot be evaluated, as when one of its constants has become seasonal, is
    silent."""

    def value(expr: sp.Expr) -> float:
        known = {s: sp.Float(v) for s, v in constants.items()}
        result = number(expr, model).xreplace(known)
        return float(result) if result.is_number and result.is_real else float("nan")

    sides = tuple((value(c.lhs), value(c.rhs)) for c in claim.when)
    applies = all(
        a == a and b == b and bool(c.func(a, b))
        for c, (a, b) in zip(claim.when, sides, strict=True)
    )
    bound = value(claim.bound) if applies and isinstance(claim, Bound) else None
    applies = applies and bound == bound
    return Finding(claim, applies, bound if applies else None, sides)
