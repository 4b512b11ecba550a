"""How objects of any layer show themselves, in a terminal and in Jupyter."""

from collections.abc import Callable, Sequence
from typing import Any

_renderers: list[Callable[[Any], str]] = []


def render_with(renderer: Callable[[Any], str]) -> None:
    """The top of the package supplies this, so that no layer need import the LaTeX layer."""
    _renderers[:] = [renderer]


class Displayable:
    """An object that Jupyter renders."""

    def _repr_latex_(self) -> str:
        return _renderers[0](self)


def table(rows: Sequence[Sequence[str]]) -> str:
    """Plain text in aligned columns."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
