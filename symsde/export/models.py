"""A model, its values and its Milstein recurrence as blocks of a document."""

from collections.abc import Iterator, Sequence

import sympy as sp

from symsde.calculus.milstein import Milstein
from symsde.calculus.transform import Logarithm
from symsde.export.blocks import Block, Equation, Equations, Table
from symsde.export.layout import width
from symsde.export.printer import Printer, Verbatim, process
from symsde.export.text import math_name
from symsde.model.differentials import dt, t
from symsde.model.dynamics import Dynamics
from symsde.model.events import Impulse, Jump
from symsde.model.marks import FINITE, Mark
from symsde.model.model import Model
from symsde.model.regimes import MarkovChain


def listed(items: Sequence[str], last: str = "and") -> str:
    return "".join(items) if len(items) < 2 else f"{', '.join(items[:-1])} {last} {items[-1]}"


def in_states(expr: sp.Expr) -> sp.Expr:
    """An expression in the logarithms of states, written in the states: exp(2 ln x) is x^2."""

    def powers(exponent: sp.Expr) -> sp.Expr:
        logs = exponent.atoms(Logarithm)
        slopes = {u: exponent.diff(u) for u in logs}
        if not logs or any(slope.has(Logarithm) for slope in slopes.values()):
            return sp.exp(exponent)
        rest = sp.exp(exponent.xreplace(dict.fromkeys(logs, sp.S.Zero)))
        return sp.Mul(rest, *(u.of**slope for u, slope in slopes.items()))

    return expr.replace(sp.exp, powers) if expr.has(Logarithm) else expr


def _constants_first(drift: sp.Expr, printer: Printer) -> sp.Expr:
    """A logarithm's drift with r (1 - x/K) multiplied out, so that r meets Itô's correction."""
    terms = []
    for term in sp.Add.make_args(drift):
        constant, rest = term.as_independent(*printer.states, as_Add=False)
        terms += [constant * part for part in sp.Add.make_args(rest)]
    return sp.Add(*terms)


def _motion(dynamics: Dynamics, x: sp.Symbol, printer: Printer, stratonovich: bool) -> Equation:
    drift = in_states(
        dynamics.drift[x] - (dynamics.stratonovich_correction(x) if stratonovich else 0)
    )
    if isinstance(x, Logarithm):
        drift = _constants_first(drift, printer)
    terms = [drift * dt]
    for noise, g in dynamics.diffusion[x].items():
        terms.append(
            in_states(g) * (Verbatim(rf"{{}}\circ {printer(noise)}") if stratonovich else noise)
        )
    before = Printer(printer.model, {y: f"{printer(y)}(t^{{-}})" for y in printer.states})
    for jump in (jump for jump in dynamics.jumps if x in jump.sizes):
        size, mark = in_states(jump.sizes[x]), jump.differential.mark
        if mark is None:
            terms.append(
                size.xreplace({y: Verbatim(before(y)) for y in printer.states}) * jump.differential
            )
        else:
            measure = f"{process(jump.differential)}(dt, d{printer(mark.symbol)})"
            terms.append(Verbatim(rf"\int {before.factor(size)}\,{measure}"))
    gap = " " if isinstance(x, Logarithm) else ""
    return Equation(f"d{gap}{printer(x)}", [term for term in terms if term != 0], printer)


def _impulse(impulse: Impulse, printer: Printer) -> Iterator[Equation]:
    if impulse.times is None:
        n = printer.unused("n", "k", "j", "i", r"\ell")
        (period,) = impulse.schedule
        time = printer(period) + n if period.is_Number else printer.juxtapose([Verbatim(n), period])
        when = rf"t = {time},\ {n} = 1, 2, \dots"
    elif len(impulse.times) <= 5:
        when = rf"t \in \{{{', '.join(map(printer, impulse.times))}\}}"
    else:
        when = r"t \in \mathcal{T}"
    for x, increment in impulse.increments.items():
        yield Equation.of(rf"\Delta {printer(x)}", in_states(increment), printer, note=when)


def _law(mark: Mark, printer: Printer) -> str:
    u = printer(mark.symbol)
    if mark.law == FINITE:
        return listed(
            [f"${u} = {printer(v)}$ with probability ${printer(p)}$" for v, p in mark.outcomes],
            "or",
        )
    return rf"${u} \sim \mathrm{{{mark.law}}}({', '.join(map(printer, mark.parameters))})$"


def _jump(jump: Jump, printer: Printer) -> str:
    dN = jump.differential
    kind = (
        ("a compensated" if dN.compensated else "a")
        + " Poisson "
        + ("measure" if dN.mark else "process")
    )
    marks = "" if dN.mark is None else f", whose marks are {_law(dN.mark, printer)}"
    return f"${process(dN)}$ is {kind} of rate ${printer(in_states(dN.rate))}${marks}"


def _chain(chain: MarkovChain, printer: Printer) -> str:
    name = printer(chain)
    if chain.size <= 4:
        rows = r" \\ ".join(" & ".join(map(printer, row)) for row in chain.Q.tolist())
        rates = rf"the generator $\left(\begin{{smallmatrix}} {rows} \end{{smallmatrix}}\right)$"
    else:
        moves = ((i, j, q) for (i, j), q in sorted(chain.Q.todok().items()) if i != j)
        rates = "the rates " + listed([f"$q_{{{i},{j}}} = {printer(q)}$" for i, j, q in moves])
    return (
        rf"${name}$ is a Markov chain with {rates}, started in regime ${chain.initial}$, and "
        rf"$[a_0, a_1, \dots]_{{{name}}}$ stands for $a_i$ while ${name} = i$"
    )


def _drivers(model: Model, printer: Printer) -> list[str]:
    dynamics, found = model.dynamics, []
    motions = [f"${process(noise)}$" for noise in model.noises]
    if len(motions) == 1:
        found.append(f"{motions[0]} is a standard Brownian motion")
    elif dynamics.correlation:
        pairs = [
            rf"$d{process(a)}\,d{process(b)} = {printer(rho * dt)}$"
            for (a, b), rho in dynamics.correlation.items()
        ]
        others = ", and otherwise independent" if len(motions) > 2 else ""
        found.append(
            f"{listed(motions)} are standard Brownian motions with {listed(pairs)}{others}"
        )
    elif motions:
        found.append(f"{listed(motions)} are independent standard Brownian motions")
    found += [_jump(jump, printer) for jump in dynamics.jumps]
    found += [_chain(chain, printer) for chain in model.chains]
    for impulse in dynamics.impulses:
        if impulse.times is not None and len(impulse.times) > 5:
            acts = listed([f"${printer(x)}$" for x in impulse.increments])
            times = listed([f"${printer(time)}$" for time in impulse.times])
            found.append(rf"the times $\mathcal{{T}}$ of the impulse on {acts} are {times}")
    return found


def system(model: Model, explain: bool = True) -> list[Block]:
    """The equations; and, if `explain`, what drives them."""
    printer, dynamics = Printer(model), model.dynamics
    pulses = [e for impulse in dynamics.impulses for e in _impulse(impulse, printer)]
    drivers = _drivers(model, printer) if explain else []
    blocks: list[Block] = []
    if model.calculus == "stratonovich":
        written = [_motion(dynamics, x, printer, stratonovich=True) for x in model.states]
        blocks += [Equations([*written, *pulses], system=True, end=","), r"or, in It\^{o}'s form,"]
    motions = [_motion(dynamics, x, printer, stratonovich=False) for x in model.states]
    blocks.append(Equations([*motions, *pulses], system=True, end="," if drivers else "."))
    return [*blocks, f"where {'; '.join(drivers)}."] if drivers else blocks


def assignments(model: Model, keys: Sequence[sp.Symbol] | None = None) -> list[tuple[str, sp.Expr]]:
    """(LaTeX name, value) for the given parameters; by default for all, and for the starts."""
    printer, found = Printer(model), []
    for p in model.values if keys is None else keys:
        value = sp.sympify(model.values[p])
        if isinstance(value, sp.Lambda):
            found.append(
                (f"{math_name(p.name)}({', '.join(map(printer, value.variables))})", value.expr)
            )
        else:
            found.append((printer(p), value))
    starts = model.initial.items() if keys is None else ()
    return found + [(f"{printer(x)}(0)", sp.sympify(value)) for x, value in starts]


def values(model: Model) -> list[Block]:
    """A table of the numbers, after the values that are formulas."""
    printer = Printer(model)
    numbers, formulas = sp.sift(assignments(model), lambda pair: pair[1].is_number, binary=True)
    blocks: list[Block] = []
    if formulas:
        blocks += [
            "The values given as formulas are",
            Equations([Equation.of(name, value, printer) for name, value in formulas]),
        ]
    if numbers:
        cells = [(name, printer(float(f"{float(v):.10g}"))) for name, v in numbers]
        each = (
            36
            + max(36, *(width(name) for name, _ in cells))
            + max(28, *(width(v) for _, v in cells))
        )
        columns = max(1, min(len(cells), int(335 / each)))
        height = -(-len(cells) // columns)
        columns = -(-len(cells) // height)
        padded = [[f"${name}$", f"${value}$"] for name, value in cells] + [["", ""]] * columns
        rows = [
            [cell for i in range(columns) for cell in padded[row + i * height]]
            for row in range(height)
        ]
        blocks.append(
            Table(["Symbol", "Value"] * columns, rows, r"@{\hspace{2.2em}}".join(["lr"] * columns))
        )
    return blocks


def recurrence(scheme: Milstein) -> list[Block]:
    model, plain = scheme.model, Printer(scheme.model)
    n = plain.unused("k", "n", "j", "i", r"\ell")
    xi, area = plain.unused(r"\xi", r"\zeta", r"\chi", "Z"), plain.unused("A", "L", r"\mathcal{A}")

    def at(x: sp.Symbol, index: str) -> str:
        return (
            rf"\ln {math_name(x.of.name, index)}"
            if isinstance(x, Logarithm)
            else math_name(x.name, index)
        )

    shown = {x: at(x, n) for x in (*model.states, *plain.states)}
    shown |= {s: f"{math_name(s.name)}(t_{{{n}}})" for s in (*plain.varying, *model.chains)}
    shown |= {z: f"{xi}_{{{z.tag[0]},{n}}}" for z in scheme.normals}
    shown |= {A: f"{area}_{{{A.tag[0]},{A.tag[1]},{n}}}" for A in scheme.areas}
    printer = Printer(model, shown | {t: f"t_{{{n}}}", scheme.step: r"\Delta t"})

    def stage(term: sp.Expr) -> tuple[int, int, str]:
        random = sorted(map(str, term.free_symbols & {*scheme.normals, *scheme.areas}))
        order = (
            4
            if term.has(*scheme.areas)
            else 2
            if term.has(sp.sqrt(scheme.step))
            else 3
            if random
            else int(term.has(scheme.step))
        )
        return order, len(random), " ".join(random)

    equations = [
        Equation(at(x, f"{n}+1"), sorted(sp.Add.make_args(in_states(right)), key=stage), printer)
        for x, right in scheme.recurrence.items()
    ]
    blocks: list[Block] = [Equations(equations, system=True, end="," if scheme.normals else ".")]
    if scheme.normals:
        kind = "correlated as the noises are" if model.dynamics.correlation else "independent"
        order = listed([f"${process(noise)}$" for noise in model.noises])
        text = (
            rf"where $\sqrt{{\Delta t}}\,{xi}_{{i,{n}}}$ is the increment over step ${n}$ of the "
            rf"$i$th of "
            rf"{order}, so that the ${xi}_{{i,{n}}}$ are standard normal and {kind}. The noise "
            rf"is {scheme.noise}"
        )
        if len(model.noises) == 1:
            text = (
                rf"where the ${xi}_{{1,{n}}}$ are independent standard normals. The noise is "
                rf"{scheme.noise}"
            )
        if scheme.areas:
            text += (
                rf", so the step needs the L\'{{e}}vy areas ${area}_{{i,l,{n}}} = (I_{{il}} - "
                rf"I_{{li}})/2$ of the double integrals $I_{{il}}$"
            )
        blocks.append(text + ".")
    if model.dynamics.jumps or model.impulses:
        blocks.append(
            "The recurrence holds between jumps and impulses, which come at their own times."
        )
    return blocks
