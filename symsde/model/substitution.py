"""Putting values, formulas and the bodies of functions into expressions."""

from collections.abc import Mapping
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef

from symsde.errors import ModelError
from symsde.model.derivatives import derivative
from symsde.model.dynamics import own_symbols


def formulas(values: Mapping[Any, Any]) -> dict[Any, sp.Expr]:
    """The values that are not numbers: functions of time, regimes or parameters, and bodies."""
    return {key: value for key, value in values.items() if not isinstance(value, float)}


def substitute(expr: sp.Expr, values: Mapping[Any, Any]) -> sp.Expr:
    """`expr` with values and bodies put in, and the derivatives of those bodies worked out."""
    while present := {key: values[key] for key in own_symbols(expr) if key in values}:
        bodies = {key: body for key, body in present.items() if isinstance(body, sp.Lambda)}
        for function, body in bodies.items():
            expr = expr.replace(function, lambda *args, f=function, b=body: _call(f, b, args))
        if bodies:
            expr = expr.replace(
                lambda e: isinstance(e, sp.Derivative | sp.Subs) and not e.has(AppliedUndef),
                _work_out,
            )
        else:
            expr = expr.xreplace({key: _exact(value) for key, value in present.items()})
    return expr


def _exact(value: Any) -> sp.Expr:
    """Whole floats become integers, so that x**2.0 is x**2 and 0.0*x vanishes."""
    if isinstance(value, float) and value.is_integer() and abs(value) < 2**53:
        return sp.Integer(int(value))
    return sp.sympify(value)


def _call(function: Any, body: sp.Lambda, args: tuple[sp.Expr, ...]) -> sp.Expr:
    if len(args) != len(body.variables):
        raise ModelError(
            f"The model calls {function} with {len(args)} arguments, but its body {body} takes "
            f"{len(body.variables)}; make them agree."
        )
    return body(*args)


def _work_out(expr: sp.Expr) -> sp.Expr:
    if isinstance(expr, sp.Subs):
        return expr.expr.xreplace(dict(zip(expr.variables, expr.point, strict=True)))
    result = expr.expr
    for symbol, count in expr.variable_count:
        for _ in range(count):
            result = derivative(result, symbol)
    return result
