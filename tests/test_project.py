"""The layers, and the examples of the manual."""

import ast
import json
import re
from pathlib import Path

import pytest

from symsde.schemes.scheme import table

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


def test_the_table_of_schemes_is_current():
    assert table() in (ROOT / "docs" / "simulation.md").read_text(encoding="utf-8")
