"""Times symsde and a peer in turns, checks that their means agree, and prints a row of a table."""

import time

import numpy as np

import symsde as ss

HEADER = "| Workload | symsde, ns | Peer, ns | Ratio |\n|---|---|---|---|"


def reading(model, paths, steps, h, threads=1, **options):
    """A run, and `run[x]` for each state. Returns the ends."""

    def run():
        done = ss.simulate(model, steps * h, h, paths, 1, threads=threads, **options)
        return np.transpose([done[x][:, -1] for x in model.states])

    return run


def race(ours, theirs, rounds=7):
    """Each one's best time and its result. They take turns, so that both meet the same machine."""
    best, results = [np.inf, np.inf], [ours(), theirs()]
    for _ in range(rounds):
        for i, run in enumerate((ours, theirs)):
            start = time.perf_counter()
            run()
            best[i] = min(best[i], time.perf_counter() - start)
    return best, results


def compare(name, ours, theirs, steps, rounds=7):
    (mine, other), (a, b) = race(ours, theirs, rounds)
    a, b = a[:, :2], np.asarray(b)[:, :2]
    if len(a) > 1:
        error = a.std(axis=0) * np.sqrt(1 / len(a) + 1 / len(b))
        assert (abs(a.mean(axis=0) - b.mean(axis=0)) < 4.5 * error).all(), f"{name}: means differ"
    mine, other = 1e9 * mine / (len(a) * steps), 1e9 * other / (len(b) * steps)
    print(f"| {name} | {mine:.3g} | {other:.4g} | {other / mine:.3g} |", flush=True)
