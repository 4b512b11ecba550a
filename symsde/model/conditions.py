"""Conditions on the state, as `stop=` and `when=` take them."""

from typing import Any

import numpy as np
import sympy as sp
from sympy.core.relational import Relational
from sympy.logic.boolalg import BooleanAtom

from symsde.errors import ModelError
from symsde.model.symbols import as_expression

_CONNECTIVES = (sp.And, sp.Or, sp.Not, sp.Xor, sp.ITE)


def as_condition(given: Any, what: str) -> sp.Basic:
    """`given` as comparisons joined by &, | and ~."""
    if isinstance(given, bool | np.bool_ | BooleanAtom):
        raise ModelError(
            f"{what} is simply {bool(given)}: it was decided as you wrote it. A symbol declared "
            "positive is never 0 or below, so compare it with a small level, as in x < 1e-6, or "
            "declare it nonnegative=True. For x == 0 write sp.Eq(x, 0)."
        )
    if isinstance(given, _CONNECTIVES):
        for part in given.args:
            as_condition(part, f"A part of {what[0].lower()}{what[1:]}")
    elif isinstance(given, Relational):
        for side in given.args:
            as_expression(side, f"A side of {given}")
    else:
        kind = "string" if isinstance(given, str) else type(given).__name__
        raise ModelError(
            f"{what} is the {kind} {given!r}; give a sympy comparison such as x < 0.01, or "
            "several joined by & and |."
        )
    return given


def comparisons(condition: sp.Basic) -> list[Relational]:
    """Those that it joins, without any inside a Piecewise."""
    if isinstance(condition, Relational):
        return [condition]
    return list(dict.fromkeys(found for part in condition.args for found in comparisons(part)))


def as_indicator(given: Any) -> Any:
    """A condition as 1 where it holds and else 0; anything else as it is."""
    is_condition = isinstance(given, (Relational, *_CONNECTIVES))
    return sp.Piecewise((1, given), (0, True)) if is_condition else given
