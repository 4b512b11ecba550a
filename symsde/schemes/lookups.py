"""A `Series` as a program reads it: by its number, so that the program holds no data."""

import sympy as sp

from symsde.schemes.inert import Inert

FROM_LEFT = -1  # as an order: the value just before a time


class Address(Inert):
    """Address(i) stands for table i. A backend gives it whatever number finds that table."""

    is_number = False


class Lookup(Inert):
    """Lookup(address, order, time) is that derivative of a table."""

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        address, order, time = self.args
        return Lookup(address, order + 1, time)

    @property
    def table(self) -> int:
        return int(self.args[0].args[0])


class Extreme(Inert):
    """Extreme(address, upper, start, end) bounds a table between two times, from below or above."""


def from_left(expr: sp.Expr) -> sp.Expr:
    """For the end of a step, which a value that begins there is no part of."""
    values = (call for call in expr.atoms(Lookup) if call.args[1] == 0)
    return expr.xreplace({c: Lookup(c.args[0], FROM_LEFT, c.args[2]) for c in values})
