"""Checking the values that users give to parameters and states."""

import math
import reprlib
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import sympy as sp
from sympy.core.function import UndefinedFunction

from symsde.errors import ModelError, suggest
from symsde.model.delays import Delayed
from symsde.model.differentials import DifferentialSymbol
from symsde.model.dynamics import is_parameter, symbols_in
from symsde.model.marks import is_random
from symsde.model.series import Series
from symsde.model.substitution import formulas, substitute
from symsde.model.symbols import as_expression, by_name, name_of


def named(given: Any, what: str, problems: list[str]) -> dict[str, Any]:
    """A user's dict, keyed by names."""
    if given is None:
        return {}
    if not isinstance(given, Mapping):
        problems.append(f"{what} is {given!r}; give a dict from symbols or their names to values.")
        return {}
    found = {name_of(key): value for key, value in given.items()}
    if len(found) < len(given):
        problems.append(f"{what} gives one name twice; keep one of the two.")
    return found


def read_values(
    given: Mapping[str, Any],
    needed: Iterable[Any],
    states: Iterable[sp.Symbol],
    problems: list[str],
    optional: Iterable[str] = (),
) -> dict[Any, Any]:
    """Checked values, keyed by symbol. A value may bring parameters of its own.

    A name in `optional` that nothing needs is dropped; any other is a mistake.
    """
    moving = {x.name for x in states}
    known = {name_of(parameter): parameter for parameter in needed}
    waiting, found = [name for name in known if name in given], {}
    for name in waiting:
        try:
            found[name] = value = _read_value(known[name], given[name], moving)
        except ModelError as error:
            problems.append(str(error))
            continue
        for extra in () if isinstance(value, float) else by_name(symbols_in(value)):
            if is_parameter(extra) and extra.name not in known:
                known[extra.name] = extra
                waiting.extend([extra.name] if extra.name in given else [])
    for name in sorted(given.keys() - known.keys() - set(optional)):
        if name in moving:
            problems.append(f"{name} is a state, not a parameter; give its start in initial=.")
        else:
            problems.append(f"The model has no parameter {name!r}. {suggest(name, known)}")
    values = {known[name]: found[name] for name in given if name in found}
    if circular := _circular(values):
        names = ", ".join(sorted(map(name_of, circular)))
        problems.append(
            f"The values of {names} are defined by one another in a circle; give one a number."
        )
        values = {p: value for p, value in values.items() if p not in circular}
    problems.extend(_out_of_range(values))
    return values


def _read_value(parameter: Any, given: Any, states: set[str]) -> float | sp.Expr:
    what = f"The value of {parameter}"
    if isinstance(parameter, UndefinedFunction):
        if not isinstance(given, sp.Lambda):
            raise ModelError(
                f"{parameter} is a function; give it a body such as sp.Lambda(u, u/(1 + u)), "
                f"not {given!r}."
            )
        value = given
    else:
        value = read_number(parameter, given, what)
    if not isinstance(value, float) and value.has(sp.DiracDelta):
        raise ModelError(f"{what} holds DiracDelta; write a pulse as an Impulse.")
    for symbol in () if isinstance(value, float) else value.free_symbols:
        if (
            isinstance(symbol, DifferentialSymbol | Delayed)
            or is_random(symbol)
            or symbol.name in states
        ):
            raise ModelError(
                f"{what} depends on {symbol}. A value may hold time, regimes and parameters; "
                "for a function of the state use an sp.Function with an sp.Lambda as its body."
            )
    return value


def is_by_path(given: Any) -> bool:
    """Whether this is how a value or a start is given for each path."""
    if isinstance(given, sp.Basic):
        return isinstance(given, sp.Expr) and any(map(is_random, given.free_symbols))
    return isinstance(given, list | tuple | range) or getattr(given, "ndim", 0) > 0


def read_number(symbol: sp.Symbol, given: Any, what: str) -> float | sp.Expr:
    """A float that fits the symbol's assumptions, or an expression that is not yet a number."""
    if type(given) is not float or not math.isfinite(given):
        if is_by_path(given):
            raise ModelError(
                f"{what} is the {type(given).__name__} {reprlib.repr(given)}; give one number. "
                "simulate and sweep take a value for each path, and ss.Series takes data in time."
            )
        expr = as_expression(given, what)
        if isinstance(expr, Series) and not expr.order:
            _require_sign(symbol, expr, what)
        if symbols_in(expr):
            return expr
        try:
            given = float(expr)
        except TypeError:
            raise ModelError(f"{what} is {given}, which is not a real number.") from None
    if not math.isfinite(given):
        raise ModelError(f"{what} is too large for a float; rescale the model.")
    # Zero is allowed as the limit of a positive symbol: no noise, or an absent population.
    if (given < 0 and symbol.is_nonnegative) or (given > 0 and symbol.is_nonpositive):
        sign, other = ("positive", "negative") if given < 0 else ("negative", "positive")
        raise ModelError(
            f"{what} is {given}, which is {other}, but its symbol is declared {sign}. "
            "Change the value, or declare the symbol with real=True."
        )
    if symbol.is_integer and not given.is_integer():
        raise ModelError(f"{what} is {given}, but its symbol is declared an integer.")
    return given


def require_fit(symbol: sp.Symbol, column: Any, what: str, row: str | None = None) -> None:
    """As `read_number` for each of many numbers. If rows have a name, the message gives one."""
    column = np.ravel(column)
    for i in (column.argmin(), column.argmax(), np.modf(column)[0].astype(bool).argmax()):
        read_number(symbol, float(column[i]), f"{what} in {row} {i}" if row else what)


def _require_sign(symbol: sp.Symbol, series: Series, what: str) -> None:
    table = series.table
    for sign, extreme in ((1, table.least), (-1, table.largest)):
        if (sign * symbol).is_nonnegative and sign * extreme < 0:
            overshoots = (sign * table.values >= 0).all()
            remedy = 'Its spline overshoots the data: use kind="linear".' if overshoots else ""
            raise ModelError(
                f"{what} is a Series that reaches {extreme:g}, but its symbol is declared "
                f"{'positive' if sign > 0 else 'negative'}. "
                + (remedy or "Change the data, or declare the symbol with real=True.")
            )


def read_initial(
    given: Mapping[str, Any], states: Iterable[sp.Symbol], problems: list[str]
) -> dict[sp.Symbol, Any]:
    """Checked initial values, keyed by state. Each is a number or a formula in parameters."""
    known, found = {x.name: x for x in states}, {}
    for name, start in given.items():
        if name not in known:
            problems.append(f"The model has no state {name!r}. {suggest(name, known)}")
            continue
        try:
            value = read_number(known[name], start, f"The initial value of {name}")
        except ModelError as error:
            problems.append(str(error))
            continue
        held = () if isinstance(value, float) else symbols_in(value)
        if all(is_parameter(s) and s.name not in known for s in held):
            found[known[name]] = value
        else:
            problems.append(f"The initial value of {name} is {value}; it may hold parameters only.")
    return found


def _circular(values: Mapping[Any, Any]) -> set[Any]:
    pending = {p: symbols_in(v) for p, v in values.items() if not isinstance(v, float)}
    while ready := [p for p, uses in pending.items() if uses.isdisjoint(pending)]:
        for parameter in ready:
            del pending[parameter]
    return set(pending)


def _out_of_range(values: Mapping[Any, Any]) -> Iterator[str]:
    """Formulas that come to a number which their symbol could not be given."""
    for parameter, formula in formulas(values).items():
        if isinstance(formula, sp.Lambda) or not formula.free_symbols <= values.keys():
            continue
        try:
            read_number(parameter, substitute(formula, values), f"{parameter} = {formula}")
        except ModelError as error:
            yield str(error)
