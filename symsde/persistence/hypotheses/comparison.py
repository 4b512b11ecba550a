"""States that die out, or grow when rare, whatever the others do: by comparison."""

from functools import lru_cache

import sympy as sp

from symsde.calculus.linear_forms import expression
from symsde.errors import ThresholdError
from symsde.model.mark_means import MarkMean
from symsde.model.symbols import by_name
from symsde.persistence.averages.direction_ranges import span
from symsde.persistence.structure.face import Face
from symsde.persistence.structure.flows import with_sum
from symsde.persistence.structure.limits import INFINITE
from symsde.persistence.structure.notation import Directional, Kick
from symsde.persistence.structure.parameter_values import Point
from symsde.persistence.structure.periods import periods
from symsde.persistence.structure.siphons import Present
from symsde.persistence.structure.transfer import grows_alike


@lru_cache(maxsize=20_000)
def cannot_grow(face: Face, x: sp.Symbol, by_values: bool = True) -> bool:
    """Whether a state that nothing feeds here only declines, as a predator with no prey does.

    Unless `by_values`, only the signs that symbols were declared with count.
    """
    system = face.system
    if x not in system.mortal or x not in face.near.states:
        return False
    if any(system.limit(system.limit(f, [x]), face.zeros) != 0 for f in face.near.flows(x)):
        return False
    growth = system.limit(face.growth(x), face.zeros)
    if growth.has(*INFINITE):
        return False
    # A loss that fades with the states need not bring them to 0, so a steady one is asked for.
    steady, rest = growth.as_independent(*system.dynamics.states, as_Add=True)
    if by_values:
        steady, rest = system.signs(steady), system.signs(rest)
    declines = bool(steady.is_negative and rest.is_nonpositive) and periods(steady) is not None
    return declines and grows_alike(face, x)


def always_grows(face: Face, states: Present, point: Point) -> bool:
    """Whether the sum of some states grows when small, whatever its make-up and the others do."""
    system, size = face.system, sp.Dummy(positive=True)
    if not states <= set(face.near.states):
        return False
    own = with_sum(face.near, size, sp.Add(*states)).only([size])
    growth = system.limit(system.growth(own, size).xreplace({size: sp.Add(*states)}), face.zeros)
    if growth.has(Kick, MarkMean, *INFINITE):
        return False
    try:
        return (
            span(Directional(growth, sp.Tuple(*by_name(states))), point, system.signs.signed).low
            > 0
        )
    except ThresholdError:
        return False


def is_best_when_rare(face: Face, x: sp.Symbol, point: Point) -> bool:
    """Whether x moves no other state that matters, and its growth is greatest as it vanishes."""
    system = face.system
    if face.edges:  # then x moves the state that a sum fixes
        return False
    others = sp.Tuple(*(y for y in face.dynamics.states if y != x and y in face.present))
    if x in face.states_in(others):
        return False
    growth = expression(face.balances[x])
    loss = point.substituted(system.limit(growth, [x]) - growth)
    return not loss.has(*INFINITE) and bool(system.signs(loss).is_nonnegative)
