"""Competitors and mutualists."""

from itertools import permutations

from benchmarks.families.draft import Varies
from benchmarks.families.food_web import grow


def competition(m):
    count, saturating = m.weighted({2: 5, 3: 4, 4: 1}), m.chance(0.25)
    m.note(f"{count} {'saturating' if saturating else 'Lotka-Volterra'} competitors")
    species = [m.state(name) for name in "xyzw"[:count]]
    for x in species:
        if count == 2:
            grow(m, x)
        else:
            r = m.parameter(f"r_{x}", 0.5, 1.5, Varies.SIGNED)
            m.drift[x] += x * (r - m.parameter(f"c_{x}", 0.5, 1.2) * x)
    for x, y in permutations(species, 2):
        m.drift[x] -= m.parameter(f"b_{x}{y}", 0.1, 1.4) * x * (y / (1 + y) if saturating else y)


def mutualism(m):
    """Benefits saturate, or are weaker than crowding. An obligate partner declines when alone."""
    form, obligate = m.pick(["linear", "saturating", "capacity-raising"]), m.chance(0.35)
    obligate &= form != "capacity-raising"
    m.note(f"{form} mutualism{', y obligate' if obligate else ''}")
    species = [m.state("x"), m.state("y")]
    for x, y in permutations(species):
        if obligate and x == species[1]:
            growth = -m.parameter(f"d_{x}", 0.05, 0.5, Varies.SIGNED)
        else:
            growth = m.parameter(f"r_{x}", 0.1, 1, Varies.SIGNED)
        crowding = m.parameter(f"c_{x}", 0.7, 1.5) * x
        if form == "linear":
            growth += m.parameter(f"b_{x}", 0.1, 0.6) * y - crowding
        elif form == "saturating":
            growth += m.parameter(f"b_{x}", 0.3, 1.5) * y / (1 + y) - crowding
        else:
            growth -= crowding / (1 + y) + m.parameter(f"b_{x}", 0.1, 0.5) * x
        m.drift[x] += x * growth
