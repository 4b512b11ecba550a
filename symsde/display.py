"""Lets objects of any layer show themselves in Jupyter without importing the LaTeX layer."""

from collections.abc import Callable
from typing import Any, ClassVar


class Displayable:
    """An object that Jupyter renders. The top of the package supplies `renderer`."""

    renderer: ClassVar[Callable[[Any], str]]

    def _repr_latex_(self) -> str:
        return Displayable.renderer(self)
