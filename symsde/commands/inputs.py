"""The model that a command works on: its source, its scenario and its --set values."""

import ast
import operator
import re
from argparse import Namespace
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import sympy as sp

from symsde import catalog
from symsde.catalog._paper import Paper
from symsde.commands.modelfile import load_model
from symsde.errors import ModelError, suggest
from symsde.model.differentials import t
from symsde.model.model import Model

_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
_FUNCTIONS = {f.__name__: f for f in (sp.sin, sp.cos, sp.exp, sp.log, sp.sqrt, sp.tanh)}


@dataclass(frozen=True)
class Chosen:
    """`paper` and `scenario` are set for a model of the catalogue."""

    model: Model
    paper: Paper | None = None
    scenario: str | None = None


def choose(args: Namespace) -> Chosen:
    if args.model in catalog.names():
        paper = catalog.get(args.model)
        scenario = args.scenario or next(iter(paper.scenarios))
        return Chosen(_with_settings(paper.scenario(scenario), args.set), paper, scenario)
    path = Path(args.model)
    if not path.exists() and not path.suffix and len(path.parts) == 1:
        raise ModelError(
            f"{args.model!r} is neither a file nor a model of the catalogue. "
            f"{suggest(args.model, catalog.names())}"
        )
    if path.suffix.lower() in (".npz", ".csv"):
        raise ModelError(f"{path} holds results; give the Python file that defines the model.")
    if args.scenario:
        raise ModelError(
            "Only the catalogue's models have scenarios; for a file use --set name=value."
        )
    return Chosen(_with_settings(load_model(path), args.set))


def _with_settings(model: Model, settings: list[str]) -> Model:
    states = {x.name for x in model.states}
    known = {"pi": sp.pi, "t": t}
    known |= {p.name: p for p in model.parameters if isinstance(p, sp.Symbol)}
    values: dict[str, sp.Expr] = {}
    initial: dict[str, sp.Expr] = {}
    for setting in settings:
        name, equals, text = (part.strip() for part in setting.rpartition("="))
        if not (name and equals and text):
            raise ModelError(f"--set {setting} is not of the form name=value, as in --set r=0.5.")
        if name not in {*known, *states} and "=" in name:
            raise ModelError(f"--set {setting} holds several values; repeat --set for each.")
        (initial if name in states else values)[name] = _read(name, text, known)
    return model.with_values(values, initial)


def _read(name: str, text: str, known: Mapping[str, sp.Expr]) -> sp.Expr:
    """A number, or a formula in t and the parameters. It is parsed, never run."""
    if re.search(r"\d,\d", text):
        raise ModelError(
            f"The value of {name}, {text!r}, has a comma, which could be a decimal mark or "
            "separate thousands. Write it with a decimal point and no separators, as in 0.5 or "
            "1500."
        )

    def build(node: ast.AST) -> sp.Expr:
        match node:
            case ast.Constant(value=number) if type(number) in (int, float):
                return sp.sympify(number)
            case ast.Name(id=symbol) if symbol in known:
                return known[symbol]
            case ast.BinOp(left, ast.Pow(), right) if (base := build(left)).is_number:
                return sp.Float(base) ** build(right)  # an exact 9**9**9 would never finish
            case ast.BinOp(left, op, right) if type(op) in _OPERATORS:
                return _OPERATORS[type(op)](build(left), build(right))
            case ast.UnaryOp(op, operand) if type(op) in _OPERATORS:
                return _OPERATORS[type(op)](build(operand))
            case ast.Call(ast.Name(id=function), [argument], []) if function in _FUNCTIONS:
                return _FUNCTIONS[function](build(argument))
        raise SyntaxError

    try:
        return build(ast.parse(text.replace("−", "-").replace("^", "**"), mode="eval").body)
    except (SyntaxError, ValueError, TypeError, OverflowError, RecursionError):
        raise ModelError(
            f"The value of {name}, {text!r}, is not a number or a formula such as 1+0.1*sin(t). "
            f"A formula may hold t, pi, the parameters and {', '.join(_FUNCTIONS)}."
        ) from None
