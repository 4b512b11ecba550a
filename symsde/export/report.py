"""One document on one model: its calculus, theorem, verdict, cross-check and figures."""

from collections.abc import Iterator
from functools import partial
from itertools import islice

from symsde.calculus.milstein import milstein
from symsde.calculus.transform import log_transform
from symsde.errors import ModelError, ThresholdError
from symsde.export import plot, verdicts
from symsde.export import thresholds as sections
from symsde.export.blocks import Block, Heading, Table
from symsde.export.equations import system
from symsde.export.equilibrium import equilibrium_blocks
from symsde.export.horizon import end_of_data, time_scales
from symsde.export.output import Output
from symsde.export.printer import Printer
from symsde.export.recurrence import recurrence
from symsde.export.remarks import missing_equilibria, remark
from symsde.export.reproduction import reproduction_name
from symsde.export.runs import how_run
from symsde.export.text import escape, math_number
from symsde.export.theorem.statement import theorem_blocks
from symsde.export.values import values
from symsde.model.lookup import require_values
from symsde.model.model import Model
from symsde.persistence.highlights import elasticity_tables, equilibria, notable
from symsde.persistence.thresholds import Thresholds, thresholds
from symsde.persistence.verdict import Verdict
from symsde.runtime.run import Run
from symsde.runtime.simulate import simulate

_MOST_DRAWN = 6  # states


def derivations(th: Thresholds) -> list[Block]:
    """Everything that needs no run."""
    return [*calculus(th), Heading("The theorem"), *theorem_blocks(th.theorem(), with_model=False)]


def calculus(th: Thresholds) -> list[Block]:
    """The model, its transforms and its rates."""
    model = th.model
    blocks: list[Block] = [Heading("The model"), "The system is", *system(model), *values(model)]
    try:
        logs = system(log_transform(model), explain=False)
        blocks += [Heading("Logarithms"), r"It\^{o}'s formula gives", *logs]
    except ModelError as error:  # no state need be positive
        if model.history and any(x.is_positive for x in model.states):
            blocks += [Heading("Logarithms"), f"These are left out. {escape(str(error))}"]
    blocks += [Heading("Milstein's scheme"), r"With the step $\Delta t$, the recurrence is"]
    blocks += recurrence(milstein(model))
    return [*blocks, Heading("Thresholds"), *sections.thresholds(th)]


def report(
    model: Model,
    output: Output,
    T: float | None,
    dt: float | None,
    paths: int,
    seed: int,
    backend: str,
) -> tuple[list[Block], str]:
    """The document's blocks and title. Its figures are written to `output`."""
    require_values(model)
    th = thresholds(model, backend=backend)
    blocks, verdict = derivations(th), th.classify()
    blocks += [Heading("Verdict"), *verdicts.verdict(verdict)]
    blocks += _elasticities(th)
    for found in equilibria(th, verdict):
        blocks += [Heading("Equilibrium"), *equilibrium_blocks(found, Printer(model))]
    names = [x.name for x in model.states]
    if reasons := [remark(text, model, names) for text in missing_equilibria(th, verdict)]:
        blocks += [Heading("Equilibrium"), *reasons]
    blocks.append(Heading("Cross-check"))
    try:
        check = th.crosscheck(seed=seed)
        blocks += verdicts.crosscheck(check)
        T, dt = T or float(f"{check.T / 3:.1g}"), dt or float(f"{check.dt / 4:.1g}")
    except ThresholdError as error:
        blocks.append(remark(str(error), model, names))

    blocks.append(Heading("Figures"))
    (horizon, step), end = time_scales(model), end_of_data(model)
    if (T := T or horizon) >= end:
        blocks.append(f"The run ends where the data do, at $t = {math_number(end, 10)}$.")
    run = simulate(model, min(T, end), dt or step, paths, seed, backend=backend)
    if run.failed.all():
        blocks.append(f"Every path failed: {escape(run.failures[0])}.")
    else:
        blocks += _figures(run, th, verdict, output)
    return blocks, escape(model.name or "A stochastic model")


def _elasticities(th: Thresholds) -> Iterator[Block]:
    printer = Printer(th.model)
    for found, table in islice(elasticity_tables(notable(th.rates)), 1):
        yield Heading("Elasticities")
        yield (
            f"The change in percent of ${reproduction_name(printer, found)}$, for one percent more "
            "of each parameter:"
        )
        rows = [[f"${printer(p)}$", f"${math_number(size, 4)}$"] for p, size in table.items()]
        yield Table(["Parameter", "Elasticity"], rows, "lr")


def _figures(run: Run, th: Thresholds, verdict: Verdict, output: Output) -> Iterator[Block]:
    states = th.model.states[:_MOST_DRAWN]
    panels, what = [partial(plot.paths, run, x) for x in states], "Paths"
    if len(states) > 1:
        panels.append(partial(plot.phase, run, *states[:2]))
        what += ", and the phase plane"
    yield output.figure("paths", panels, f"{what}. {how_run(run)}")

    leaders = [x for x, *_ in th.populations[:_MOST_DRAWN] if run.initial[x.name] > 0]
    if leaders:
        caption = "Growth rates; the derived limit is $0$ for a population that persists."
        yield output.figure("growth", [partial(plot.growth, run, x) for x in leaders], caption)

    outcomes = verdict.outcomes
    kept = set(th.environment).union(*outcomes) if outcomes else states
    lasting = [x for x in states if x in kept and run.std(x)[-1] > 1e-6 * abs(run.initial[x.name])]
    if lasting:
        kinds = plot.running_average, plot.histogram
        panels = [partial(draw, run, x) for x in lasting[:3] for draw in kinds]
        caption = (
            "Running time averages, and laws over the second half of the run. Derived values are "
            "drawn where they are known without simulation."
        )
        yield output.figure("laws", panels, caption)
