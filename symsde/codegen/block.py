"""Straight-line Cython under construction, and the constants that it reads."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import sympy as sp

from symsde.errors import BuildError

MAX_OPERATIONS = 40_000


class Value(NamedTuple):
    text: str
    depth: int = 0  # roughly, the cycles until it is ready


class Operation(NamedTuple):
    name: str
    kind: str  # its C type
    text: str


def leading_to(names: Iterable[str], operations: Sequence[Operation]) -> list[Operation]:
    """The operations that those results need, in order."""
    needed, found = set(names), []
    for operation in reversed(operations):
        if operation.name in needed:
            needed.update(re.findall(r"\w+", operation.text))
            found.append(operation)
    return found[::-1]


def declarations(kind: str, names: Sequence[str]) -> list[str]:
    return [f"cdef {kind} {', '.join(names[i : i + 12])}" for i in range(0, len(names), 12)]


@dataclass
class Matrix:
    """Sums over the same vector of factors, computed together from a table of constants."""

    number: int
    columns: dict[Value, int]
    rows: list[list[sp.Expr]] = field(default_factory=list)
    started: bool = False


@dataclass
class Constants:
    """Expressions in the parameters alone. They are computed once a run and arrive as `c`."""

    scalars: dict[sp.Expr, int] = field(default_factory=dict)
    matrices: list[Matrix] = field(default_factory=list)

    def scalar(self, expr: sp.Expr) -> Value:
        return Value(f"c[{self.scalars.setdefault(expr, len(self.scalars))}]")

    def matrix(self, columns: list[Value]) -> Matrix:
        self.matrices.append(Matrix(len(self.matrices), {v: i for i, v in enumerate(columns)}))
        return self.matrices[-1]

    def layout(self) -> tuple[list[sp.Expr], dict[int, int]]:
        """All the constants in order, and where each matrix starts."""
        flat, starts = list(self.scalars), {}
        for matrix in self.matrices:
            starts[matrix.number] = len(flat)
            flat.extend(entry for row in matrix.rows for entry in row)
        return flat, starts


@dataclass
class Block:
    """The body of one function. An operation that was already made is not made again."""

    lines: list[str] = field(default_factory=list)
    names: dict[str, list[str]] = field(default_factory=dict)  # by C type
    matrices: list[Matrix] = field(default_factory=list)
    made: dict[str, Value] = field(default_factory=dict)

    def op(self, pattern: str, *operands: Value, cost: int = 4, kind: str = "vec") -> Value:
        text = pattern.format(*(operand.text for operand in operands))
        if text not in self.made:
            if len(self.made) >= MAX_OPERATIONS:
                raise BuildError(
                    f"One step of this model takes more than {MAX_OPERATIONS:,} operations, the "
                    'limit for a kernel. Try method="euler", or backend="numpy".'
                )
            name = f"{kind[0]}{len(self.made)}"
            self.names.setdefault(kind, []).append(name)
            self.lines.append(f"{name} = {text}")
            self.made[text] = Value(name, cost + max((o.depth for o in operands), default=0))
        return self.made[text]

    def row(self, matrix: Matrix, entries: dict[Value, sp.Expr]) -> Value:
        """The sum of each entry's constant times its value, as one more row of `matrix`."""
        n = matrix.number
        if not matrix.started:
            matrix.started = True
            self.lines.extend(f"x{n}[{i}] = {v.text}" for v, i in matrix.columns.items())
            self.lines.append(
                f"matvec(y{n}, c, table, AT{n}, x{n}, ROWS{n}, {len(matrix.columns)})"
            )
        matrix.rows.append([entries.get(value, sp.S.Zero) for value in matrix.columns])
        depth = max(value.depth for value in matrix.columns) + 4 * len(matrix.columns)
        return Value(f"y{n}[{len(matrix.rows) - 1}]", depth)

    def leading_to(self, values: Iterable[Value]) -> list[Operation]:
        """The operations that those values need, in order. There must be no matrix."""
        kinds = {name: kind for kind, names in self.names.items() for name in names}
        made = [Operation(name, kinds[name], text) for text, (name, _) in self.made.items()]
        return leading_to((value.text for value in values), made)

    def body(self) -> list[str]:
        declared = [line for group in self.names.items() for line in declarations(*group)]
        for m in self.matrices:
            if m.started:
                declared.append(f"cdef vec[{len(m.columns)}] x{m.number}")
                declared.append(f"cdef vec[{len(m.rows)}] y{m.number}")
        return declared + self.lines or ["pass"]
