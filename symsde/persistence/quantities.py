"""The long-run quantities that runs measure, and that papers make claims on."""

from dataclasses import dataclass

import sympy as sp

from symsde.persistence.structure.notation import rate_label


@dataclass(frozen=True)
class TimeAverage:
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
class Invasion:
    """The growth rate of a population when rare, among the given residents."""

    state: sp.Symbol
    residents: tuple[sp.Symbol, ...] = ()

    def __str__(self) -> str:
        return rate_label([self.state], self.residents)


Quantity = TimeAverage | Growth | Invasion
