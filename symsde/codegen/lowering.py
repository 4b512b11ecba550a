"""From sympy expressions to vector operations.

Each subexpression is computed once, and as seldom as what it depends on allows: parameters once
a run, time and step once a step for all paths, the state once a lane. Every fused multiply-add
is written out, so the compiler has no rounding to choose.
"""

from collections.abc import Collection, Iterable, Mapping
from functools import reduce

import sympy as sp

from symsde.calculus.algebra import Root
from symsde.codegen.block import Block, Constants, Matrix, Value
from symsde.codegen.polynomial import WIDE, Term, commonest, count_uses, terms_of
from symsde.errors import BuildError
from symsde.model.regimes import Select
from symsde.schemes.functions import FUNCTIONS, REWRITES
from symsde.schemes.inert import Grown, IfAtMost, IfLess, Least, Most, Signed
from symsde.schemes.lookups import Extreme, Lookup

_RELATIONS = {"<": "lt", "<=": "le", ">": "gt", ">=": "ge", "==": "eq", "!=": "ne"}
_LOGIC = {sp.And: "{} & {}", sp.Or: "{} | {}", sp.Xor: "{} ^ {}"}
_FOLDS = {
    sp.Max: "vmax({}, {})",
    sp.Min: "vmin({}, {})",
    Least: "least({}, {})",
    Most: "most({}, {})",
    Signed: "signed_by({}, {})",
}
_LITERALS = {sp.oo: "INFINITY", -sp.oo: "-INFINITY", sp.nan: "NAN", sp.zoo: "NAN"}
_ZERO, _ONE, _NAN = Value("splat(0.0)"), Value("splat(1.0)"), Value("splat(NAN)")


def _no_c_form(kind: type) -> BuildError:
    known = ", ".join(sorted(function.__name__ for function in FUNCTIONS))
    return BuildError(
        f"The model needs {kind.__name__} of a state or of time, which has no C form. Write it "
        f'with arithmetic, Piecewise, Min, Max and {known}; or try backend="numpy", which '
        "also has SciPy's special functions. If it comes from a derivative that the scheme "
        'takes, method="euler" needs none.'
    )


class Lowering:
    """Writes one block. `inputs` names what it computes from; the rest is left to `outer`.

    `outer` is the lowering of a block that runs less often, whose results arrive as `k`. With
    none, or for what that one does not compute either, the expression is a constant.
    """

    def __init__(
        self,
        constants: Constants,
        inputs: Mapping[sp.Symbol, str],
        outer: "Lowering | None" = None,
        states: Collection[sp.Symbol] = (),
    ) -> None:
        self.block, self.constants, self.outer = Block(), constants, outer
        self.values: dict[sp.Basic, Value] = {s: Value(text) for s, text in inputs.items()}
        self.exports: dict[sp.Expr, int] = {}
        self.uses = count_uses([])
        self._own: dict[sp.Basic, bool] = dict.fromkeys(inputs, True)
        if len(states) >= WIDE:
            self.block.matrices.append(constants.matrix([self.values[x] for x in states]))

    def expect(self, exprs: Iterable[sp.Basic]) -> None:
        """Learn which subexpressions are shared, before lowering any."""
        self.uses = count_uses(exprs)

    def define(self, symbol: sp.Symbol, expr: sp.Expr) -> None:
        self.values[symbol], self._own[symbol] = self.value(expr), True

    def owns(self, expr: sp.Basic) -> bool:
        if expr not in self._own:
            self._own[expr] = any(map(self.owns, expr.args))
        return self._own[expr]

    def export(self, expr: sp.Expr) -> Value:
        if expr not in self.exports:
            self.exports[expr] = len(self.exports)
            self.block.lines.append(f"k[{self.exports[expr]}] = {self.value(expr).text}")
        return Value(f"k[{self.exports[expr]}]")

    def value(self, expr: sp.Expr, literal: bool = False) -> Value:
        """`literal`: keep quotients as written, since a function of them may be discontinuous."""
        if not self.owns(expr):
            return self._given(expr)
        if literal and (expr.is_Add or expr.is_Mul):
            return self._as_written(expr)
        if expr not in self.values:
            self.values[expr] = self._compute(expr)
        return self.values[expr]

    def _given(self, expr: sp.Expr) -> Value:
        if self.outer is not None and self.outer.owns(expr):
            return self.outer.export(expr)
        if expr in _LITERALS:
            return Value(f"splat({_LITERALS[expr]})")
        if expr.is_Integer and abs(expr) <= 1:
            return Value(f"splat({int(expr)}.0)")
        return self.constants.scalar(expr)

    def _is_constant(self, expr: sp.Expr) -> bool:
        return not self.owns(expr) and not (self.outer is not None and self.outer.owns(expr))

    def _compute(self, expr: sp.Expr) -> Value:
        op, kind = self.block.op, type(expr)
        if expr.is_Add or expr.is_Mul:
            # A bare state is added last and whole: x + x*(r h) is more accurate than x*(1 + r h).
            bare = [a for a in sp.Add.make_args(expr) if a.is_Symbol and self.owns(a)][:1]
            rest = [a for a in sp.Add.make_args(expr) if a not in bare]
            terms = terms_of(rest, self.owns, self.uses)
            return self._sum(terms, self.value(bare[0]) if bare else None)
        if expr.is_Pow:
            return self._power(self.value(expr.base), expr.exp)
        if kind in REWRITES:
            return self.value(REWRITES[kind](*expr.args), literal=True)
        if kind is sp.Piecewise:
            return self._cases([(self._test(c), self.value(v)) for v, c in expr.args], _NAN)
        if kind is Select:
            regime, *options = map(self.value, expr.args)
            tests = (
                op(f"eq({{}}, splat({i}.0))", regime, kind="mask") for i in range(len(options))
            )
            return self._cases(list(zip(tests, options[:-1], strict=False)), options[-1])
        if kind is Root:
            base = self.value(expr.args[0])
            return self._if("le", base, _ZERO, _ZERO, self._power(base, expr.args[1]))
        if kind in (IfLess, IfAtMost):
            return self._if("lt" if kind is IfLess else "le", *map(self.value, expr.args))
        if kind is Grown:
            return op("vgrown({}, {}, {})", *map(self.value, expr.args), cost=24)
        if kind in (Lookup, Extreme):
            pattern = f"v{kind.__name__.lower()}({', '.join('{}' for _ in expr.args)})"
            return op(pattern, *map(self.value, expr.args), cost=40)
        if kind in _FOLDS:
            return reduce(lambda a, b: op(_FOLDS[kind], a, b, cost=2), map(self.value, expr.args))
        if kind in (sp.sign, sp.Heaviside):
            return self._step_function(expr)
        if kind in FUNCTIONS:
            steps = kind in (sp.floor, sp.ceiling)
            args = [self.value(a, literal=steps) for a in expr.args]
            return op(f"v{FUNCTIONS[kind][0]}({', '.join('{}' for _ in args)})", *args, cost=40)
        raise _no_c_form(kind)

    def _step_function(self, call: sp.Expr) -> Value:
        """sign or Heaviside. A NaN is passed on."""
        x = self.value(call.args[0], literal=True)
        below, at = (-sp.S.One, sp.S.Zero) if call.func is sp.sign else (sp.S.Zero, call.args[1])
        result = self._if("eq", x, _ZERO, self.value(at), x)
        result = self._if("lt", x, _ZERO, self.value(below), result)
        return self._if("gt", x, _ZERO, _ONE, result)

    def _if(self, relation: str, a: Value, b: Value, then: Value, otherwise: Value) -> Value:
        test = self.block.op(relation + "({}, {})", a, b, cost=1, kind="mask")
        return self._cases([(test, then)], otherwise)

    def _cases(self, cases: list[tuple[Value | None, Value]], otherwise: Value) -> Value:
        """Every branch is computed and one is picked, so an idle branch's NaN does no harm."""
        for test, value in reversed(cases):
            if test is None:
                otherwise = value
            else:
                otherwise = self.block.op("pick({}, {}, {})", test, value, otherwise, cost=1)
        return otherwise

    def _test(self, condition: sp.Basic) -> Value | None:
        return None if condition is sp.true else self._mask(condition)

    def _mask(self, condition: sp.Basic) -> Value:
        op, kind = self.block.op, type(condition)
        if condition in (sp.true, sp.false):
            return op(("eq" if condition else "ne") + "({0}, {0})", _ZERO, kind="mask")
        if condition.is_Relational:
            sides = (self.value(side, literal=True) for side in condition.args)
            return op(_RELATIONS[condition.rel_op] + "({}, {})", *sides, cost=1, kind="mask")
        masks = [self._mask(part) for part in condition.args]
        if kind in _LOGIC:
            return reduce(lambda a, b: op(_LOGIC[kind], a, b, cost=1, kind="mask"), masks)
        if kind is sp.Not:
            return op("~{}", *masks, kind="mask")
        if kind is sp.ITE:
            return op("({0} & {1}) | (~{0} & {2})", *masks, kind="mask")
        raise _no_c_form(kind)

    def _power(self, base: Value, power: sp.Expr) -> Value:
        op = self.block.op
        if not (power.is_Rational and power.q <= 2 and 0 < abs(power) <= 64):
            return op("vpow({}, {})", base, self.value(power), cost=100)
        if power < 0:
            return op("{} / {}", _ONE, self._power(base, -power), cost=13)
        if power == 1:
            return base
        if power.q == 2:
            root = op("vsqrt({})", base, cost=20)
            return root if power.p == 1 else op("{} * {}", root, self._power(base, sp.floor(power)))
        half = self._power(base, power // 2)
        square = op("{0} * {0}", half)
        return op("{} * {}", square, base) if power % 2 else square

    def _as_written(self, expr: sp.Expr) -> Value:
        op = self.block.op
        if expr.is_Add:
            parts = (self.value(part, literal=True) for part in expr.args)
            return reduce(lambda a, b: op("{} + {}", a, b), parts)
        above, below = (
            self._product([self.value(f, literal=True) for f in sp.Mul.make_args(part)])
            for part in sp.fraction(expr)
        )
        return above if below == _ONE else op("{} / {}", above, below, cost=13)

    def _product(self, values: list[Value]) -> Value:
        ordered = sorted(values, key=lambda value: value.depth)
        return reduce(lambda a, b: self.block.op("{} * {}", a, b), ordered) if ordered else _ONE

    def _sum(self, terms: list[Term], start: Value | None = None) -> Value:
        """The terms added to `start`, with the slowest added last."""
        products: list[list[Value]] = [] if start is None else [[start]]
        while (shared := commonest(terms)) is not None and not self._is_row(terms, shared[1]):
            factor, inner, terms = shared
            products.append([self.value(factor), self._sum(inner)])
        row = [term for term in terms if term.factors and self._is_constant(term.coefficient)]
        if len(row) >= WIDE:
            products.append([self._row(row)])
            terms = [term for term in terms if term not in set(row)]
        for coefficient, factors in terms:
            scale = [] if coefficient == 1 and factors else [self.value(coefficient)]
            products.append([*scale, *map(self.value, factors)])

        total = None
        for values in sorted(products, key=lambda p: (max(v.depth for v in p), len(p))):
            *early, last = sorted(values, key=lambda value: value.depth)
            if total is None:
                total = self._product(values)
            elif early:
                total = self.block.op("vfma({}, {}, {})", self._product(early), last, total)
            else:
                total = self.block.op("{} + {}", total, last)
        return total or _ZERO

    @staticmethod
    def _is_row(terms: list[Term], sharing: list[Term]) -> bool:
        """Whether a factor is shared by too few of many terms to be worth breaking up their row."""
        return len(terms) >= WIDE and len(sharing) <= 2

    def _row(self, terms: list[Term]) -> Value:
        entries = {self._product(list(map(self.value, t.factors))): t.coefficient for t in terms}
        return self.block.row(self._matrix_for(entries), entries)

    def _matrix_for(self, columns: Collection[Value]) -> Matrix:
        for matrix in self.block.matrices:
            dense_enough = len(matrix.columns) <= 4 * len(columns)
            if dense_enough and all(column in matrix.columns for column in columns):
                return matrix
        self.block.matrices.append(self.constants.matrix(list(columns)))
        return self.block.matrices[-1]
