"""When the limit misleads: a verdict that a run of ordinary length would not show."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np
import sympy as sp

from symsde.errors import ThresholdError
from symsde.persistence.boundary import SLIGHT, BoundaryLaw
from symsde.persistence.community import Community
from symsde.persistence.long_run import LongRun
from symsde.persistence.metastability import metastability
from symsde.persistence.structure.face import Face
from symsde.persistence.structure.flows import relative
from symsde.persistence.structure.invaders import growth_when_rare, invaders
from symsde.persistence.structure.notation import names
from symsde.persistence.structure.siphons import Block

_FAINT = 0.01  # a rate is near 0 if it is below this share of its own terms
_DEEP = 25  # e-folds by which noise or a slow regime may carry a state against its rate


def cautions(community: Community, ending: LongRun) -> list[str]:
    found: list[str] = []
    if ending.is_growing:
        found.append(
            "The states that persist grow without bound, so there is no stationary law, and a "
            "state may persist while its share of the whole tends to 0."
        )
    if not ending.spent and all(outcome.is_stationary for outcome in ending.outcomes):
        found.extend(metastability(community, ending.outcomes))
        for law in community.laws_inside(community.everyone):
            block, rate = max(law.exits, key=lambda item: item[1].value)
            with suppress(ThresholdError):
                found.extend(_slow(community, law, block, rate.value))
    return list(dict.fromkeys(found))


def _slow(community: Community, law: BoundaryLaw, block: Block, rate: float) -> Iterator[str]:
    """On the rate that decides whether a law is left."""
    face = community.face(law.present)
    if not np.isfinite(rate) or not face.zeros.issuperset(block):
        return
    if invaders(face, face.zeros).partners[block[0]] and law.sizes:
        return
    if abs(rate) == SLIGHT:
        yield (
            f"The rate of {names(block)} {face.where} is 0, and the next order decides. So it "
            f"{'recovers' if rate > 0 else 'declines'} more slowly than any exponential, and the "
            "least noise on it would bring extinction."
        )
        return
    subject = f"The rate of {names(block)} {face.where}, {rate:.3g},"
    turnover = min(_turnover(community, face, x) for x in block)
    variance = min(_mean(community, face, _variance(face, x)) for x in block)
    if abs(rate) < _FAINT * turnover or variance / 2 > _DEEP * abs(rate):
        time = max(1 / abs(rate), variance / rate**2)
        yield (
            f"{subject} is near 0. Its sign shows only over times well beyond {time:.2g}"
            + (", and the population may be very rare for most of the time." if rate > 0 else ".")
        )
    if len(block) == 1:
        for wait, meanwhile in _spells(community, face, block[0], rate):
            if meanwhile * rate < 0 and abs(meanwhile) * wait > _DEEP:
                yield (
                    f"{subject} is an average over rare switches or jumps. For spells of about "
                    f"{wait:.2g} the rate is near {meanwhile:.3g}, and a run that is not much "
                    "longer may show the opposite."
                )


def _turnover(community: Community, face: Face, x: sp.Symbol) -> float:
    """The sum of the sizes of the constant terms in the per-capita growth."""
    terms = sp.Add.make_args(sp.expand_mul(face.coordinates.express(face.growth(x))))
    constant = [term for term in terms if term.free_symbols <= community.point.numbers.keys()]
    return float(abs(community.point.arrays(constant, {})).sum()) if constant else 0.0


def _variance(face: Face, x: sp.Symbol) -> sp.Expr:
    return face.restrict(relative(relative(face.near.covariance(x, x), x), x), [x])


def _mean(community: Community, face: Face, expr: sp.Expr) -> float:
    """0 where it would take a run."""
    found = community.averager(face.present).average(expr, simulate=False)
    return found.value if found is not None and np.isfinite(found.value) else 0.0


def _spells(
    community: Community, face: Face, x: sp.Symbol, rate: float
) -> Iterator[tuple[float, float]]:
    """How long each regime, or each wait for a jump, lasts; and the rate meanwhile."""
    growth, point = growth_when_rare(face, x), community.point
    for chain in face.near.chains:
        for i in range(chain.size):
            if (leaving := -chain.Q[i, i]).free_symbols <= point.numbers.keys() and leaving != 0:
                held = growth.xreplace({chain: sp.Integer(i)})
                yield 1 / point.number(leaving), _mean(community, face, held)
    for jump in face.near.only([x]).jumps:
        often = _mean(community, face, face.restrict(jump.rate, [x]))
        effect = jump.rate * jump.mean(sp.log(1 + relative(jump.sizes[x], x)))
        if often > 0:
            yield 1 / often, rate - _mean(community, face, face.restrict(effect, [x]))
