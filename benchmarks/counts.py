"""Models of counts beside Numba loops of Gillespie's direct method: the time for a path.

Each loop is written for its model, and fills (paths, states, times) as a run does.
"""

import numpy as np
import sympy as sp
from sympy import stats

import symsde as ss
from benchmarks.numba_loops import fast, generator
from benchmarks.racing import race

SPECIES = 10


def events(name, rate, **options):
    return ss.poisson(name, rate=rate, compensated=False, **options)


def sir():
    S, infected, R = sp.symbols("S I R", nonnegative=True)
    infection, recovery = events("A", S * infected / 10**4), events("B", infected / 100)
    equations = {S: -infection, infected: infection - recovery, R: recovery}
    return ss.Model(equations, initial={S: 999, infected: 5, R: 0})


@fast
def sir_loop(rng, paths, times):
    out = np.empty((paths, 3, len(times)))
    for p in range(paths):
        s, i, r, t, k = 999.0, 5.0, 0.0, 0.0, 0
        while k < len(times):
            infection = 1e-4 * s * i
            total = infection + 0.01 * i
            t = t + rng.standard_exponential() / total if total > 0 else 1e300
            while k < len(times) and times[k] < t:
                out[p, 0, k], out[p, 1, k], out[p, 2, k] = s, i, r
                k += 1
            if rng.random() * total < infection:
                s, i = s - 1, i + 1
            else:
                i, r = i - 1, r + 1
    return out


def logistic():
    """From one individual, half of the paths die out at once."""
    n = sp.Symbol("n", nonnegative=True)
    return ss.Model({n: events("B", 2 * n) - events("D", n + n**2 / 100)}, initial={n: 1})


@fast
def logistic_loop(rng, paths, times):
    out = np.empty((paths, 1, len(times)))
    for p in range(paths):
        n, t, k = 1.0, 0.0, 0
        while k < len(times):
            total = n * (3 + 0.01 * n)
            t = t + rng.standard_exponential() / total if total > 0 else 1e300
            while k < len(times) and times[k] < t:
                out[p, 0, k] = n
                k += 1
            n += 1.0 if rng.random() * total < 2 * n else -1.0
    return out


def bursts():
    """A gene that switches on and off, and makes bursts of a random size."""
    n, size = sp.Symbol("n", real=True), stats.Exponential("size", 0.2)
    gene = ss.MarkovChain("gene", [[-1, 1], [2, -2]])
    made, lost = events("B", gene.select(1, 10), mark=size), events("D", sp.Max(n, 0))
    return ss.Model({n: size * made - lost}, initial={n: 0})


@fast
def bursts_loop(rng, paths, times):
    out = np.empty((paths, 2, len(times)))
    for p in range(paths):
        n, gene, t, k = 0.0, 0.0, 0.0, 0
        while k < len(times):
            lost = max(n, 0.0)
            changed = lost + 1 + 9 * gene
            total = changed + 1 + gene
            t += rng.standard_exponential() / total
            while k < len(times) and times[k] < t:
                out[p, 0, k], out[p, 1, k] = n, gene
                k += 1
            level = rng.random() * total
            if level < lost:
                n -= 1
            elif level < changed:
                n += 5 * rng.standard_exponential()
            else:
                gene = 1 - gene
    return out


def ring():
    """Each species is born, dies, and turns its neighbour into itself: 30 reactions."""
    n = sp.symbols(f"n:{SPECIES}", nonnegative=True)
    wins = [events(f"W{i}", n[i] * n[(i + 1) % SPECIES] / 50) for i in range(SPECIES)]
    equations = {
        x: events(f"B{i}", 20) - events(f"D{i}", x) + wins[i] - wins[i - 1] for i, x in enumerate(n)
    }
    return ss.Model(equations, initial=dict.fromkeys(n, 20))


@fast
def ring_loop(rng, paths, times):
    out, n = np.empty((paths, SPECIES, len(times))), np.empty(SPECIES)
    rates = np.full(3 * SPECIES, 20.0)
    for p in range(paths):
        n[:], t, k = 20.0, 0.0, 0
        while k < len(times):
            total = 20.0 * SPECIES
            for i in range(SPECIES):
                rates[SPECIES + i] = n[i]
                rates[2 * SPECIES + i] = n[i] * n[(i + 1) % SPECIES] / 50
                total += rates[SPECIES + i] + rates[2 * SPECIES + i]
            t += rng.standard_exponential() / total
            while k < len(times) and times[k] < t:
                for i in range(SPECIES):
                    out[p, i, k] = n[i]
                k += 1
            level, j = rng.random() * total - rates[0], 0
            while level >= 0 and j < 3 * SPECIES - 1:
                j += 1
                level -= rates[j]
            kind, i = divmod(j, SPECIES)
            n[i] += -1.0 if kind == 1 else 1.0
            if kind == 2:
                n[(i + 1) % SPECIES] -= 1
    return out


# name: the model, its loop, T, dt, paths, and saveat
WORKLOADS = {
    "SIR in counts": (sir, sir_loop, 250, 1, 4096, None),
    "SIR in counts, dt = 0.001": (sir, sir_loop, 250, 1e-3, 1024, None),
    "SIR in counts, the end alone": (sir, sir_loop, 250, 1, 4096, [250]),
    "SIR in counts, ten events a path": (sir, sir_loop, 10, 1, 2**16, None),
    "Births and deaths, half die out": (logistic, logistic_loop, 20, 0.1, 2048, None),
    "Bursts, with a regime and marks": (bursts, bursts_loop, 100, 1, 2048, None),
    "30 reactions": (ring, ring_loop, 5, 0.1, 1024, None),
    "One path of 4·10^6 events": (bursts, bursts_loop, 160_000, 1, 1, None),
}


def compare(name, make, loop, T, dt, paths, saveat):
    model, rng = make(), generator(1)
    times = ss.simulate(model, T, dt, saveat=saveat).t

    def ours():
        run = ss.simulate(model, T, dt, paths, 1, saveat=saveat, threads=1)
        return [run[x] for x in run.states]

    (mine, other), (a, b) = race(ours, lambda: loop(rng, paths, times))
    # The ends of the paths; or the saves of a single one, which lie far apart.
    a, b = (v[:, :, -1] if paths > 1 else v[0].T for v in (np.stack(a, axis=1), b))
    error = np.sqrt((a.var(axis=0) + b.var(axis=0)) / len(a))
    assert (abs(a.mean(axis=0) - b.mean(axis=0)) <= 4.5 * error).all(), f"{name}: means differ"
    mine, other = 1e6 * mine / paths, 1e6 * other / paths
    print(f"| {name} | {mine:,.2f} | {other:,.2f} | {other / mine:.1f} |", flush=True)


def main():
    print("| Workload | symsde, µs | Numba, µs | Ratio |\n|---|---|---|---|")
    for name, workload in WORKLOADS.items():
        compare(name, *workload)
