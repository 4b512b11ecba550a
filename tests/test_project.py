"""The layers, and the examples of the manual."""

import ast
import json
import re
from pathlib import Path

import pytest

from symsde.calculus.operators import NOISE_CLASSES
from symsde.schemes.scheme import schemes

ROOT = Path(__file__).parents[1]
LAYERS = "version errors files display model calculus schemes codegen runtime persistence export"
LAYERS += " __init__ catalog commands cli __main__"


def test_imports_point_down():
    height = LAYERS.split().index
    for file in (ROOT / "symsde").rglob("*.py"):
        own = file.relative_to(ROOT / "symsde").parts[0].removesuffix(".py")
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom | ast.Import) and own != "__init__":
                for name in [getattr(node, "module", None) or node.names[0].name]:
                    package, layer, *_ = [*name.split("."), "__init__"]
                    assert package != "symsde" or height(layer) <= height(own), (file, name)


def examples():
    for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]:
        if blocks := re.findall(r"```python\n(.*?)```", page.read_text(encoding="utf-8"), re.S):
            yield pytest.param("\n".join(blocks), id=page.name)
    for file in sorted(ROOT.glob("examples/*.*")):
        code = file.read_text(encoding="utf-8")
        if file.suffix == ".ipynb":
            cells = (cell for cell in json.loads(code)["cells"] if cell["cell_type"] == "code")
            code = "\n".join("".join(cell["source"]) for cell in cells)
        yield pytest.param(code, id=file.name)


@pytest.mark.parametrize("code", list(examples()))
def test_examples_run(code, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "__main__"}
    exec(code, namespace)
    assert namespace["model"].states


def table_of_schemes():
    """The schemes' declarations as the Markdown table of the manual."""
    head = ["`method`", "Scheme", *(f"Strong, {c}" for c in NOISE_CLASSES), "Weak", "Pick it"]
    rows = [
        [
            f'`"{s.name}"`',
            s.title,
            *(f"{s.strong[c]:g}" if c in s.strong else "refused" for c in NOISE_CLASSES),
            f"{s.weak:g}",
            s.use,
        ]
        for s in schemes().values()
    ]
    return "\n".join(f"| {' | '.join(row)} |" for row in [head, ["---"] * len(head), *rows])


def test_the_table_of_schemes_is_current():
    assert table_of_schemes() in (ROOT / "docs" / "simulation.md").read_text(encoding="utf-8")
