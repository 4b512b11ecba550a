"""Thresholds, laws, verdicts and cross-checks as blocks of a document."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace

import sympy as sp

from symsde.export.blocks import Block, Equation, Equations, Items, Table
from symsde.export.models import listed
from symsde.export.printer import Printer, Verbatim
from symsde.export.text import math_number, prose, with_error
from symsde.model.model import Model
from symsde.persistence import claims
from symsde.persistence.blocks import linearise
from symsde.persistence.crosscheck import CrossCheck
from symsde.persistence.forms import Average, TopExponent
from symsde.persistence.invasion import growth_when_rare
from symsde.persistence.laws import Law, Mean, Rate
from symsde.persistence.named import Shape
from symsde.persistence.thresholds import Thresholds
from symsde.persistence.value import Value
from symsde.persistence.verdict import Verdict


def rate_name(
    printer: Printer, population: Iterable[sp.Symbol], residents: Iterable[sp.Symbol]
) -> str:
    letter = printer.unused(r"\lambda", r"\chi", r"\kappa")
    present = ", ".join(map(printer, residents)) or r"\varnothing"
    return rf"{letter}({', '.join(map(printer, population))} \mid {present})"


def quantity_name(printer: Printer, quantity: claims.Quantity) -> str:
    if isinstance(quantity, claims.Rate):
        return rate_name(printer, [quantity.state], quantity.residents)
    if isinstance(quantity, claims.Growth):
        return rf"\lim t^{{-1}} \ln {printer(quantity.state)}"
    terms = [term.as_numer_denom() for term in printer.terms(quantity.expr)]
    if len(terms) <= 2 and any(below != 1 and not below.is_Mul for _, below in terms):
        flat = (
            printer(a) if b == 1 else f"{printer.factor(a)}/{printer.factor(b)}" for a, b in terms
        )
        return rf"\langle {' + '.join(flat).replace('+ -', '- ')} \rangle"
    return printer(Average(quantity.expr, sp.Tuple()))


def value_text(value: Value) -> str:
    if value.method == "bounds":
        return f"$[{math_number(value.low, 4)}, {math_number(value.high, 4)}]$"
    if value.error < 1e-7 * max(1, abs(value.value)):
        return f"${math_number(value.value if abs(value.value) > value.error else 0, 7)}$"
    return f"${with_error(value.value, value.error)}$"


def left_text(printer: Printer, outcomes: Sequence[Iterable[sp.Symbol]]) -> str:
    """Who is left, in words."""
    sets = ([f"${printer(x)}$" for x in printer.states if x in outcome] for outcome in outcomes)
    return ("; or " if len(outcomes) > 2 else ", or ").join(
        listed(names) or "none" for names in sets
    )


class _Formulas:
    """Sets rates and means, naming each recurring average and density so that it is defined
    once."""

    def __init__(self, model: Model, items: Sequence[Rate | Mean]) -> None:
        self.printer = Printer(model)
        self.items = items
        self.means: dict[str, sp.Expr] = {}
        self.densities: dict[str, tuple[sp.Symbol, Shape]] = {}
        self._parts = {item: _in_means(item) for item in items if isinstance(item, Rate)}
        self._uses = Counter(pair for _, means in self._parts.values() for pair in means.items())

    def name(self, item: Rate | Mean) -> str:
        if isinstance(item, Rate):
            return rate_name(self.printer, item.population, item.residents)
        return self.printer(Average(item.of, sp.Tuple(*item.residents)))

    def equation(self, item: Rate | Mean) -> Equation:
        formula = item.formula
        if isinstance(item, Rate):
            skeleton, means = self._parts[item]
            formula = skeleton.xreplace(
                {mean: self._mean(item, mean, closed) for mean, closed in means.items()}
            )
        return Equation.of(self.name(item), self._integrals(item, formula), self.printer)

    def _mean(self, rate: Rate, mean: sp.Expr, closed: sp.Expr) -> sp.Expr:
        size = sp.count_ops(closed)
        if size < 4 or (self._uses[mean, closed] < 2 and size < 12) or isinstance(closed, Average):
            return closed
        earlier = {
            r.formula: Verbatim(self.name(r))
            for r in self.items
            if isinstance(r, Rate) and set(r.residents) < set(rate.residents) and r.formula.is_Add
        }
        shared = mean.args[0].free_symbols.isdisjoint(rate.residents) and all(
            others.get(mean, closed) == closed for _, others in self._parts.values()
        )
        shown = Average(mean.args[0], sp.Tuple(*(() if shared else rate.residents)))
        self.means.setdefault(self.printer(shown), self._integrals(rate, closed.xreplace(earlier)))
        return shown

    def _integrals(self, item: Rate | Mean, formula: sp.Expr) -> sp.Expr:
        letter, integrals = self.printer.unused(r"\mu", r"\pi", r"\nu", r"\rho"), {}
        for mean in formula.atoms(Average):
            law = item._face.shape(mean.args[0])
            if law is None or law[1].density is None or self.printer(mean) in self.means:
                continue
            x, shape = law
            name = f"{letter}_{{{self.printer(x)}}}"
            while self.densities.setdefault(name, law)[1].density != shape.density:
                name += "'"
            low, high, v = (self.printer(e) for e in (*shape.support, x))
            integrand = self.printer.factor(mean.args[0])
            integrals[mean] = Verbatim(rf"\int_{{{low}}}^{{{high}}} {integrand}\,{name}({v})\,d{v}")
        return formula.xreplace(integrals)

    def blocks(self, tails: Sequence[str] = ()) -> list[Block]:
        """`tails` follow the formulas, as "> 0" does."""
        printer, equations = self.printer, [self.equation(item) for item in self.items]
        for i, tail in enumerate(tails):
            equations[i] = replace(equations[i], tail=tail)
        blocks: list[Block] = [Equations(equations, end="," if self.means else ".")]
        if self.means:
            blocks += [
                "where",
                Equations([Equation.of(*pair, printer) for pair in self.means.items()]),
            ]
        if self.means or any(term.has(Average) for e in equations for term in e.terms):
            blocks.append(
                "Angle brackets are long-run time averages; a subscript lists the populations "
                "present."
            )
        for name, (x, shape) in self.densities.items():
            blocks += _density(printer, name, x, shape)
        for item in self.items:
            if isinstance(item, Rate) and item.formula.has(TopExponent):
                blocks += _linearised(printer, item)
        return blocks


def _in_means(rate: Rate) -> tuple[sp.Expr, dict[sp.Expr, sp.Expr]]:
    """The rate with a placeholder for each mean that has a closed form, and those closed forms."""
    if len(rate.population) == 1:
        face = rate._face
        form = face.form(growth_when_rare(face, rate.population[0]))
        closed = {
            atom: Mean(rate._setting, rate.residents, atom).formula for atom in form if atom != 1
        }
        means = {Average(atom, sp.Tuple()): formula for atom, formula in closed.items()}
        skeleton = sp.Add(
            *(c * (1 if atom == 1 else Average(atom, sp.Tuple())) for atom, c in form.items())
        )
        if skeleton.xreplace(means) == rate.formula:
            return skeleton, means
    return rate.formula, {}


def _density(printer: Printer, name: str, x: sp.Symbol, shape: Shape) -> list[Block]:
    start = f"The stationary density ${name}$ of ${printer(x)}$ is"
    if shape.name is not None:
        rows = [
            Equation.of(rf"\text{{{what}}}", value, printer)
            for what, value in shape.parameters.items()
        ]
        return [f"{start} that of the {shape.name} law with", Equations(rows)]
    weight = sp.Mul(
        *(factor for factor in sp.Mul.make_args(shape.density) if x in factor.free_symbols)
    )
    note = rf"{printer(shape.support[0])} < {printer(x)} < {printer(shape.support[1])}"
    return [
        start,
        Equations([Equation.of(f"{name}({printer(x)})", weight, printer, r"\propto", note)]),
    ]


def _linearised(printer: Printer, rate: Rate) -> list[Block]:
    own = linearise(rate._face, rate.population).dynamics
    rows = [Equation.of(f"d{printer(x)}", own.equation(x), printer) for x in own.states]
    for impulse in own.impulses:
        note = rf"\text{{with period }} {printer(impulse.period)}"
        rows += [
            Equation.of(rf"\Delta {printer(x)}", q, printer, note=note)
            for x, q in impulse.increments.items()
        ]
    return [
        f"Here ${printer(rate.formula)}$ is the top Lyapunov exponent of",
        Equations(rows, system=True),
    ]


def formulas(item: Rate | Mean) -> list[Block]:
    return _Formulas(item._setting.model, [item]).blocks()


def law(found: Law) -> list[Block]:
    model = found._setting.model
    printer, blocks = Printer(model), []
    known = None if found.state is None else found._face.shape(found.state)
    if known is not None and known[1].density is not None:
        blocks += _density(printer, printer.unused(r"\mu", r"\pi", r"\nu", r"\rho"), *known)
    if means := list(found.means.values()):
        blocks += ["The long-run means are", *_Formulas(model, means).blocks()]
    return blocks or ["This law has no density and no mean in closed form."]


def thresholds(th: Thresholds) -> list[Block]:
    printer = Printer(th.model)
    names = [x.name for x in printer.states]
    if not th.populations:
        return [
            "The model has no population: no state, and no set of states, has an invariant zero."
        ]
    units = [
        f"${printer(u[0])}$" if len(u) == 1 else f"$({', '.join(map(printer, u))})$"
        for u in th.populations
    ]
    text = f"The population{' is' if len(units) == 1 else 's are'} {listed(units)}"
    if th.environment:
        text += f", and the environment is {listed([f'${printer(x)}$' for x in th.environment])}"
    text += "".join(
        f". The total ${printer(s)} = {printer(e)}$ is conserved" for s, e in th.conserved.items()
    )
    rates, problems = th._listing
    blocks: list[Block] = [text + "."]
    if rates:
        general = rate_name(printer, [Verbatim(r"\cdot")], [Verbatim(r"\cdot")])
        subject, verb = ("rate", "is") if len(rates) == 1 else ("rates", "are")
        blocks = [
            f"{text}. The growth {subject} when rare, written ${general}$ with the invader first "
            f"and the residents second, {verb}"
        ]
        blocks += _Formulas(th.model, rates).blocks() + _existence(printer, rates)
    return blocks + [prose(problem, names) for problem in problems]


def _existence(printer: Printer, rates: Sequence[Rate]) -> list[Block]:
    """When the rates beside one resident exist; beside more, the general condition."""
    alone = {
        rate.population: rate_name(printer, rate.population, ())
        for rate in rates
        if not rate.residents
    }
    needs = [
        f"${rate_name(printer, r.population, r.residents)}$ needs ${alone[r.residents]} > 0$"
        for r in rates
        if r.residents in alone and len(alone) <= 3
    ]
    if not any(rate.residents for rate in rates):
        return []
    text = "A rate exists only where its residents persist on their own"
    return [f"{text}: {listed(needs)}." if needs else f"{text}."]


def _sign(value: Value) -> str:
    return "> 0" if value.low > 0 else "< 0" if value.high < 0 else r"\approx 0"


def conditions(found: Verdict) -> list[Block]:
    """The inequalities in the parameters on which a verdict rests."""
    if not found.rates:
        return []
    tails = [_sign(value) for value in found.rates.values()]
    return [
        "In the parameters, these conditions are",
        *_Formulas(found.model, list(found.rates)).blocks(tails),
    ]


def verdict(found: Verdict) -> list[Block]:
    printer = Printer(found.model)
    names = [x.name for x in (*printer.states, *found.model.chains)]
    head = (
        f"Left in the long run: {left_text(printer, found.outcomes)}."
        if found.decided
        else "Undecided."
    )
    blocks: list[Block] = [f"{head} {prose(found.reason, names)}"]
    rows = []
    for rate, value in found.rates.items():
        rows.append(
            [
                f"${rate_name(printer, rate.population, rate.residents)} {_sign(value)}$",
                value_text(value),
                value.method,
            ]
        )
    if rows:
        blocks.append(Table(["Condition", "Rate", "Method"], rows, "lrl"))
    if found.assumptions:
        blocks.append(Items([prose(line, names) for line in found.assumptions]))
    return blocks


def crosscheck_method(check: CrossCheck) -> str:
    return (
        f"Simulated values are from {check.paths} paths of the full model to "
        f"$T = {math_number(check.T, 3)}$, at steps of about ${math_number(check.dt, 2)}$ and "
        f"half that, "
        r"with seed "
        + f"{check.seed}"
        + r". Their 99\% intervals allow for the step and the start."
    )


def crosscheck(check: CrossCheck) -> list[Block]:
    printer, rows = Printer(check.verdict.model), []
    for row in check.rows:
        given = "" if row.given is None else f", with {left_text(printer, [row.given])} left"
        derived = "" if row.derived is None else value_text(row.derived)
        status = "" if row.derived is None else "yes" if row.agrees else r"\textbf{no}"
        measured = f"${with_error(row.measured.value, row.measured.error)}$"
        rows.append([f"${quantity_name(printer, row.quantity)}${given}", derived, measured, status])
    return [
        crosscheck_method(check),
        Table(["Quantity", "Derived", "Simulated", "Agree"], rows, "lrrl"),
    ]
