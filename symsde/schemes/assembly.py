"""Puts a scheme and a model together into a `Program`."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import combinations

import sympy as sp

from symsde.calculus.algebra import Root
from symsde.calculus.operators import Diffusion
from symsde.model.differentials import t
from symsde.model.terms import Dynamics
from symsde.schemes.coordinates import CUT, LOG, PLAIN, Coordinates
from symsde.schemes.events import impulse_routine, with_jumps
from symsde.schemes.inert import IfAtMost, IfLess, Least, if_finite
from symsde.schemes.program import LOWEST, ROOT_H, SOUND, H, Program, Routine, real
from symsde.schemes.scheme import Scheme, Step
from symsde.schemes.underflow import LOG_ZERO


def assemble(
    dynamics: Dynamics,
    coordinates: Coordinates,
    system: Diffusion,
    scheme: Scheme,
    regimes: Sequence[sp.Symbol],
    averages: Sequence[sp.Expr],
    parameters: Sequence[sp.Symbol],
    mixing: sp.Matrix,
) -> Program:
    """`mixing` turns independent Brownian motions into the model's correlated ones."""
    states, m = dynamics.states, system.noises
    first = [real(f"z{j}") for j in range(m)]
    second = [real(f"z{m + j}") for j in range(m)]
    areas = {pair: real(f"area{n}") for n, pair in enumerate(combinations(range(m), 2))}
    increments = scheme.rule(system, _step(first, second, areas, mixing))
    increments = [coordinates.stable(increment) for increment in increments]
    read = sp.Tuple(*increments).free_symbols
    if read.isdisjoint(areas.values()):
        areas = {}
        if read.isdisjoint(second):
            second = []
    elif read.isdisjoint(second):
        second = [real(f"z{m + n}") for n in range(len(areas))]
    else:
        raise NotImplementedError("No scheme may use both dZ and the Lévy areas.")

    stage = tuple(real(f"y{i}") for i in range(len(states))) if scheme.implicit else ()
    tracked = [*states, *regimes, *map(coordinates.stable, averages)]
    integrals = {real(f"sum{k}"): expr for k, expr in enumerate(tracked)}
    program = Program(
        parameters=tuple(parameters),
        kinds=(*coordinates.kinds.values(), *(PLAIN for _ in regimes)),
        coordinates=(*coordinates.u.values(), *regimes),
        levels=(*states, *regimes),
        integrals=tuple(integrals),
        noises=m,
        normals=(*first, *second),
        areas=tuple(areas.values()),
        start=Routine(
            updates=tuple((x, coordinates.level(x, u)) for x, u in coordinates.u.items() if x != u)
        ),
        step=_step_routine(coordinates, system, increments, stage, integrals),
        impulses=tuple(impulse_routine(impulse, coordinates) for impulse in dynamics.impulses),
    )
    if scheme.implicit:
        program = replace(program, stage=stage, newton=_newton_routine(coordinates, system, stage))
    return with_jumps(program, dynamics, coordinates) if dynamics.jumps else program


def _step(
    first: Sequence[sp.Symbol],
    second: Sequence[sp.Symbol],
    areas: Mapping[tuple[int, int], sp.Symbol],
    L: sp.Matrix,
) -> Step:
    def mixed(normals: Sequence[sp.Symbol]) -> list[sp.Expr]:
        return [
            sp.Add(*(c * z for c, z in zip(row, normals, strict=True) if c != 0)) for row in rows
        ]

    def area(j: int, k: int) -> sp.Expr:
        weights = {(a, b): rows[j][a] * rows[k][b] - rows[j][b] * rows[k][a] for a, b in areas}
        return H * sp.Add(*(weight * areas[pair] for pair, weight in weights.items()))

    rows = L.tolist()
    xi, zeta = mixed(first), mixed(second)
    dZ = (H * ROOT_H * (a + b / sp.sqrt(3)) / 2 for a, b in zip(xi, zeta, strict=True))
    return Step(H, tuple(ROOT_H * a for a in xi), tuple(dZ), area)


def _at(
    coordinates: Coordinates, point: Sequence[sp.Symbol], prefix: str
) -> tuple[list[tuple[sp.Symbol, sp.Expr]], dict[sp.Symbol, sp.Symbol]]:
    """The locals that give the states at other coordinates, and the renaming that uses them."""
    levels, renaming = [], {}
    for i, ((x, u), y) in enumerate(zip(coordinates.u.items(), point, strict=True)):
        renaming[u] = y
        if x != u:
            renaming[x] = real(f"{prefix}{i}")
            levels.append((renaming[x], coordinates.level(x, y)))
    return levels, renaming


def _step_routine(
    coordinates: Coordinates,
    system: Diffusion,
    increments: Sequence[sp.Expr],
    stage: Sequence[sp.Symbol],
    integrals: Mapping[sp.Symbol, sp.Expr],
) -> Routine:
    assignments, staged = _at(coordinates, stage, "staged") if stage else ([], {})
    new = [real(f"new{i}") for i in range(len(increments))]
    for (x, u), increment, target in zip(coordinates.u.items(), increments, new, strict=True):
        value = (u + increment).xreplace(staged)
        if coordinates.kinds[x] == LOG and increment.has(u):
            value = IfAtMost(u, LOG_ZERO, u, value)  # an absent state stays so
        assignments.append((target, value))
    levels, after = _at(coordinates, new, "next")

    radicands = {root.args[0] for row in system.g for g in row.values() for root in g.atoms(Root)}
    watched = [coordinates.stable(b) for b in sp.ordered(radicands - set(system.states))]
    for x, kind in coordinates.kinds.items():
        if kind == CUT or (kind == PLAIN and x.is_nonnegative):
            watched.append(after[coordinates.u[x]])
    updates = [
        *after.items(),
        # The trapezoid rule, less its factor 1/2.
        *((s, s + H * (e + e.xreplace(after | {t: t + H}))) for s, e in integrals.items()),
        (SOUND, if_finite(sp.Add(*new), t + H, SOUND)),
        *([(LOWEST, Least(LOWEST, *watched))] if watched else []),
    ]
    return Routine((*assignments, *levels), tuple(updates))


def _newton_routine(
    coordinates: Coordinates, system: Diffusion, stage: Sequence[sp.Symbol]
) -> Routine:
    """For y = u + h f(t + h, y): the residuals, the sizes that measure them, and the Jacobian."""
    levels, staged = _at(coordinates, stage, "staged")
    kinds, start = list(coordinates.kinds.values()), list(coordinates.u.values())

    def at_stage(expr: sp.Expr) -> sp.Expr:
        return coordinates.stable(expr).xreplace(staged | {t: t + H})

    residuals = [u - y + H * at_stage(f) for u, y, f in zip(start, stage, system.f, strict=True)]
    # A state near 0 is still subject to the rounding errors of the larger ones.
    floor = (
        sp.Add(*(sp.Abs(y) for y, kind in zip(stage, kinds, strict=True) if kind != LOG)) / 10**4
    )
    sizes = [
        sp.Abs(y) + (1 if kind == LOG else floor + 1e-290)
        for y, kind in zip(stage, kinds, strict=True)
    ]
    jacobian = []
    for i, f in enumerate(system.f):
        gradient = system.gradient(f)
        for k, y in enumerate(stage):
            slope = at_stage(gradient.get(k, sp.S.Zero))
            slope = IfLess(y, 0, 0, slope) if kinds[k] == CUT and slope != 0 else slope
            jacobian.append(int(i == k) - H * slope)
    return Routine(tuple(levels), results=(*residuals, *sizes, *jacobian))
