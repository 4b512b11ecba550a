"""A paper made again: its figures, and its values beside derived and simulated ones."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import groupby

import sympy as sp

import symsde as ss
from symsde.catalog._paper import Paper, Scenario
from symsde.export import models
from symsde.export import thresholds as sections
from symsde.export.blocks import Block, Figure, Heading, Items, Table
from symsde.export.output import Output
from symsde.export.printer import RELATIONS, Printer
from symsde.export.report import derivations, how_run
from symsde.export.text import escape, math_number, with_error
from symsde.persistence.claims import Bound, Claim, Finding, Mean, Quantity, Statement
from symsde.persistence.crosscheck import CrossCheck, Row

_PATHS = 100  # in a figure


def reproduce(
    paper: Paper, output: Output, seed: int, tell: Callable[[str, CrossCheck], None]
) -> tuple[list[Block], str]:
    """The document's blocks and title. `tell` hears each scenario's cross-check."""
    printer = Printer(paper.model)
    blocks: list[Block] = [
        f"This document repeats the computations of {escape(paper.authors)}, "
        f"``{escape(paper.title)}''. "
        r"\emph{Published} statements are transcribed from that paper, \emph{derived} ones come "
        r"from "
        r"symsde's general theory, and \emph{simulated} ones from runs of the full model. The "
        r"figures "
        "use the paper's scheme and values; their horizons are chosen here.",
        *derivations(ss.thresholds(paper.model)),
        Heading("Published results"),
        Items(list(_claims(paper.claims, printer))),
        *filter(None, [paper.notation]),
        Heading("Errata"),
        Items(paper.errata),
    ]
    averages = [
        c.quantity.expr
        for c in paper.claims
        if isinstance(c, Bound) and isinstance(c.quantity, Mean)
    ]
    for name, scenario in paper.scenarios.items():
        model = paper.scenario(name)
        check = ss.thresholds(model).crosscheck(seed=seed, averages=list(dict.fromkeys(averages)))
        tell(name, check)
        findings = [finding for finding in paper.published(name) if finding.applies]
        changed = [
            f"${n} = {printer(v)}$" for n, v in models.assignments(model, list(scenario.values))
        ]
        blocks += [
            Heading(
                f"The paper's Figure {scenario.figure}"
                if scenario.figure
                else "A scenario beyond the paper"
            ),
            f"Here {models.listed(changed)}. {_verdicts(check, findings, printer)}",
            Table(
                ["Quantity", "Published", "Derived", "Simulated", ""],
                list(_rows(check, scenario, findings, printer)),
                "llrrl",
            ),
            sections.crosscheck_method(check),
            _figure(paper, name, output, seed),
        ]
    return blocks, f"{escape(paper.authors)}, reproduced"


def _claims(claims: Sequence[Claim], printer: Printer) -> Iterator[str]:
    for (source, when), group in groupby(claims, lambda claim: (claim.source, claim.when)):
        says = [_says(claim, printer) for claim in group]
        conditions = models.listed([f"${printer(condition)}$" for condition in when])
        start = f"if {conditions}, then " if when else ""
        yield f"{escape(source)}: {start}{models.listed(says)}."


def _says(claim: Claim, printer: Printer) -> str:
    if isinstance(claim, Statement):
        return escape(claim.says)
    name = sections.quantity_name(printer, claim.quantity)
    return f"${name} {RELATIONS[claim.relation]} {printer(claim.bound)}$"


def _verdicts(check: CrossCheck, findings: Sequence[Finding], printer: Printer) -> str:
    verdict = check.verdict
    derived = (
        f"left in the long run: {sections.left_text(printer, verdict.outcomes)}"
        if verdict.decided
        else "undecided"
    )
    statements = [f.claim for f in findings if isinstance(f.claim, Statement)]
    published = "; ".join(f"{escape(c.says)}, by {escape(c.source)}" for c in statements)
    if not any(c.left is not None for c in statements):
        published += (
            "; " if published else ""
        ) + "no condition for extinction or persistence applies"
    return rf"\emph{{Derived:}} {derived}. \emph{{Published:}} {published}."


def _rows(
    check: CrossCheck, scenario: Scenario, findings: Sequence[Finding], printer: Printer
) -> Iterator[list[str]]:
    for row in check.rows:
        published = list(_published(row.quantity, scenario, findings))
        if row.derived is None and not published:
            continue
        faults = [] if row.agrees else [r"\textbf{disagree}"]
        faults += ["see errata"] if any(not _allows(row, *claim) for claim in published) else []
        shown = ", ".join(
            f"${'' if relation == '=' else RELATIONS[relation]} {math_number(value, 5)}$"
            for relation, value in published
        )
        yield [
            f"${sections.quantity_name(printer, row.quantity)}$",
            shown,
            "" if row.derived is None else sections.value_text(row.derived),
            f"${with_error(row.measured.value, row.measured.error)}$",
            faults[0] if faults else "",
        ]


def _published(
    quantity: Quantity, scenario: Scenario, findings: Sequence[Finding]
) -> Iterator[tuple[str, float]]:
    """A number that the paper prints; else whatever its formulas give."""
    printed = {rate: value for rate, value in scenario.printed.items() if rate == quantity}
    if printed:
        yield from (("=", value) for value in printed.values())
        return
    for finding in findings:
        if (
            isinstance(finding.claim, Bound)
            and finding.claim.quantity == quantity
            and finding.value is not None
        ):
            yield finding.claim.relation, finding.value


def _allows(row: Row, relation: str, value: float) -> bool:
    """Whether the simulation bears out a published value, which may be rounded to four places."""
    below, above = row.measured.low - 1e-4 <= value, value <= row.measured.high + 1e-4
    return {"<=": below, ">=": above, "=": below and above}[relation]


def _figure(paper: Paper, name: str, output: Output, seed: int) -> Figure:
    scenario, model = paper.scenarios[name], paper.scenario(name)
    populations: list[sp.Symbol] = [unit[0] for unit in ss.thresholds(model).populations]
    run = ss.simulate(model, scenario.T, paper.dt, _PATHS, seed, paper.method, log=False)
    kinds = {
        "paths": ("paths", [partial(ss.plot.paths, run, x) for x in populations]),
        "histogram": (
            "laws over the second half of the run",
            [partial(ss.plot.histogram, run, x) for x in populations],
        ),
        "phase": ("the phase plane", [partial(ss.plot.phase, run, *populations[:2])]),
    }
    shown = models.listed([kinds[kind][0] for kind in scenario.panels])
    panels = [panel for kind in scenario.panels for panel in kinds[kind][1]]
    return output.figure(name, panels, f"{shown.capitalize()}. {how_run(run)}")
