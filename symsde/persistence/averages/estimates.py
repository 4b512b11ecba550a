"""The way in to estimates for dynamics that a caller builds, such as a face with a direction."""

from collections.abc import Collection, Sequence

import sympy as sp

from symsde.model.dynamics import Dynamics
from symsde.persistence.averages.forward_equation import solved_mean
from symsde.persistence.averages.runs import estimate
from symsde.persistence.structure.face import Face
from symsde.persistence.structure.parameter_values import Point
from symsde.persistence.value import Value


def long_run_mean(
    face: Face,
    dynamics: Dynamics,
    expr: sp.Expr,
    point: Point,
    slowest: float,
    size: float,
    *,
    positive: Collection[sp.Symbol] | None = None,
    walls: Sequence[sp.Expr] | None = None,
) -> Value:
    """By the forward equation, which takes `positive` and `walls`; failing that, by runs."""
    solved = solved_mean(face, dynamics, expr, point, positive, walls)
    return solved or estimate(face, dynamics, expr, point, slowest, size)
