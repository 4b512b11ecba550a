"""What the user must hear about a run: failed paths, boundaries, and too long a step."""

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from symsde.errors import ModelError
from symsde.runtime.prepare import Prepared
from symsde.runtime.run import Run, mean_state, overflowed


def complaints(runs: Sequence[Run], prepared: Prepared, numbers: np.ndarray) -> str:
    """One message, or an empty one. `numbers` has each run's inputs."""
    total, lines = sum(run.paths for run in runs), []
    if reasons := Counter(reason for run in runs for reason in run.failures.values()):
        first = min(np.nanmin(run.failed_at) for run in runs if run.failed.any())
        lines.append(
            f"{reasons.total()} of {total} paths failed, the first at t = {first:.6g}, and are "
            "left out of the means and standard deviations (see run.failed and run.failed_at)."
        )
        lines += [f"In {count}, {reason}." for reason, count in reasons.items()]
    if touched := sum(int(run.touched.sum()) for run in runs):
        lines.append(
            f"In {touched} of {total} paths a step overshot a boundary, such as zero for a "
            "positive state (see run.touched). Under a root the boundary's value was used; "
            "elsewhere the step was left as it is. A smaller dt lessens the effect."
        )
    if infinite := sum(map(overflowed, runs)):
        lines.append(
            f"In {infinite} of {total} paths a state or an average is too large for a float, or "
            "undefined. run.log and run.growth_rate still hold for states stepped in logarithms."
        )
    return " ".join([*lines, *_unstable(runs, prepared, numbers)])


def _unstable(runs: Sequence[Run], prepared: Prepared, numbers: np.ndarray) -> Iterator[str]:
    """An explicit step is unstable where dt times the damping passes 2.

    In logarithms it then overflows nothing: it throws the state far down, which looks like
    extinction. So this is checked at the start, and at the mean state of a few paths.
    """
    if prepared.scheme.implicit or not prepared.log_drifts:
        return
    first = runs[0]
    starts = np.array([list(run.initial.values()) for run in runs])
    means = np.array([mean_state(run) for run in runs])
    regimes = len(prepared.dynamics.states)
    means[:, regimes:] = starts[:, regimes:]
    points = np.hstack([np.tile(numbers, (2, 1)), np.vstack([starts, means])])
    try:
        damping = np.nan_to_num(prepared.damping.table(points), posinf=0).max(axis=0)
    except ModelError:  # the drift has a derivative with no numerical form
        return
    if (fastest := damping.max()) * first.dt > 2:
        yield (
            f"dt = {first.dt:g} is too long for {first.log_states[damping.argmax()]}, which "
            f"returns to its level at a rate of about {fastest:.3g}. Its logarithm overshoots, "
            f"which can look like extinction. Use a dt well below {2 / fastest:.2g}, or "
            'method="split_step".'
        )
