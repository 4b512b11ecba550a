"""The value of a parameter at which a rate changes sign."""

from collections.abc import Sequence
from typing import Any

import sympy as sp

from symsde.errors import ThresholdError
from symsde.model.symbols import name_of
from symsde.persistence.forms import Named, linear_form
from symsde.persistence.laws import Rate
from symsde.persistence.setting import Values
from symsde.runtime.options import number


def critical_value(
    rate: Rate, parameter: sp.Symbol, bracket: Any, values: Values, tolerance: float | None
) -> float:
    from scipy.optimize import brentq

    if not isinstance(bracket, Sequence) or len(bracket) != 2:
        raise ThresholdError(f"bracket is {bracket!r}; give two numbers, as (low, high).")
    ends = [number(end, "An end of the bracket") for end in bracket]
    others = {name_of(key): value for key, value in (values or {}).items()}

    def at(value: float) -> Any:
        return rate.evaluate(others | {parameter.name: float(value)}, tolerance=tolerance)

    a, b = map(at, ends)
    if "bounds" in (a.method, b.method):
        raise ThresholdError(
            f"{rate.name} is known only within bounds, so it has no one critical value."
        )
    if not (a.high < 0 < b.low or b.high < 0 < a.low):
        if exact := [
            end
            for end, v in zip(ends, (a, b), strict=True)
            if v.method != "estimate" and v.low <= 0 <= v.high
        ]:
            return exact[0]
        raise ThresholdError(
            f"{rate.name} does not change sign over the bracket: it is {a} at {parameter} = "
            f"{ends[0]:g} and {b} at {ends[1]:g}. Choose a bracket with a sign at each end."
        )
    # An estimate's root is only as sharp as the estimate.
    blur = (
        max(a.error, b.error) / abs(b.value - a.value)
        if "estimate" in (a.method, b.method)
        else 1e-15
    )
    return float(
        brentq(lambda v: at(v).value, *ends, xtol=blur * abs(ends[1] - ends[0]) / 2 + 1e-300)
    )


def critical_formula(rate: Rate, parameter: sp.Symbol) -> sp.Expr:
    """For a rate that is a + b p^k once its denominators are cleared."""
    expr = rate.expr
    if not expr.has(parameter):
        raise ThresholdError(
            f"The formula of {rate.name} does not hold {parameter}; give bracket=(low, high)."
        )
    averages = {e: sp.Dummy() for e in expr.atoms(sp.Integral, Named)}
    # An average over a law depends on the parameters of that law, whether it shows them or not.
    face = rate._face
    hidden = (
        any(isinstance(e, Named) for e in averages)
        and parameter in face.dynamics.symbols | face.system.varying
    )
    plain = expr.xreplace(averages)
    if not hidden and not any(
        e.has(parameter) or type(e).__name__ == "TopExponent" for e in averages
    ):
        for candidate in (plain, sp.numer(sp.together(plain))):
            form = linear_form(candidate, [parameter])
            constant = form.pop(sp.S.One, None)
            if constant is not None and len(form) == 1:
                ((atom, slope),) = form.items()
                base, power = atom.as_base_exp()
                if (
                    base == parameter
                    and power.is_number
                    and (parameter.is_nonnegative or abs(power) == 1 or power == 2)
                ):
                    root = (constant / -slope) ** (1 / power)
                    return root.xreplace({dummy: e for e, dummy in averages.items()})
    raise ThresholdError(
        f"{rate.name} cannot be solved for {parameter} in closed form; give bracket=(low, high) "
        "to find the value numerically."
    )
