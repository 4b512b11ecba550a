"""`latex`: any of symsde's objects as LaTeX."""

from collections.abc import Sequence
from typing import Any

import sympy as sp

from symsde.calculus.milstein import Milstein
from symsde.errors import ModelError
from symsde.export import blocks, models, thresholds
from symsde.export.blocks import Block, Equation, Equations
from symsde.export.printer import RELATIONS, Printer
from symsde.model.model import Model
from symsde.persistence.crosscheck import CrossCheck
from symsde.persistence.laws import Law, Mean, Rate
from symsde.persistence.thresholds import Thresholds
from symsde.persistence.verdict import Verdict


def latex(obj: Any, standalone: bool = False) -> str:
    """LaTeX for a model, a derivation, thresholds, a rate, a law, a verdict or a cross-check.

    A list of them gives one after another. The fragment is text with displayed equations, to be
    pasted into a document that loads amsmath and amssymb; `standalone` gives a whole document.
    """
    parts = _blocks(obj)
    return blocks.document(parts) if standalone else blocks.paper(parts)


def for_notebook(obj: Any) -> str:
    return blocks.notebook(_blocks(obj))


def _blocks(obj: Any) -> Sequence[Block]:
    match obj:
        case Model():
            return [*models.system(obj), *models.values(obj)]
        case Milstein():
            return models.recurrence(obj)
        case Thresholds():
            return thresholds.thresholds(obj)
        case Rate() | Mean():
            return thresholds.formulas(obj)
        case Law():
            return thresholds.law(obj)
        case Verdict():
            return [*thresholds.verdict(obj), *thresholds.conditions(obj)]
        case CrossCheck():
            return thresholds.crosscheck(obj)
        case sp.Expr():
            return [
                Equations([Equation.of("", models.in_states(obj), Printer(), relation="")], end="")
            ]
        case sp.Rel():
            printer = Printer()
            tail = f"{RELATIONS[obj.rel_op]} {printer(obj.rhs)}"
            return [
                Equations([Equation("", printer.terms(obj.lhs), printer, "", tail=tail)], end="")
            ]
        case list() | tuple():
            return [block for item in obj for block in _blocks(item)]
    raise ModelError(
        f"There is no LaTeX for a {type(obj).__name__}. Give a model, an expression, or the result "
        "of milstein, thresholds, rate, law, classify or crosscheck."
    )
