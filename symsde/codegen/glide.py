"""A loop over many steps with no alarm. It is cut from the lines of the ordinary step, so the two
give the same bits."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import sympy as sp

from symsde.codegen.copies import Copy, Loop
from symsde.codegen.lowering import Lowering
from symsde.model.differentials import t
from symsde.schemes.inert import IfLess
from symsde.schemes.program import BUDGET, PACE, SOUND, STOPPED, Program

LONG_STEP = 150  # operations, past which a step's values no longer fit in registers
_BUSY = 50  # operations that keep a processor busy while it waits for a step's results


@dataclass(frozen=True)
class Glides:
    """Each loop's copies of the step, with their suffixes."""

    vectors: list[tuple[str, Copy]]
    alone: list[tuple[str, Copy]]
    timed: bool  # whether what they read from `k` changes from step to step


def glides_of(
    program: Program,
    step: Lowering,
    rates: Lowering,
    clock: Lowering,
    slots: Mapping[sp.Symbol, str],
    saved: Sequence[str],
) -> Glides | None:
    """From the routines as they have been lowered. None for a step that is long, or iterates."""

    def has_matrix() -> bool:
        return any(matrix.started for matrix in (*step.block.matrices, *rates.block.matrices))

    if program.glide is None or program.newton or program.areas or has_matrix():
        return None
    updates = [(s, e) for s, e in program.step.updates if s not in (SOUND, PACE)]
    if len(step.block.leading_to(step.value(e) for _, e in updates)) > LONG_STEP:
        return None
    if program.watch:
        updates = [(s, IfLess(STOPPED, sp.oo, s, e)) for s, e in updates]
    values = {slots[s]: step.value(e) for s, e in (*updates, *program.glide.peaks)}
    results = [rates.value(result) for result in program.rates.results] if program.rates else []
    wary = [] if program.glide.wary is None else [rates.value(program.glide.wary)]
    loop = Loop(
        operations=step.block.leading_to(values.values()),
        updates={slot: value.text for slot, value in values.items()},
        rates=rates.block.leading_to([*results, *wary]),
        bound_and_least=[value.text for value in results],
        wary=[value.text for value in wary],
        budget=slots[BUDGET],
        places=[slots[x] for x in program.places],
        saved=saved,
        normals=len(program.normals),
    )
    if has_matrix() or len(loop.operations) + len(loop.rates) > 2 * LONG_STEP:
        return None
    # A short step is taken for two vectors in turn, so that one works while the other waits.
    work = len(loop.operations) + 13 * len(program.grown) + 8 * loop.normals
    read = " ".join([*(operation.text for operation in loop.operations), *loop.updates.values()])
    return Glides(
        vectors=[(n, Copy(loop, n, scalar=False)) for n in ("ab" if work < _BUSY else "a")],
        alone=[("a", Copy(loop, "a", scalar=True))],
        timed=any(expr.has(t) and f"k[{i}]" in read for expr, i in clock.exports.items()),
    )
