"""`symsde list`."""

from argparse import Namespace

import symsde as ss
from symsde.commands.formats import as_json
from symsde.display import table


def list_models(args: Namespace) -> int:
    papers = [ss.catalog.get(name) for name in ss.catalog.names()]
    if args.json:
        fields = "name", "authors", "title", "summary"
        rows = [{f: getattr(p, f) for f in fields} | {"scenarios": [*p.scenarios]} for p in papers]
        print(as_json(rows))
    else:
        lines = []
        for paper in papers:
            lines.append([paper.name, f"{paper.authors}: {paper.summary}"])
            lines.append(["", f"scenarios: {', '.join(paper.scenarios)}"])
        print(table(lines))
    return 0
