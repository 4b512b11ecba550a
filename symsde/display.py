"""How objects of any layer show themselves, in a terminal and in Jupyter."""

from collections.abc import Callable, Sequence
from typing import Any, ClassVar


class Displayable:
    """An object that Jupyter renders.

    The top of the package supplies `renderer`, so that no layer need import the LaTeX layer.
    """

    renderer: ClassVar[Callable[[Any], str]]

    def _repr_latex_(self) -> str:
        return Displayable.renderer(self)


def table(rows: Sequence[Sequence[str]]) -> str:
    """Plain text in aligned columns."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
