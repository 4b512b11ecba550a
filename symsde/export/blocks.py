"""The parts of a document, and their LaTeX for a paper or for a notebook."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import sympy as sp

from symsde.export.layout import chunks, lines, width
from symsde.export.printer import Printer
from symsde.files import TEMPLATES

# In points. A fragment fits the text of a plain `article`; our documents have narrower margins.
FRAGMENT, PAGE = 335.0, 440.0
_MOST_LINES, _MOST_ROWS = 14, 32  # of one display and one table, which cannot break across pages


@dataclass(frozen=True)
class Heading:
    text: str


@dataclass(frozen=True)
class Items:
    items: Sequence[str]


@dataclass(frozen=True)
class Figure:
    file: str
    caption: str


@dataclass(frozen=True)
class Table:
    """Cells are LaTeX text, with mathematics between dollar signs."""

    head: Sequence[str]
    rows: Sequence[Sequence[str]]
    align: str


@dataclass(frozen=True)
class Equation:
    """`left`, a relation, the sum of `terms` in that order, `tail`, then `note`.

    The strings are LaTeX.
    """

    left: str
    terms: Sequence[sp.Expr]
    printer: Printer
    relation: str = "="
    note: str = ""
    tail: str = ""

    @classmethod
    def of(
        cls, left: str, expr: Any, printer: Printer, relation: str = "=", note: str = ""
    ) -> "Equation":
        return cls(left, printer.terms(sp.sympify(expr)), printer, relation, note)

    def rows(self, room: float, end: str) -> list[str]:
        pieces = chunks(self.printer, self.terms or [sp.S.Zero], room - 10)
        if self.tail:
            pieces.append(self.tail)
        if self.note:
            pieces[-1] += ","
            pieces.append(rf"\quad {self.note}")
        pieces[-1] += "" if end == "." and pieces[-1].endswith(r"\dots") else end
        first, *rest = lines(pieces, room)
        return [f"{self.left} &{self.relation} {first}", *(rf"&\quad {{}}{line}" for line in rest)]


@dataclass(frozen=True)
class Equations:
    """Aligned at their relations; behind a brace if `system`. `end` closes the sentence."""

    equations: Sequence[Equation]
    system: bool = False
    end: str = "."

    def displays(self, page: float) -> Iterator[str]:
        room = page - 28 - max(width(equation.left) for equation in self.equations)
        ends = [*("," for _ in self.equations[1:]), self.end]
        groups: list[list[str]] = [[]]
        for equation, end in zip(self.equations, ends, strict=True):
            rows = equation.rows(room, end)
            for start in range(0, len(rows), _MOST_LINES):
                part = rows[start : start + _MOST_LINES]
                if len(groups[-1]) + len(part) > _MOST_LINES:
                    groups.append([])
                groups[-1] += part
        for rows in groups:
            body = (
                "\\begin{aligned}\n"
                + " \\\\\n".join(f"  {{}}{r}" if r[0] == "[" else f"  {r}" for r in rows)
                + "\n\\end{aligned}"
            )
            braced = self.system and len(groups) == 1 and len(self.equations) > 1
            yield f"\\left\\{{{body}\\right." if braced else body


# A string is a paragraph of LaTeX text; one in lower case goes on from the display before it.
Block = str | Heading | Items | Figure | Table | Equations


def paper(blocks: Sequence[Block], page: float = FRAGMENT) -> str:
    """LaTeX for the body of a document."""
    text = ""
    for block in blocks:
        runs_on = isinstance(block, Equations) or (isinstance(block, str) and block[0].islower())
        text += ("" if not text else "\n" if runs_on else "\n\n") + "\n".join(_paper(block, page))
    return text + "\n"


def _paper(block: Block, page: float) -> Iterator[str]:
    if isinstance(block, str):
        yield block
    elif isinstance(block, Heading):
        yield rf"\section{{{block.text}}}"
    elif isinstance(block, Items):
        yield from (
            r"\begin{itemize}",
            *(rf"\item\relax {item}" for item in block.items),
            r"\end{itemize}",
        )
    elif isinstance(block, Figure):
        yield _template("figure.tex.j2").render(figure=block).rstrip()
    elif isinstance(block, Table):
        for start in range(0, len(block.rows), _MOST_ROWS):
            rows = block.rows[start : start + _MOST_ROWS]
            yield _template("table.tex.j2").render(table=block, rows=rows).rstrip()
    else:
        yield from (f"\\begin{{equation*}}\n{d}\n\\end{{equation*}}" for d in block.displays(page))


def document(blocks: Sequence[Block], title: str = "") -> str:
    """A whole document. `title` is LaTeX."""
    figures = any(isinstance(block, Figure) for block in blocks)
    return _template("document.tex.j2").render(
        title=title, body=paper(blocks, PAGE), figures=figures
    )


def notebook(blocks: Sequence[Block]) -> str:
    """What MathJax can show: mathematics in dollar signs, and plain text around it."""
    parts: list[str] = []
    for block in blocks:
        if isinstance(block, Equations):
            parts += [f"$$ {display} $$" for display in block.displays(1.3 * PAGE)]
        elif isinstance(block, Table):
            parts.append(_array([block.head, *block.rows], "l" * len(block.head)))
        elif isinstance(block, Items):
            parts.append(_array([[item] for item in block.items], "l"))
        elif isinstance(block, str):
            parts.append(block.replace(r"\^{o}", "ô").replace(r"\'{e}", "é").replace(r"\%", "%"))
    return "\n\n".join(parts)


def _array(rows: Sequence[Sequence[str]], align: str) -> str:
    body = r" \\ ".join(" & ".join(rf"\text{{{cell}}}" for cell in row) for row in rows)
    return rf"$$ \begin{{array}}{{{align}}} {body} \end{{array}} $$"


@cache
def _template(name: str) -> Any:
    import jinja2

    # LaTeX is full of braces, so these templates mark Jinja's parts with angle brackets.
    environment = jinja2.Environment(
        *("<%", "%>", "<<", ">>", "<#", "#>"),
        loader=jinja2.FileSystemLoader(TEMPLATES),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        keep_trailing_newline=True,
    )
    return environment.get_template(name)
