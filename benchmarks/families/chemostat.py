"""Microbes on one nutrient."""

from benchmarks.families.draft import Varies
from benchmarks.families.food_web import eat, response

UPTAKE = {"Monod": "Holling II", "Haldane": "Holling IV", "Contois": "ratio-dependent"}


def chemostat(m):
    kind = m.weighted({"one species": 5, "two competitors": 3, "a grazer": 2})
    uptake = m.weighted({"Monod": 6, "Haldane": 3, "Contois": 1})
    m.note(f"chemostat with {kind}, {uptake}")
    S, x = m.state("S"), m.state("x")
    others = [] if kind == "one species" else [m.state("y")]
    D, feed = m.parameter("D", 0.15, 0.8, Varies.POSITIVE), m.parameter("S_in", 1, 3)
    m.supplied.add(S)
    m.drift[S] += D * (feed - S)
    m.pulses["nutrient"] = {S: feed}
    for y in [x, *others]:
        m.drift[y] -= D * y
        if kind == "a grazer" and y != x:
            eat(m, x, y, "Holling II")
        else:
            rate = m.parameter(f"m_{y}", 0.5, 2.5, Varies.WHITE)
            m.flow(S, y, rate * response(m, UPTAKE[uptake], S, y) * y)
