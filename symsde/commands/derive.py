"""The commands that print what is derived: `list`, `thresholds`, `latex` and `emit`."""

from argparse import Namespace
from collections.abc import Callable
from pathlib import Path
from typing import Any

import symsde as ss
from symsde.commands.formats import as_json
from symsde.commands.inputs import choose
from symsde.display import table
from symsde.errors import ModelError
from symsde.export.blocks import document, paper
from symsde.export.report import derivations
from symsde.export.text import escape
from symsde.files import make_folder, write_text
from symsde.model.model import Model
from symsde.persistence.claims import Finding
from symsde.persistence.thresholds import Thresholds
from symsde.persistence.verdict import Verdict

PARTS: dict[str, Callable[[Model], Any]] = {
    "model": lambda model: model,
    "log": ss.log_transform,
    "milstein": ss.milstein,
    "thresholds": ss.thresholds,
    "verdict": lambda model: ss.thresholds(model).classify(),
}


def list_models(args: Namespace) -> int:
    papers = [ss.catalog.get(name) for name in ss.catalog.names()]
    if args.json:
        fields = "name", "authors", "title", "summary"
        print(
            as_json(
                [
                    {f: getattr(p, f) for f in fields} | {"scenarios": list(p.scenarios)}
                    for p in papers
                ]
            )
        )
    else:
        rows = [
            row
            for p in papers
            for row in (
                [p.name, f"{p.authors}: {p.summary}"],
                ["", f"scenarios: {', '.join(p.scenarios)}"],
            )
        ]
        print(table(rows))
    return 0


def thresholds(args: Namespace) -> int:
    chosen = choose(args)
    model = chosen.model
    th = ss.thresholds(model, backend=args.backend)
    missing = [p.name for p in model.parameters if p not in model.values]
    verdict = None if missing and not args.check else th.classify(tolerance=args.tolerance)
    findings = [] if chosen.paper is None else chosen.paper.published(values=model.values)
    check = th.crosscheck(seed=args.seed or 0, tolerance=args.tolerance) if args.check else None
    if args.json:
        data = _as_data(th, verdict, findings)
        if check is not None:
            data["crosscheck"] = [
                {
                    "quantity": str(row.quantity),
                    "derived": row.derived and vars(row.derived),
                    "simulated": vars(row.measured),
                    "agrees": row.agrees,
                }
                for row in check.rows
            ]
        print(as_json(data))
    else:
        no_values = (
            f"No verdict, since there is no value for {', '.join(missing)}; use --set name=value."
        )
        published = "\n".join(repr(finding) for finding in findings if finding.applies)
        print(*filter(None, [th, verdict or no_values, published, check]), sep="\n\n")
    return 0 if check is None or check.agrees else 1


def _as_data(th: Thresholds, verdict: Verdict | None, findings: list[Finding]) -> dict[str, Any]:
    values = (
        {} if verdict is None else {rate.name: vars(value) for rate, value in verdict.rates.items()}
    )
    rates = [
        {
            "name": rate.name,
            "population": list(map(str, rate.population)),
            "residents": list(map(str, rate.residents)),
            "formula": str(rate.formula),
        }
        | values.get(rate.name, dict.fromkeys(["value", "error", "method"]))
        for rate in dict.fromkeys([*th.rates, *(verdict.rates if verdict else ())])
    ]
    data: dict[str, Any] = {
        "populations": [list(map(str, unit)) for unit in th.populations],
        "rates": rates,
    }
    data["verdict"] = verdict and {
        "decided": verdict.decided,
        "outcomes": [sorted(map(str, outcome)) for outcome in verdict.outcomes],
        "reason": verdict.reason,
        "assumptions": verdict.assumptions,
    }
    data["published"] = [
        {"source": f.claim.source, "applies": f.applies, "text": repr(f)} for f in findings
    ]
    return data


def whole_latex(model: Model, standalone: bool) -> str:
    blocks = derivations(ss.thresholds(model))
    return document(blocks, escape(model.name or "")) if standalone else paper(blocks)


def latex(args: Namespace) -> int:
    model = choose(args).model
    if args.part is None:
        return _deliver(whole_latex(model, args.standalone), args.out)
    return _deliver(ss.latex(PARTS[args.part](model), args.standalone), args.out)


def catalogue_files() -> dict[str, str]:
    """The kernel and the LaTeX of each model in the catalogue, by file name."""
    files = {}
    for name in ss.catalog.names():
        model = ss.catalog.get(name).model
        files[f"{name}.pyx"] = ss.Solver(model).source
        files[f"{name}.tex"] = whole_latex(model, standalone=True)
    return files


def emit(args: Namespace) -> int:
    if args.model is not None:
        solver = ss.Solver(choose(args).model, args.method, False if args.no_log else None)
        return _deliver(solver.source, args.out)
    if args.out is None:
        raise ModelError(
            "Give a MODEL; or --out DIR alone, for the whole catalogue's .pyx and .tex."
        )
    for name, text in catalogue_files().items():
        print(write_text(make_folder(args.out) / name, text))
    return 0


def _deliver(text: str, out: Path | None) -> int:
    if out is None:
        print(text, end="")
    else:
        write_text(out, text)
    return 0
