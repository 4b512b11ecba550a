"""When and where a path meets the boundary of a condition, inside a step.

Each gap is taken as a Brownian bridge between its ends a and b, with the variance v that the step
starts with. It reaches 0 with the chance exp(-2ab/v), which leaves a bias of order h (Gobet, "Weak
approximation of killed diffusion using Euler schemes"). Given that it does, the time before over
the time after is inverse Gaussian. The other states are then drawn from their own bridges. That
point is on the boundary if the gap is linear. To put it there in any case, and just beyond, a root
is sought on the line from the step's start through the point.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import sympy as sp

from symsde.calculus.operators import Diffusion
from symsde.model.differentials import t
from symsde.model.laws import NormalVariate, UniformVariate, Variate
from symsde.schemes.coordinates import Coordinates
from symsde.schemes.inert import IfAtMost, IfLess, Least, Most, Signed, if_finite, size_of
from symsde.schemes.program import (
    FAR,
    REACH,
    SINCE,
    SOUND,
    STOPPED,
    Crossing,
    Glide,
    H,
    Met,
    Program,
    Routine,
    Touch,
    real,
)
from symsde.schemes.watch.comparisons import Gap, truth_of

_WARY = 100  # a^2/v, past which a step all but never comes so near
_HAIR = 1e-13  # how far beyond the boundary a path is put, as a share of the gap's terms
_ON_IT = 1000  # hairs, within which a step starts on the boundary
_QUIET = 1e-14  # a variance that is lost in rounding, as a share of the gap's square
_ALMOST = 1 - 1e-7  # of the way to a boundary, where its noise is read: beyond, it may be another
_NEVER = sp.Integer(2)  # as a share of the step

# What the search for the root keeps. Its gaps are signed to be positive at the start, plus a hair.
_WHICH, _SIDE, _HAIRS, _SPAN, _TRIES = map(real, ("which", "side", "hair", "span", "tries"))
_LOW, _HIGH, _AT_LOW, _AT_HIGH = map(real, ("low", "high", "at_low", "at_high"))


class _Locals:
    def __init__(self) -> None:
        self.made: list[tuple[sp.Symbol, sp.Expr]] = []

    def __call__(self, expr: sp.Expr) -> sp.Expr:
        """A name for the expression, of which sympy then knows nothing."""
        if not (expr := sp.sympify(expr)).args:
            return expr
        self.made.append((real(f"local{len(self.made)}"), expr))
        return self.made[-1][0]

    def routine(
        self, updates: Mapping[sp.Symbol, sp.Expr], results: Sequence[sp.Expr] = ()
    ) -> Routine:
        """Without the locals that nothing reads."""
        needed, kept = sp.Tuple(*updates.values(), *results).free_symbols, []
        for symbol, expr in reversed(self.made):
            if symbol in needed:
                needed |= expr.free_symbols
                kept.append((symbol, expr))
        pairs = ((symbol, sp.sympify(value)) for symbol, value in updates.items())
        return Routine(tuple(reversed(kept)), tuple(pairs), tuple(map(sp.sympify, results)))


def _sqrt(value: sp.Expr) -> sp.Expr:
    return sp.Pow(value, sp.S.Half, evaluate=False)


@dataclass(frozen=True)
class Stretch:
    """A step of length H, from the slots to `ahead`. `gaps` are those that can change in it."""

    program: Program
    coordinates: Coordinates
    system: Diffusion
    mixing: Sequence[Mapping[int, sp.Expr]]
    conditions: Sequence[sp.Basic]
    truths: Mapping[sp.Basic, sp.Expr]
    gaps: Mapping[sp.Basic, Gap]
    integrals: Mapping[sp.Symbol, sp.Expr]

    def crossing(self) -> Crossing:
        search = _WHICH, _SIDE, _HAIRS, _SPAN, _TRIES, _LOW, _HIGH, _AT_LOW, _AT_HIGH
        return Crossing(
            ahead=tuple(self._ahead.items()),
            notes=(*search, *self._moves.values(), *self._swings),
            variates={symbol: variate for variate, symbol in self._variates.items()},
            tosses=tuple(range(0, 2 * len(self._families), 2)),
            noisy=any(w != 0 for gap in self.gaps.values() for w in self._loadings(gap)),
            near=self._near(),
            aim=self._aim(),
            narrow=self._narrow(),
            land=self._land(),
        )

    def glide(self, glide: Glide, after: Mapping[sp.Symbol, sp.Expr]) -> Glide:
        """The glide with a check that no step was near a boundary, with room for rounding.

        `after` leads to the end of a step. No gap may hold the time, which a glide does not keep.
        """
        far, clear, room = real("far"), real("far"), []
        for gap in self.gaps.values():
            a, b = gap.value, gap.value.xreplace(after)
            variance = self._variance(gap).xreplace({SOUND: t})
            least = (FAR + 1) * variance if variance != 0 else 1e-9 * (a**2 + b**2)
            clear = IfLess(least, a * b, clear, -1)
            room += [a**2 - _WARY * variance.xreplace({t: SINCE})] if variance != 0 else []
        return Glide(
            peaks=(*glide.peaks, (far, clear)),
            verdict=Routine(results=(*glide.verdict.results, far)),
            wary=IfLess(STOPPED, sp.oo, 0, Least(0, *room)),
        )

    @cached_property
    def _ahead(self) -> dict[sp.Symbol, sp.Symbol]:
        return {s: real(f"ahead{i}") for i, s in enumerate((*self.program.places, SOUND))}

    @cached_property
    def _moves(self) -> dict[sp.Symbol, sp.Symbol]:
        """By how much each state's coordinate changes along the line."""
        return {x: real(f"move{i}") for i, x in enumerate(self.coordinates.u)}

    @cached_property
    def _swings(self) -> list[sp.Symbol]:
        """And each of the independent Brownian motions."""
        return [real(f"swing{a}") for a in range(self.system.noises)]

    @cached_property
    def _families(self) -> list[frozenset[int]]:
        """Gaps in the same states share their random numbers, as they share their path."""
        return list(dict.fromkeys(frozenset(gap.slopes) for gap in self.gaps.values()))

    @cached_property
    def _variates(self) -> dict[Variate, sp.Symbol]:
        families, noises = len(self._families), self.system.noises
        wanted = [*map(UniformVariate, range(2 * families))]
        wanted += map(NormalVariate, range(families + noises))
        return {variate: real(f"chance{i}") for i, variate in enumerate(wanted)}

    @cached_property
    def _noise(self) -> list[dict[int, sp.Expr]]:
        """Of each coordinate at the start, by independent Brownian motion."""
        rows: list[dict[int, sp.Expr]] = [{} for _ in self.system.g]
        for row, own in zip(rows, self.system.g, strict=True):
            for j, g in own.items():
                for a, weight in self.mixing[j].items():
                    row[a] = row.get(a, 0) + weight * self._start(self.coordinates.stable(g))
        return rows

    def _loadings(self, gap: Gap) -> list[sp.Expr]:
        slopes = {i: self._start(slope) for i, slope in gap.slopes.items()}
        return [
            sp.Add(*(slope * self._noise[i].get(a, 0) for i, slope in slopes.items()))
            for a in range(self.system.noises)
        ]

    def _variance(self, gap: Gap) -> sp.Expr:
        return H * sp.Add(*(w**2 for w in self._loadings(gap)))

    @staticmethod
    def _start(expr: sp.Expr) -> sp.Expr:
        return expr.xreplace({t: SOUND})

    def _end(self, expr: sp.Expr) -> sp.Expr:
        return self._start(expr).xreplace(self._ahead)

    def _point(
        self, let: _Locals, moves: Mapping[sp.Symbol, sp.Expr], span: sp.Expr
    ) -> dict[sp.Symbol, sp.Expr]:
        """The renaming that leads from the start to so far from it."""
        u = self.coordinates.u
        point = {x: let(u[x] + move) for x, move in moves.items()}
        return self._at(let, point) | {t: let(SOUND + span)}

    def _at(self, let: _Locals, point: Mapping[sp.Symbol, sp.Expr]) -> dict[sp.Symbol, sp.Expr]:
        levels = {x: let(level) for x, level in self.coordinates.levels(point).items()}
        return {self.coordinates.u[x]: value for x, value in point.items()} | levels

    def _read(
        self, let: _Locals, which: sp.Expr, side: sp.Expr, at: Mapping[sp.Symbol, sp.Expr]
    ) -> tuple[sp.Expr, sp.Expr]:
        """The chosen gap at a point, signed; and 1 if the point is across it, else 0."""
        values = [let(gap.value.xreplace(at)) for gap in self.gaps.values()]
        truths = [gap.truth(v) for gap, v in zip(self.gaps.values(), values, strict=True)]
        value = let(_chosen(which, values))
        across = IfAtMost(value, sp.oo, size_of(_chosen(which, truths) - side), 0)  # not if NaN
        return let(IfLess(0, side, -value, value)), let(across)

    def _near(self) -> Routine:
        margins = []
        for gap in self.gaps.values():
            variance = self._variance(gap)
            product = self._start(gap.value) * self._end(gap.value)
            margins += [product, product - REACH * variance] if variance != 0 else [product]
        return Routine(results=(Least(sp.oo, *margins),))

    def _changes(self, let: _Locals, *truths: Mapping[sp.Basic, sp.Expr]) -> sp.Expr:
        """1 if some condition differs between two readings of the comparisons, else 0."""
        pairs = ([truth_of(c, reading) for reading in truths] for c in self.conditions)
        return let(Most(0, *(size_of(before - after) for before, after in pairs)))

    def _aim(self) -> Routine:
        let = _Locals()
        before = {test: let(self._start(truth)) for test, truth in self.truths.items()}
        after = {test: let(self._end(truth)) for test, truth in self.truths.items()}
        rows = [self._hit(let, test, before, after) for test in self.gaps]
        share, which = let(Least(*(row[0] for row in rows))), sp.S.Zero
        for k, row in enumerate(rows[1:], 1):
            which = IfAtMost(row[0], share, k, which)
        which = let(which)
        side, crossed, hair, a, b, variance, *loadings = (
            let(_chosen(which, column)) for column in list(zip(*rows, strict=True))[1:]
        )

        # The bridges' deviations from their chords, given that the gap's takes it to 0.
        spread, first = let(_sqrt(Most(0, share * (1 - share) * H))), len(self._families)
        free = [
            let(spread * self._variates[NormalVariate(first + n)]) for n in range(len(loadings))
        ]
        lacking = a * (1 - share) + b * share + sp.Add(*map(sp.Mul, loadings, free))
        pull = let(IfLess(0, variance, lacking * H / variance, 0))
        bends = [
            let(IfLess(0, variance, d - w * pull, d)) for d, w in zip(free, loadings, strict=True)
        ]

        # The line goes twice as far, if the step has room. Failing a root on it, it is the chord.
        reach, root_h = let(Least(2, 1 / share)), let(_sqrt(H))
        u = self.coordinates.u
        chords = {x: let(self._ahead[u[x]] - u[x]) for x in u}
        bent = {
            x: let(reach * (share * chords[x] + sp.Add(*(g * bends[n] for n, g in row.items()))))
            for x, row in zip(u, self._noise, strict=True)
        }
        span = let(Least(H, reach * share * H))
        far, found = self._read(let, which, side, self._point(let, bent, span))
        updates = {_WHICH: which, _SIDE: side, _HAIRS: hair, _SPAN: IfLess(0, found, span, H)}
        updates |= {
            _TRIES: 0,
            _LOW: 0,
            _HIGH: 1,
            _AT_LOW: a,
            _AT_HIGH: IfLess(0, found, far + hair, b),
        }
        updates |= {move: IfLess(0, found, bent[x], chords[x]) for x, move in self._moves.items()}
        for swing, z, bend in zip(self._swings, self.program.normals, bends, strict=False):
            updates[swing] = IfLess(0, found, reach * (share * root_h * z + bend), root_h * z)
        inside = IfAtMost(a, _ON_IT * hair, int(Met.AT_ONCE), int(Met.INSIDE))
        late = int(Met.AT_END) * self._changes(let, before, after)
        met = IfLess(share, _NEVER, IfLess(0, found + crossed, inside, late), late)
        return let.routine(updates, [met])

    def _hit(
        self,
        let: _Locals,
        test: sp.Basic,
        before: Mapping[sp.Basic, sp.Expr],
        after: Mapping[sp.Basic, sp.Expr],
    ) -> list[sp.Expr]:
        """The share of the step at which one gap closes, and what `_aim` needs of that gap."""
        gap, side = self.gaps[test], before[test]
        sign, crossed = let(1 - 2 * side), let(size_of(after[test] - side))
        a, b = let(sign * self._start(gap.value)), let(sign * self._end(gap.value))
        loadings = [let(sign * w) for w in self._loadings(gap)]
        variance, ends = let(H * sp.Add(*(w**2 for w in loadings))), let(size_of(a) + size_of(b))
        variance = let(IfLess(_QUIET * ends**2, variance, if_finite(variance, variance, 0), 0))
        hair = let(_HAIR * (self._start(gap.size) + ends + _sqrt(variance)) + 1e-300)

        family = self._families.index(frozenset(gap.slopes))
        toss, pick = (self._variates[UniformVariate(2 * family + n)] for n in (0, 1))
        # A bridge that goes far up seldom goes far down.
        toss = sp.S.Half + Signed(toss - sp.S.Half, let(sp.Add(*loadings)))
        chance = self._chance(let, gap, a, b, variance)
        touched = IfLess(0, variance, IfLess(toss, chance, 1, 0), 0)
        matters = self._changes(let, before, {**before, test: 1 - side})

        # Michael, Schucany and Haas, "Generating random variates using transformations with
        # multiple roots", in a form that holds as the variance or b goes to 0.
        a, b = let(a + hair), let(b + hair)
        c = let(self._variates[NormalVariate(family)] ** 2 * variance / (2 * a))
        d = let(size_of(b) + c + _sqrt(c) * _sqrt(let(c + 2 * size_of(b))))
        share = IfAtMost(pick * (d + size_of(b)), d, a / (a + d), a / (a + b * let(b / d)))
        share = let(IfLess(0, matters * let(crossed + touched), Least(1, share), _NEVER))
        return [share, side, crossed, hair, a, b, variance, *loadings]

    def _chance(self, let: _Locals, gap: Gap, a: sp.Expr, b: sp.Expr, variance: sp.Expr) -> sp.Expr:
        """That the bridge closes the gap. It is less if the noise fades towards the boundary.

        Distances are then measured in the mean noise on the way. Where none is left on the
        boundary, as at the zero of a root, a path that ends clear of it has not been there.
        """
        u, own = self.coordinates.u, self._loadings(gap)
        near = let(_sqrt(variance))
        exponent = let(-2 * let(a / near) * let(b / near))
        if not sp.Tuple(*own).has(*u, *u.values()):
            return sp.exp(exponent)
        pull, loadings = (
            let(-_ALMOST * self._start(gap.value) * H / variance),
            [let(w) for w in own],
        )
        moves = {
            x: pull * sp.Add(*(g * loadings[n] for n, g in row.items()))
            for x, row in zip(u, self._noise, strict=True)
        }
        far, there = (
            let(let(_sqrt(self._variance(gap).xreplace(at))) / near)
            for at in (self._ahead, self._point(let, moves, sp.S.Zero))
        )
        slower = Most(1, 4 / let((1 + there) * (far + there)))
        return sp.exp(exponent * slower) * Least(1, 4 * there**2)

    def _along(self, let: _Locals, share: sp.Expr) -> dict[sp.Symbol, sp.Expr]:
        return self._point(let, {x: share * move for x, move in self._moves.items()}, share * _SPAN)

    def _narrow(self) -> Routine:
        """One try by false position. Every third halves, which finds a gap that jumps, too."""
        let = _Locals()
        guess = let(_LOW + (_HIGH - _LOW) * _AT_LOW / (_AT_LOW - _AT_HIGH))
        middle = let((_LOW + _HIGH) / 2)
        inside = IfLess(_LOW, guess, IfLess(guess, _HIGH, guess, middle), middle)
        trial = let(IfLess(_TRIES, 2, inside, middle))
        value, across = self._read(let, _WHICH, _SIDE, self._along(let, trial))
        # Rounding could take back a point that is barely across. It will do if the gap goes no
        # further, as at a wall, or rests at 0, as a step function does.
        barely = IfLess(-_HAIRS / 2, value, IfLess(value, 0, 1, 0), 0)
        across = let(IfAtMost(_AT_HIGH, _HAIRS / 2, across * (1 - barely), across))
        value = let(value + _HAIRS)
        low, high = let(IfLess(0, across, _LOW, trial)), let(IfLess(0, across, trial, _HIGH))
        at_high = let(IfLess(0, across, value, _AT_HIGH))
        updates = {_LOW: low, _HIGH: high, _AT_LOW: IfLess(0, across, _AT_LOW, value)}
        updates |= {_AT_HIGH: at_high, _TRIES: IfLess(_TRIES, 2, _TRIES + 1, 0)}
        busy = IfAtMost(size_of(at_high), _HAIRS / 2, 0, IfLess(1e-14, high - low, 1, 0))
        return let.routine(updates, [busy])

    def _land(self) -> Routine:
        let, u = _Locals(), self.coordinates.u
        at = self._along(let, _HIGH)
        point = {x: at[u[x]] for x in u}
        for k, gap in enumerate(self.gaps.values()):
            if gap.level is not None:
                x, level = gap.level[0], gap.level[1].xreplace({t: at[t]})
                exact = IfAtMost(size_of(point[x] - level), 2 * _HAIRS, level, point[x])
                point[x] = let(IfAtMost(size_of(_WHICH - k) + _SIDE, 0, exact, point[x]))
        places, span = self._at(let, point), let(_HIGH * _SPAN)
        sums = {
            s: s + span * (self._start(e) + e.xreplace(places | {t: at[t]}))
            for s, e in self.integrals.items()
        }
        swings = (_HIGH * swing for swing in self._swings)
        doubts = [e.xreplace(places | {t: at[t]}) for e in self._repulsions] + self._underflows
        notes = {Touch.UNREACHED.slot: Least(Touch.UNREACHED.slot, *doubts)} if doubts else {}
        return let.routine(places | sums | notes | {SOUND: at[t]}, [span, *swings])

    @cached_property
    def _underflows(self) -> list[sp.Expr]:
        """Each is negative if the one state of a gap starts the step too small for a float."""
        held = (self.system.states[i] for own in self._families if len(own) == 1 for i in own)
        sizes = (size_of(x) for x in held if x not in self.coordinates.logs)
        return [IfLess(0, size, IfLess(size, 1e-305, -1, 0), 0) for size in sizes]

    @cached_property
    def _repulsions(self) -> list[sp.Expr]:
        """Each is negative where a state in a gap is on a wall, and its drift leads away."""
        c, system, found = self.coordinates, self.system, []
        for i in sorted({i for own in self._families for i in own if system.g[i]}):
            x = system.states[i]
            clearances = c.clearances(x, c.u[x])
            inward = [1] * len(clearances)
            if x in c.bounds:
                inward[-1] = -1
            for clearance, sign in zip(clearances, inward, strict=True):
                found.append(IfAtMost(clearance, 0, -sign * c.stable(system.f[i]), 0))
        return found


def _chosen(which: sp.Expr, options: Sequence[sp.Expr]) -> sp.Expr:
    result = options[-1]
    for k in reversed(range(len(options) - 1)):
        result = IfAtMost(which, k, options[k], result)
    return result
