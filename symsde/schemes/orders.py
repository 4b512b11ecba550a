"""The orders that a scheme keeps on a model with events, delays or conditions."""

import sympy as sp

from symsde.model.dynamics import Dynamics
from symsde.schemes.program import Program
from symsde.schemes.scheme import Scheme
from symsde.schemes.watch.assembly import conditions_of


def orders_of(
    scheme: Scheme, noise: str, program: Program, dynamics: Dynamics, stop: sp.Basic | None
) -> tuple[float, float]:
    """The strong order and the weak."""
    caps = [(scheme.strong[noise], scheme.weak)]
    if program.held:  # such a rate is held fixed within a step
        caps.append((0.5, 1))
    if program.memory:  # and so is a delayed value
        noises = (g for row in dynamics.diffusion.values() for g in row.values())
        jumps = (e for jump in dynamics.jumps for e in (jump.rate, *jump.sizes.values()))
        events = (q for impulse in dynamics.impulses for q in impulse.increments.values())
        lags = {lag: program.memory.kept[ring] for lag, ring, _ in program.memory.reads}
        caps.append((0.5 if sp.Tuple(*noises, *jumps, *events).has(*lags) else 1, 1))
        watched = sp.Tuple(*conditions_of(dynamics, stop)).free_symbols
        if any(dynamics.diffusion[x] for lag, x in lags.items() if lag in watched):
            caps.append((0.5, 0.5))  # its crossings between the steps are not seen
    if crossing := program.watch and program.watch.crossing:  # whose time is drawn
        caps.append((0.5 if crossing.noisy else 1, 1))
    return min(strong for strong, _ in caps), min(weak for _, weak in caps)
