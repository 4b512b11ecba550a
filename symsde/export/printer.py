"""Expressions in LaTeX, with terms and factors in the order in which a modeller writes them."""

from collections.abc import Iterable
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.printing.latex import LatexPrinter

from symsde.calculus.milstein import StepSymbol
from symsde.calculus.transform import Logarithm
from symsde.export.text import math_name, math_number
from symsde.model.differentials import Brownian, DifferentialSymbol, Poisson, dt, t
from symsde.model.mark_means import MarkMean
from symsde.model.marks import is_random
from symsde.model.model import Model
from symsde.model.regimes import MarkovChain, Select, Switch
from symsde.model.substitution import formulas, substitute
from symsde.persistence.forms import Named

_BARE_NAMES = {sp.log: r"\ln", sp.sin: r"\sin", sp.cos: r"\cos"}
_BARE = tuple(_BARE_NAMES)  # functions that need no brackets around a lone symbol


class Verbatim(sp.Symbol):
    """A symbol whose name is LaTeX of our own making."""


class Printer(LatexPrinter):
    """With a model, it knows states from parameters. `shown` overrides how a symbol is printed."""

    def __init__(
        self, model: Model | None = None, shown: dict[sp.Symbol, str] | None = None
    ) -> None:
        super().__init__({"ln_notation": True})
        self.model, self.shown = model, shown or {}
        self.states: list[sp.Symbol] = []
        self.varying: set[sp.Symbol] = set()
        self.jumping: set[sp.Symbol] = set()
        if model is not None:
            given = formulas(model.values)
            self.states = [x.of if isinstance(x, Logarithm) else x for x in model.states]
            timed = (p for p in given if isinstance(p, sp.Symbol))
            self.varying = {p for p in timed if substitute(p, given).has(t, MarkovChain)}
            sizes = sp.Tuple(*(c for jump in model.dynamics.jumps for c in jump.sizes.values()))
            self.jumping = sizes.free_symbols - {*self.states, *model.states}
        self._place = {x: i for i, x in enumerate(self.states)}

    def __call__(self, expr: Any) -> str:
        return str(self._print(sp.sympify(expr)))

    def unused(self, *letters: str) -> str:
        """The first of these LaTeX letters that no symbol of the model starts with."""
        own = (
            () if self.model is None else (*self.states, *self.model.parameters, *self.model.chains)
        )
        taken = {math_name(symbol.name).partition("_")[0] for symbol in own}
        return next((letter for letter in letters if letter not in taken), letters[0] + "'")

    # Sums

    def terms(self, expr: sp.Expr) -> list[sp.Expr]:
        """Constants, then Itô's corrections, the jumps' corrections, and terms in the state."""
        terms = sorted(sp.Add.make_args(expr), key=self._term_order)
        if len(terms) == 2 and is_negative(terms[0]) and not is_negative(terms[1]):
            return (
                terms
                if _differential_rank(terms[0]) != _differential_rank(terms[1])
                else terms[::-1]
            )
        return terms

    def _term_order(self, term: sp.Expr) -> tuple[Any, ...]:
        number, rest = term.as_coeff_Mul()
        held = sorted(self._place[x] for x in term.free_symbols if x in self._place)
        averaged = term.has(Named, sp.Integral, Verbatim) and not self._is_time_mean(term)
        if held or averaged or (term.has(t, StepSymbol) and not term.is_Symbol):
            kind = 4
        elif term.has(MarkMean) or term.free_symbols & self.jumping:
            kind = 3
        else:
            kind = 2 if number.is_Rational and number.q == 2 and term.has(sp.Pow) else 1
        if rest == 1:
            kind = 5 if number < 0 else 0
        degree = sum(
            f.exp if f.is_Pow and f.exp.is_Number else 1
            for f in sp.Mul.make_args(rest)
            if f.as_base_exp()[0] in self._place
        )
        return (
            _differential_rank(term),
            kind,
            is_negative(term),
            len(held),
            degree,
            held,
            sp.count_ops(rest),
            str(rest),
        )

    def _is_time_mean(self, term: sp.Expr) -> bool:
        return not term.has(sp.Integral, Verbatim) and self._place.keys().isdisjoint(
            term.free_symbols
        )

    def _print_Add(self, expr: sp.Expr, order: Any = None) -> str:
        return " ".join(self.signed(term, first=not i) for i, term in enumerate(self.terms(expr)))

    def signed(self, term: sp.Expr, first: bool) -> str:
        return sign_of(term, first) + self.factor(
            magnitude(term), alone=not term.is_Add and not magnitude(term).is_Add
        )

    # Products

    def arrange(self, expr: sp.Expr) -> tuple[list[sp.Expr], list[sp.Expr], list[sp.Expr]]:
        """A positive product's factors: above a fraction's bar, below it, and after the
        fraction."""
        above, below, after = [], [], []
        for factor in sorted(sp.Mul.make_args(expr), key=self._factor_order):
            base, power = factor.args if factor.is_Pow else (factor, sp.S.One)
            if factor.is_Rational:
                above += [sp.Integer(factor.p)] * (factor.p != 1)
                below += [sp.Integer(factor.q)] * (factor.q != 1)
            elif is_negative(power) and not power.is_Add:
                below.append(base if power == -1 else sp.Pow(base, -power, evaluate=False))
            elif _trails(factor) or (base.is_Add and _is_tall(base)):
                after.append(factor)
            else:
                above.append(factor)
        if len(above) > 1 and below and all(factor.is_Number for factor in below):
            moving, above = sp.sift(above, lambda f: f.has(*self.states), binary=True)
            after = moving + after
        return above, below, after

    def _factor_order(self, factor: sp.Expr) -> tuple[Any, ...]:
        base = factor.args[0] if factor.is_Pow else factor
        if isinstance(base, DifferentialSymbol | StepSymbol):
            return (6 if factor.is_Pow else 7), base.name == "Delta_t", base.name
        if is_random(base):
            return 1, 0, str(base)
        if base.is_Symbol and not isinstance(base, Verbatim):
            return (
                (2, self._place[base], "")
                if base in self._place
                else (1, base == t, base.name.lower())
            )
        if _trails(factor):
            return 5, 0, str(factor)
        if base.is_Add and self._place and self._place.keys().isdisjoint(base.free_symbols):
            return 1, 2, str(factor)
        return (
            (0 if factor.is_Number else 1 if factor.is_number else 4 if base.is_Add else 3),
            2,
            str(factor),
        )

    def factor(self, expr: sp.Expr, alone: bool = False) -> str:
        text = self(expr)
        return (
            rf"\left({text}\right)"
            if not alone and (expr.is_Add or isinstance(expr, sp.Piecewise | sp.Mod))
            else text
        )

    def juxtapose(self, factors: Iterable[sp.Expr], alone: bool = False) -> str:
        listed, text = list(factors), ""
        for factor, following in zip(listed, [*listed[1:], dt], strict=False):
            piece = self.factor(factor, alone and len(listed) == 1)
            if isinstance(factor, _BARE) and not isinstance(following, DifferentialSymbol):
                # ln x y would read as the logarithm of x y.
                piece = rf"{_BARE_NAMES[type(factor)]}\left({self(factor.args[0])}\right)"
            words = r"\mathrm" in text[-16:] or piece.startswith((r"\mathrm", r"\text"))
            spaced = words or isinstance(factor, DifferentialSymbol | StepSymbol)
            gap = r" \cdot " if piece[0].isdigit() else r"\," if spaced else " "
            text += (gap if text else "") + piece
        return text

    def _print_Mul(self, expr: sp.Expr) -> str:
        if is_negative(expr):
            return self.signed(expr, first=True)
        above, below, after = self.arrange(expr)
        if not below:
            return self.juxtapose(sorted([*above, *after], key=self._factor_order)) or "1"
        head = rf"\frac{{{self.juxtapose(above, True) or 1}}}{{{self.juxtapose(below, True)}}}"
        return self.juxtapose([Verbatim(head), *after])

    def _print_Pow(self, expr: sp.Expr) -> str:
        base, power = expr.args
        if is_negative(power) and not power.is_Add:
            return self._print_Mul(expr)
        if power == sp.S.Half:
            return rf"\sqrt{{{self(base)}}}"
        text = self(base)
        exponent = f"{power.p}/{power.q}" if power.is_Rational and power.q > 1 else self(power)
        if base in self.varying and base not in self.shown and "^" not in text:
            return f"{math_name(base.name)}^{{{exponent}}}(t)"
        bare = (
            (base.is_Symbol and not isinstance(base, Logarithm))
            or (base.is_Integer and base > 0)
            or isinstance(base, AppliedUndef | Named)
        )
        if bare and "^" in text:
            text = f"{{{text}}}"
        return f"{text}^{{{exponent}}}" if bare else rf"\left({text}\right)^{{{exponent}}}"

    # Atoms and functions

    def _print_Float(self, expr: sp.Expr) -> str:
        return math_number(float(expr))

    def _print_Symbol(self, expr: sp.Symbol, style: str = "plain") -> str:
        if expr in self.shown:
            return self.shown[expr]
        if isinstance(expr, Verbatim):
            return expr.name
        if isinstance(expr, Logarithm):
            return rf"\ln {self(expr.of)}"
        if isinstance(expr, DifferentialSymbol):
            return self._differential(expr)
        timed = expr in self.varying or isinstance(expr, MarkovChain)
        return math_name(expr.name) + ("(t)" if timed else "")

    _print_Dummy = _print_Symbol

    def _print_RandomSymbol(self, expr: Any) -> str:
        return math_name(expr.symbol.name)

    def _differential(self, expr: DifferentialSymbol) -> str:
        if expr == dt:
            return "dt"
        if isinstance(expr, Switch):
            return rf"d\tilde{{M}}_{{{math_name(expr.chain.name)} \to {expr.regime}}}(t)"
        return f"d{process(expr)}(t)"

    def _print_AppliedUndef(self, expr: sp.Expr, exp: str | None = None) -> str:
        return f"{math_name(expr.name)}({', '.join(map(self, expr.args))})"

    def _print_Function(self, expr: sp.Expr, exp: str | None = None) -> str:
        if isinstance(expr, AppliedUndef):
            return self._print_AppliedUndef(expr)
        if isinstance(expr, Select):
            return rf"\left[{', '.join(map(self, expr.args[1:]))}\right]_{{{self(expr.args[0])}}}"
        if isinstance(expr, _BARE):
            (argument,), name = expr.args, _BARE_NAMES[type(expr)]
            lone = (argument.is_Symbol or argument.is_Integer) and " " not in self(argument)
            return f"{name} {self(argument)}" if lone else rf"{name}\left({self(argument)}\right)"
        return super()._print_Function(expr, exp)

    _print_log = _print_Function

    def _print_Integral(self, expr: sp.Expr) -> str:
        return super()._print_Integral(expr).replace(r"\int\limits", r"\int")

    def _print_ExpBase(self, expr: sp.Expr, exp: str | None = None) -> str:
        text = self(expr.args[0])
        return (
            rf"\exp\left({text}\right)" if r"\frac" in text or r"\int" in text else f"e^{{{text}}}"
        )

    def _print_Derivative(self, expr: sp.Expr) -> str:
        call = expr.expr
        if isinstance(call, AppliedUndef) and len(call.args) == 1 and expr.derivative_count <= 3:
            return (
                f"{{{math_name(call.name)}}}{chr(39) * expr.derivative_count}({self(call.args[0])})"
            )
        return super()._print_Derivative(expr)

    def _print_Subs(self, expr: sp.Expr) -> str:
        at = {v: self(point) for v, point in zip(expr.variables, expr.point, strict=True)}
        if isinstance(expr.expr, sp.Derivative) and len(expr.expr.expr.args) == 1:
            return Printer(self.model, self.shown | at)(expr.expr)
        return super()._print_Subs(expr)

    def _print_Relational(self, expr: sp.Rel) -> str:
        return f"{self(expr.lhs)} {RELATIONS[expr.rel_op]} {self(expr.rhs)}"


RELATIONS = {"<": "<", ">": ">", "<=": r"\le", ">=": r"\ge", "==": "=", "=": "=", "!=": r"\ne"}


def process(differential: DifferentialSymbol) -> str:
    """The process of a differential, with a tilde if it is compensated."""
    name = math_name(differential.process)
    if isinstance(differential, Poisson) and differential.compensated:
        plain = name.startswith(r"\text")
        letter, bar, below = (name, "", "") if plain else name.partition("_")
        return rf"\tilde{{{letter}}}{bar}{below}"
    return name


def is_negative(term: sp.Expr) -> bool:
    return bool(term.as_coeff_Mul()[0].is_extended_negative)


def magnitude(term: sp.Expr) -> sp.Expr:
    """A term without its sign, and without a factor 1.0."""
    number, rest = term.as_coeff_Mul()
    if rest == 1 or abs(number) - 1 == 0:
        return abs(number) if rest == 1 else rest
    return sp.Mul(abs(number), *sp.Mul.make_args(rest), evaluate=False)


def sign_of(term: sp.Expr, first: bool) -> str:
    if first:
        return "-" if is_negative(term) else ""
    return "- " if is_negative(term) else "+ "


def _trails(factor: sp.Expr) -> bool:
    """Whether a factor stands after a fraction rather than in it."""
    if any(v.name.startswith((r"\int", r"\frac", "{}")) for v in factor.atoms(Verbatim)):
        return True
    return factor.has(DifferentialSymbol, StepSymbol, Named, sp.Integral, MarkMean, sp.Piecewise)


def _is_tall(expr: sp.Expr) -> bool:
    return any(sp.denom(term) != 1 for term in expr.args)


def _differential_rank(term: sp.Expr) -> tuple[int, str]:
    for factor in sp.Mul.make_args(term):
        if isinstance(factor, DifferentialSymbol):
            return (1 if factor == dt else 2 if isinstance(factor, Brownian) else 3), factor.name
    return 0, ""
