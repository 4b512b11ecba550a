"""Shares of a whole: alleles and strategies."""

import sympy as sp

import symsde as ss
from benchmarks.families.draft import Varies


def frequency(m):
    """The share x of one of two types, whose advantage is linear in x."""
    mutation = m.weighted({"no": 6, "one-way": 2, "two-way": 2})
    m.note(f"frequency with {mutation} mutation")
    rest, x = m.state("y"), m.state("x", share=(0.2, 0.8))
    rare = m.parameter("a", -0.6, 0.8, Varies.SIGNED)
    common = m.parameter("b", -0.8, 0.6, Varies.SIGNED)
    intensity = m.parameter("w", 0.5, 1.5, Varies.POSITIVE)
    m.flow(rest, x, intensity * x * rest * (rare * rest + common * x))
    if mutation != "no":
        m.flow(x, rest, m.parameter("mu", 0.02, 0.2) * x)
    if mutation == "two-way":
        m.flow(rest, x, m.parameter("nu", 0.02, 0.2) * rest)
    m.conserve([rest, x], sp.S.One, eliminate=True)
    if m.chance(0.65):
        m.note("random selection")
        shock = m.parameter("sigma", 0.2, 1.2) * x * rest * ss.brownian("B")
        m.noise[x], m.noise[rest] = shock, -shock


def replicator(m):
    """Three strategies, with Fudenberg and Harris's shocks to their payoffs."""
    cyclic = m.chance(0.5)
    m.note("rock-paper-scissors replicator" if cyclic else "replicator")
    shares = [m.state(name, share=(0.15, 0.4)) for name in "zxy"]
    if cyclic:
        win = m.parameter("win", 0.4, 2, Varies.POSITIVE)
        loss = m.parameter("loss", 0.4, 1.5, Varies.POSITIVE)
        payoffs = [win * shares[i - 1] - loss * shares[i - 2] for i in range(3)]
    else:
        payoffs = [
            sum(m.parameter(f"a_{x}{y}", -0.7, 1.2, Varies.POSITIVE) * y for y in shares if y != x)
            for x in shares
        ]
    sigmas = [m.parameter(f"sigma_{x}", 0.1, 0.7) for x in shares]
    fitness = [f - s**2 * x for f, s, x in zip(payoffs, sigmas, shares, strict=True)]
    shocks = [s * ss.brownian(f"B_{x}") for s, x in zip(sigmas, shares, strict=True)]
    for changes, terms in ((m.drift, fitness), (m.noise, shocks)):
        mean = sum(x * term for x, term in zip(shares, terms, strict=True))
        for x, term in zip(shares, terms, strict=True):
            changes[x] += x * (term - mean)
    m.conserve(shares, sp.S.One, eliminate=m.chance(0.3))
