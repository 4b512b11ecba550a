"""The orders that a scheme keeps on a model with events, delays or conditions."""

import sympy as sp

from symsde.model.dynamics import Dynamics
from symsde.schemes.program import Program
from symsde.schemes.scheme import Scheme


def orders_of(
    scheme: Scheme, noise: str, program: Program, dynamics: Dynamics
) -> tuple[float, float]:
    """The strong order and the weak."""
    caps = [(scheme.strong[noise], scheme.weak)]
    if program.held:  # such a rate is held fixed within a step
        caps.append((0.5, 1))
    if program.memory:  # and so is a delayed value
        noises = (g for row in dynamics.diffusion.values() for g in row.values())
        jumps = (e for jump in dynamics.jumps for e in (jump.rate, *jump.sizes.values()))
        events = (
            e
            for i in dynamics.impulses
            for e in (*i.increments.values(), *([] if i.when is None else [i.when]))
        )
        rough = sp.Tuple(*noises, *jumps, *events).has(*(lag for lag, *_ in program.memory.reads))
        caps.append((0.5 if rough else 1, 1))
    if crossing := program.watch and program.watch.crossing:  # whose time is drawn
        caps.append((0.5 if crossing.noisy else 1, 1))
    return min(strong for strong, _ in caps), min(weak for _, weak in caps)
