"""One species in stages or patches, perhaps with a predator."""

from itertools import pairwise

import sympy as sp

from benchmarks.families.draft import Varies
from benchmarks.families.food_web import eat, grow, starve


def stages(m):
    limit = m.pick(["crowded adults", "Beverton-Holt births", "Ricker births"])
    names = m.weighted({"JA": 4, "LJA": 1})
    m.note(f"{len(names)} stages, {limit}")
    classes = [m.state(name) for name in names]
    A = classes[-1]
    for x in classes:
        m.drift[x] -= m.parameter(f"d_{x}", 0.1, 0.5, Varies.WHITE) * x
    for young, old in pairwise(classes):
        m.flow(young, old, m.parameter(f"g_{young}", 0.3, 1, Varies.POSITIVE) * young)
    births, c = m.parameter("b", 0.3, 2.5, Varies.POSITIVE) * A, m.parameter("c", 0.2, 1)
    if limit == "crowded adults":
        m.drift[A] -= c * A**2
    else:
        births *= sp.exp(-c * A) if limit == "Ricker births" else 1 / (1 + c * A)
    m.drift[classes[0]] += births
    _perhaps_a_predator(m, classes)


def patches(m):
    count, one_way = m.weighted({2: 4, 3: 1}), m.chance(0.25)
    m.note(f"{count} patches{', one-way dispersal' if one_way else ''}")
    places = [m.state(f"x_{i + 1}") for i in range(count)]
    grow(m, places[0])
    for x in places[1:]:
        if m.chance(0.4):
            m.note(f"{x} a sink")
            starve(m, x)
        else:
            grow(m, x)
    for i, (x, y) in enumerate(pairwise(places)):
        D = m.parameter(f"D_{i + 1}", 0.05, 1, Varies.POSITIVE)
        m.flow(x, y, D * x if one_way else D * (x - y))
    _perhaps_a_predator(m, places)


def _perhaps_a_predator(m, prey):
    if m.chance(0.4):
        x, y = m.pick(prey), m.state("y")
        m.note(f"a predator on {x}")
        eat(m, x, y)
        starve(m, y)
