"""Symbols that carry data, and reading the names and expressions that users give."""

from collections.abc import Container, Iterable
from typing import Any, Self

import sympy as sp

from symsde.errors import ModelError

# Of one expression. Past these, sympy runs out of time or of stack.
MAX_NODES, MAX_DEPTH = 100_000, 80


class Tagged(sp.Symbol):
    """A symbol whose identity includes a tuple of sympy objects, its `tag`."""

    __slots__ = ("tag",)
    tag: sp.Tuple

    @classmethod
    def make(cls, name: str, tag: Iterable[Any] = (), **assumptions: bool) -> Self:
        symbol = sp.Symbol.__xnew__(cls, name, **assumptions)
        symbol.tag = sp.Tuple(*tag)
        return symbol

    def _hashable_content(self) -> tuple[Any, ...]:
        return (*super()._hashable_content(), self.tag)

    def __reduce_ex__(self, protocol: Any) -> tuple[Any, ...]:
        return _restore, (type(self), self.name, self.tag, self._assumptions_orig)

    def sort_key(self, order: Any = None) -> Any:
        # Last, so that a differential is printed at the end of its term.
        return (9, 0, "Tagged"), (1, (self.name,)), sp.S.One.sort_key(), sp.S.One


def _restore(cls: type[Tagged], name: str, tag: sp.Tuple, assumptions: dict[str, bool]) -> Tagged:
    return cls.make(name, tag, **assumptions)


def as_expression(given: object, what: str) -> sp.Expr:
    """`given` as a scalar sympy expression. Text is refused, since parsing would run it."""
    try:
        expr = None if isinstance(given, str | bool) else sp.sympify(given, strict=True)
    except sp.SympifyError:
        expr = None
    if not isinstance(expr, sp.Expr) or expr.is_Matrix or isinstance(expr, sp.Lambda):
        kind = "string" if isinstance(given, str) else type(given).__name__
        raise ModelError(f"{what} is the {kind} {given!r}; give a number or a sympy expression.")
    if _is_too_large(expr):
        raise ModelError(
            f"{what} is past the limit of {MAX_NODES:,} symbols and operations, nested at most "
            f"{MAX_DEPTH} deep. Shorten it, or write a long sum as one sp.Add."
        )
    if expr.has(sp.nan, sp.zoo) or expr.is_infinite:
        raise ModelError(f"{what} is {given}, which is NaN or infinite; give a finite one.")
    if expr.has(sp.Indexed):
        raise ModelError(f'{what} holds an indexed symbol; use plain ones, as sp.symbols("a_:3").')
    if expr.has(sp.I):
        raise ModelError(
            f"{what} holds the imaginary unit ({given}); models are real. "
            'For a symbol named I, write sp.Symbol("I").'
        )
    return expr


def _is_too_large(expr: sp.Basic) -> bool:
    layer, nodes = [expr], 1
    for _ in range(MAX_DEPTH):
        layer = [arg for node in layer for arg in node.args]
        nodes += len(layer)
        if not layer or nodes > MAX_NODES:
            break
    return bool(layer)


def name_of(key: object) -> str:
    """The name of a symbol or an undefined function, which may be given as that name."""
    return str(getattr(key, "name", key))


def unused(name: str, taken: Container[str]) -> str:
    """`name`, with underscores added until it is not taken."""
    return unused(name + "_", taken) if name in taken else name


def by_name(symbols: Iterable[Any]) -> tuple[Any, ...]:
    return tuple(sorted(symbols, key=name_of))


def as_list(given: Any) -> list[Any]:
    """Several items, or one given bare."""
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
