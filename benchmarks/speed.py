"""symsde beside its peers: time for each step of each path, and a check that the means agree."""

import os
from concurrent.futures import ThreadPoolExecutor

import numpy as np

import symsde as ss
from benchmarks import numba_loops as loops
from benchmarks.peers import PEERS
from benchmarks.racing import HEADER, compare, reading
from benchmarks.workloads import anti_predator, competition_numbers, lotka_volterra


def with_symsde(model, paths, steps, h, **options):
    return reading(model, paths, steps, h, saveat=[steps * h], **options)


def predator_loop(paths, steps, h=1e-3, seed=1):
    return loops.anti_predator(loops.generator(seed), paths, steps, h, loops.ANTI_PREDATOR)


def on_two_threads():
    with ThreadPoolExecutor(2) as pool:
        return np.vstack(list(pool.map(lambda n: predator_loop(1024, 10**4, seed=n), (1, 2))))


def against_numba():
    model, n, rng = anti_predator(), 10**4, loops.generator(1)
    ours = with_symsde(model, 4096, n, 1e-3, threads=2, log=False)
    compare("anti_predator, two threads", ours, on_two_threads, n)
    ours = with_symsde(ss.catalog.get("seasonal_holling2").model, 2048, n, 1e-3, log=False)
    compare("seasonal_holling2", ours, lambda: loops.seasonal_holling2(rng, 512, n, 1e-3), n)
    toxicant = ss.catalog.get("toxicant_levy").scenario("figure4")
    ours = with_symsde(toxicant, 2048, n, 1e-3, log=False)
    compare("toxicant_levy", ours, lambda: loops.toxicant_levy(rng, 512, n, 1e-3), n)
    ours = with_symsde(lotka_volterra(20), 2048, 1000, 0.01, log=False)
    numbers = competition_numbers(20)
    compare("20 species", ours, lambda: loops.lotka_volterra(rng, 512, 1000, 0.01, *numbers), 1000)
    ours = with_symsde(model, 1, 10**7, 1e-3, log=False)
    compare("One path of 10^7 steps", ours, lambda: predator_loop(1, 10**7), 10**7)


def steps_for_error(model, method, log, target, counts):
    """The steps at which the root-mean-square error at T = 10 is `target`, from a fitted line."""
    fine = np.random.default_rng(1).normal(0, np.sqrt(10 / 2**14), (400, 2**14, 2))

    def ends(steps, method, log):
        given = fine.reshape(400, steps, -1, 2)
        run = ss.simulate(model, 10, 10 / steps, 400, 1, method, log, [10], increments=given)
        return np.hstack([run[x] for x in model.states])

    truth = ends(2**12, "taylor15", None)
    errors = [np.sqrt(((ends(n, method, log) - truth) ** 2).sum(axis=1).mean()) for n in counts]
    line = np.polyfit(np.log(errors), np.log(counts), 1)
    return int(np.ceil(np.exp(np.polyval(line, np.log(target)))))


def time_to_accuracy():
    model = anti_predator()
    few = steps_for_error(model, "taylor15", None, 3e-5, [16, 32, 64, 128])
    many = steps_for_error(model, "milstein", False, 3e-5, [1024, 2048, 4096, 8192])
    ours = with_symsde(model, 2**16, few, 10 / few, method="taylor15")
    name = f"A path to the error 3e-5 ({few} steps against {many})"
    compare(name, ours, lambda: predator_loop(1024, many, 10 / many), 1)


def against_the_rest():
    ours = with_symsde(anti_predator(), 4096, 10**4, 1e-3, log=False)
    for name, (make, paths) in PEERS.items():
        compare(f"anti_predator against {name}", ours, make(paths, 10**4, 1e-3), 10**4, rounds=1)


def main():
    print(HEADER)
    against_numba()
    time_to_accuracy()
    if hasattr(os, "sched_setaffinity"):  # some peers would use every core
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    against_the_rest()
