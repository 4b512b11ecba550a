"""A program: all that a backend evaluates, as symbolic assignments to the slots of one path."""

from dataclasses import dataclass, field
from enum import IntEnum

import sympy as sp

from symsde.model.laws import Variate


def real(name: str) -> sp.Symbol:
    return sp.Symbol(name, real=True)


# Besides time, a routine may read the length of its step and the square root of that.
H, ROOT_H = sp.Symbol("h", positive=True), sp.Symbol("root_h", positive=True)
# A jump also reads the window that its candidate time came from, and a uniform number.
SINCE, UNTIL, PICK = real("since"), real("until"), real("pick")
# Slots that every path has: the last time at which it was sound, why it failed, the least value
# reached by anything that should stay nonnegative, and the hazard left until its next jump.
SOUND, CAUSE, LOWEST, BUDGET = real("sound"), real("cause"), real("lowest"), real("budget")

MAX_JUMPS = 10**6  # expected in one step of one path
# A bound on rates that vary in time is loose over a long window. The window is halved, up to
# MAX_HALVINGS times, until no more than CROWDED candidates for a jump are expected in it.
CROWDED, MAX_HALVINGS = 256, 40
NEWTON_ITERATIONS = 100
NEWTON_TOLERANCE = 1e-10


class Cause(IntEnum):
    """Why a path failed."""

    NOT_FINITE = 0
    NEWTON = 1
    LEFT_DOMAIN = 2
    NEGATIVE_RATE = 3
    TOO_MANY_JUMPS = 4


@dataclass(frozen=True)
class Routine:
    """`locals` are assigned in order; then `results` are computed and `updates` made, at once."""

    locals: tuple[tuple[sp.Symbol, sp.Expr], ...] = ()
    updates: tuple[tuple[sp.Symbol, sp.Expr], ...] = ()
    results: tuple[sp.Expr, ...] = ()

    @property
    def expressions(self) -> list[sp.Expr]:
        return [*(expr for _, expr in self.locals + self.updates), *self.results]


@dataclass(frozen=True)
class Program:
    """The routines of one scheme on one model. All its symbols are positional.

    A step reads `normals`, independent and standard: one for each noise, then, if the scheme
    needs them, one more for each noise (for dZ), or one for each pair (for the Lévy areas).
    """

    parameters: tuple[sp.Symbol, ...]
    kinds: tuple[str, ...]  # of each state, then of each regime
    coordinates: tuple[sp.Symbol, ...]
    levels: tuple[sp.Symbol, ...]  # the states themselves, in the same order
    integrals: tuple[sp.Symbol, ...]  # twice the time integral of each level, then of each average
    noises: int
    normals: tuple[sp.Symbol, ...]
    areas: tuple[sp.Symbol, ...]  # of a unit step, for each pair of noises; or none
    start: Routine  # the levels, from the coordinates
    step: Routine
    impulses: tuple[Routine, ...] = ()
    # Implicit schemes: from a trial `stage`, the residual, its scale and the Jacobian by rows.
    stage: tuple[sp.Symbol, ...] = ()
    newton: Routine | None = None
    # Jumps and switches: a bound on their total rate over a window and the least rate now;
    # and what happens at a candidate time.
    rates: Routine | None = None
    jump: Routine | None = None
    thinned: bool = False  # whether the bound depends on the window
    variates: dict[sp.Symbol, Variate] = field(default_factory=dict)

    @property
    def slots(self) -> tuple[sp.Symbol, ...]:
        """What a path remembers. The coordinates come first and the integrals last."""
        held = [*self.coordinates, *self.levels, SOUND, CAUSE, LOWEST, BUDGET, *self.integrals]
        return tuple(dict.fromkeys(held))
