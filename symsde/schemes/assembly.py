"""Puts a scheme and a model together into a `Program`."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import combinations, product

import sympy as sp

from symsde.calculus.algebra import Root
from symsde.calculus.operators import Diffusion
from symsde.errors import SchemeError
from symsde.model.differentials import t
from symsde.model.dynamics import Dynamics
from symsde.schemes.coordinates import CUT, LOG, PLAIN, Coordinates
from symsde.schemes.events import impulse_routine, with_jumps
from symsde.schemes.inert import IfAtMost, IfLess, Least, if_finite
from symsde.schemes.program import LOWEST, ROOT_H, SOUND, H, Program, Routine, real
from symsde.schemes.scheme import Scheme, Step
from symsde.schemes.underflow import LOG_ZERO

MAX_AREA_NOISES = 100

# For each of the model's noises, the weight of each independent Brownian motion in it.
Mixing = Sequence[Mapping[int, sp.Expr]]


def assemble(
    dynamics: Dynamics,
    coordinates: Coordinates,
    system: Diffusion,
    scheme: Scheme,
    regimes: Sequence[sp.Symbol],
    averages: Sequence[sp.Expr],
    parameters: Sequence[sp.Symbol],
    mixing: Mixing,
) -> Program:
    states = dynamics.states
    increments, normals, areas = _increments(coordinates, system, scheme, mixing)
    stage = tuple(real(f"y{i}") for i in range(len(states))) if scheme.implicit else ()
    tracked = [*states, *regimes, *map(coordinates.stable, averages)]
    integrals = {real(f"sum{k}"): expr for k, expr in enumerate(tracked)}
    program = Program(
        parameters=tuple(parameters),
        kinds=(*coordinates.kinds.values(), *(PLAIN for _ in regimes)),
        coordinates=(*coordinates.u.values(), *regimes),
        levels=(*states, *regimes),
        integrals=tuple(integrals),
        noises=system.noises,
        normals=tuple(normals),
        areas=tuple(areas),
        start=Routine(
            updates=tuple((x, coordinates.level(x, u)) for x, u in coordinates.u.items() if x != u)
        ),
        step=_step_routine(coordinates, system, increments, stage, integrals),
        impulses=tuple(impulse_routine(impulse, coordinates) for impulse in dynamics.impulses),
    )
    if scheme.implicit:
        program = replace(program, stage=stage, newton=_newton_routine(coordinates, system, stage))
    return with_jumps(program, dynamics, coordinates) if dynamics.jumps else program


def _increments(
    coordinates: Coordinates, system: Diffusion, scheme: Scheme, mixing: Mixing
) -> tuple[list[sp.Expr], list[sp.Symbol], list[sp.Symbol]]:
    """The scheme's increment of each coordinate, and the normals and Lévy areas that it needs."""
    m = system.noises
    normals = [real(f"z{j}") for j in range(2 * m)]
    step, pairs = _step(normals[:m], normals[m:], mixing)
    increments = [coordinates.stable(increment) for increment in scheme.rule(system, step)]
    reads_dZ = not sp.Tuple(*increments).free_symbols.isdisjoint(normals[m:])
    if not pairs:
        return increments, normals if reads_dZ else normals[:m], []
    if reads_dZ:
        raise NotImplementedError("No scheme may use both dZ and the Lévy areas.")
    areas = [_area(*pair) for pair in combinations(range(m), 2)]
    return increments, [real(f"z{j}") for j in range(m + len(areas))], areas


def _area(a: int, b: int) -> sp.Symbol:
    """The Lévy area of two of the independent motions, over a unit step."""
    return real(f"area{a}_{b}") if a < b else -real(f"area{b}_{a}")


def _step(
    first: Sequence[sp.Symbol], second: Sequence[sp.Symbol], mixing: Mixing
) -> tuple[Step, list[tuple[int, int]]]:
    """A step in terms of independent normals; and a list that notes each area asked of it."""
    pairs = []

    def mixed(normals: Sequence[sp.Symbol]) -> list[sp.Expr]:
        return [sp.Add(*(weight * normals[a] for a, weight in row.items())) for row in mixing]

    def area(j: int, k: int) -> sp.Expr:
        if len(mixing) > MAX_AREA_NOISES:
            raise SchemeError(
                f"The model has {len(mixing)} noises that do not all commute; the limit for "
                f'drawing their Lévy areas is {MAX_AREA_NOISES}. Use method="euler".'
            )
        pairs.append((j, k))
        weights = product(mixing[j].items(), mixing[k].items())
        return H * sp.Add(*(p * q * _area(a, b) for (a, p), (b, q) in weights if a != b))

    xi, zeta = mixed(first), mixed(second)
    dZ = (H * ROOT_H * (a + b / sp.sqrt(3)) / 2 for a, b in zip(xi, zeta, strict=True))
    return Step(H, tuple(ROOT_H * a for a in xi), tuple(dZ), area), pairs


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
    plain = (y for y, kind in zip(stage, kinds, strict=True) if kind != LOG)
    floor = sp.Add(*map(sp.Abs, plain)) / 10**4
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
