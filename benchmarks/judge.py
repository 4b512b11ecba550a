"""Sets a verdict against long runs, with no help from the theory behind it."""

import math
import warnings
from dataclasses import dataclass

import numpy as np

import symsde as ss

CONFIRMED, CONTRADICTED = "confirmed", "contradicted"
CAUTIONED, INCONCLUSIVE = "cautioned and not seen in runs", "runs inconclusive"

PATHS, SAVES, BLOCKS = 8, 2048, 32
FLOOR = math.log(1e-6)  # relative to a state's start
SURE = 6  # standard errors


@dataclass(frozen=True)
class Seen:
    """What became of one state, by path. A path may be neither up nor down."""

    up: np.ndarray  # above the floor in each of the last two quarters, and not sinking
    down: np.ndarray  # below it throughout the last quarter, and falling surely
    late: np.ndarray  # down, but only after a twentieth of the run

    def __str__(self):
        return f"up in {self.up.sum()} and down in {self.down.sum()} of {len(self.up)} paths"


def judge(case, verdict, populations, seed):
    """The result, and a few words on it. `populations` has the states that outcomes may list.

    A run that agrees settles the matter. Otherwise the next is longer and has a smaller step, and
    only the last can contradict.
    """
    fates = {x: verdict.fate(x) for x in case.model.states if x.is_nonnegative}
    slowest = min((abs(v.value) for v in verdict.rates.values() if abs(v.value) > 1e-9), default=1)
    longest = float(np.clip(16 / slowest**2, 5e4, 1.5e5))
    method = "euler"
    for stage, (T, dt) in enumerate([(4e3, 0.02), (2.4e4, 0.01), (longest, 0.005)]):
        run = _run(case.twin, T, dt, 3 * seed + stage, method)
        if run.failed.sum() > PATHS // 4 and method == "euler":
            method = "split_step"
            run = _run(case.twin, T, dt, 3 * seed + stage, method)
        if run.failed.sum() > PATHS // 2:
            against, unclear = [], [f"{run.failed.sum()} of {PATHS} paths failed"]
            continue
        seen = observe({x: run.log(x)[~run.failed] for x in fates})
        long_enough = slowest * T > -2 * FLOOR
        against, unclear = _compare(seen, fates, verdict.outcomes, populations, long_enough)
        if not against and not unclear:
            return CONFIRMED, ""
        if verdict.cautions and stage:
            return CAUTIONED, _words(against or unclear, T)
    return CONTRADICTED if against else INCONCLUSIVE, _words(against or unclear, T)


def _words(findings, T):
    return f"{'; '.join(findings)} at T = {T:g}"


def _run(model, T, dt, seed, method):
    """Every positive state is stepped in logarithms, where it cannot underflow or change sign."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ss.SymsdeWarning)
        saveat = np.linspace(0, T, SAVES + 1)
        return ss.simulate(model, T, dt, PATHS, seed, method, log=True, saveat=saveat, threads=1)


def observe(logs):
    """A `Seen` for each state, from its logarithms as (paths, times).

    A trend over the last half is measured against the scatter of its own blocks. A persistent
    state's excursion, however deep, is no steeper than that scatter explains; a dying state is.
    """
    found, unsettled = {}, False
    for x, path in logs.items():
        absorbed = np.isneginf(path[:, -1])
        height = np.maximum(path - path[:, :1], -1e100)
        above = height > FLOOR
        third, fourth = (part.any(axis=1) for part in np.array_split(above, 4, axis=1)[2:])
        steps = np.diff(height[:, SAVES // 2 :: SAVES // (2 * BLOCKS)], axis=1)
        sinking, low = _surely_positive(-steps), ~fourth

        # Paths that are low and show no sure trend alone may show one together.
        pool = steps[low & ~sinking & ~absorbed].ravel()
        together = pool.sum() < 0 and (sinking[low].any() or _surely_positive(-pool))
        down = absorbed | (low & (sinking | together))
        up = third & fourth & ~sinking
        if up.any() and _deepening(height[up]):
            up[:] = False
        found[x] = up, down, above[:, SAVES // 20 :].any(axis=1)

        # While a state climbs back from a crash, what the others do is not their fate.
        unsettled |= _surely_positive(steps[:, BLOCKS // 2 :]) & ~above[:, 3 * SAVES // 4]
    return {
        x: Seen(up & ~unsettled, down & ~unsettled, down & lasted)
        for x, (up, down, lasted) in found.items()
    }


def _surely_positive(steps):
    """Of their sum. The constant excuses a state that only settles to a limit."""
    error = np.sqrt(steps.shape[-1] * steps.var(axis=-1, ddof=1))
    return steps.sum(axis=-1) > SURE * error + 0.3


def _deepening(height):
    """Whether the troughs grow with time, as they do beside a cycle on the boundary."""
    first, *_, last = (np.median(part.min(axis=1)) for part in np.array_split(height, 4, axis=1))
    return last < min(2.5 * first, 5 * FLOOR)


def _compare(seen, fates, outcomes, populations, long_enough):
    """What speaks against the verdict, and what the run leaves open."""
    against, unclear = [], []
    for x, fate in fates.items():
        paths = seen[x]
        if fate == "persists" and not paths.up.all():
            wrong = paths.down.any()
        elif fate == "dies out" and not paths.down.all():
            # While some paths are undecided, or fell late, those that are up may yet follow.
            wrong = long_enough and (paths.up | paths.down).all() and not paths.late.any()
        elif fate == "either" and not (paths.up | paths.down).all():
            wrong = False
        else:
            continue
        (against if wrong else unclear).append(f"{x} ({fate}) is {paths}")

    if "either" in fates.values():
        listed = [x for x in fates if x in populations and fates[x] != "undecided"]
        settling = not long_enough or any(seen[x].late.any() for x in listed)
        for i in range(len(next(iter(seen.values())).up)):
            up, down = {x for x in listed if seen[x].up[i]}, {x for x in listed if seen[x].down[i]}
            possible = [outcome for outcome in outcomes if not outcome & down]
            if not any(up <= outcome for outcome in possible):
                doubtful = possible and (settling or len(up | down) < len(listed))
                left = ", ".join(sorted(map(str, up)))
                (unclear if doubtful else against).append(f"no outcome leaves {{{left}}}")
    return list(dict.fromkeys(against)), list(dict.fromkeys(unclear))
