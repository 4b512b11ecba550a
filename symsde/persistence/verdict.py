"""Who is left in the long run."""

from dataclasses import dataclass, field

import sympy as sp

from symsde.display import Displayable
from symsde.errors import ThresholdError
from symsde.model.model import Model
from symsde.persistence.community import Community
from symsde.persistence.degenerate import is_degenerate
from symsde.persistence.face import face_of
from symsde.persistence.forms import names
from symsde.persistence.laws import Rate, require_replaceable
from symsde.persistence.setting import Setting
from symsde.persistence.system import Present
from symsde.persistence.value import Value


@dataclass(frozen=True, repr=False)
class Verdict(Displayable):
    """`outcomes` lists the sets of populations that can be left; it is empty if not `decided`.

    `rates` has the rates that were found on the way. `assumptions` says what was checked and what
    was assumed.
    """

    model: Model
    outcomes: list[frozenset[sp.Symbol]]
    reason: str
    assumptions: list[str]
    rates: dict[Rate, Value] = field(default_factory=dict)

    @property
    def decided(self) -> bool:
        return bool(self.outcomes)

    @property
    def conditions(self) -> list[sp.Basic]:
        """The inequalities in the parameters that hold here, one for each rate of known sign."""
        signed = ((rate, v) for rate, v in self.rates.items() if v.low > 0 or v.high < 0)
        return [(sp.Gt if v.low > 0 else sp.Lt)(rate.expr, 0, evaluate=False) for rate, v in signed]

    @property
    def summary(self) -> str:
        """The outcomes in a few words."""
        left = [names(x for x in self.model.states if x in outcome) for outcome in self.outcomes]
        return (
            "undecided"
            if not left
            else " or ".join(f"{{{text}}}" if len(left) > 1 else text for text in left)
        )

    def __repr__(self) -> str:
        lines = [
            f"Left in the long run: {self.summary}" if self.decided else "Undecided",
            self.reason,
        ]
        lines += [f"{rate.name} = {value}" for rate, value in self.rates.items()]
        return "\n  ".join([*lines, *self.assumptions])


def everyone(community: Community) -> Present:
    """The units that the initial state has, or will have."""
    system, starts = community.system, community.point.starts
    return system.closure(
        u for u in system.units if any(starts.get(x) != 0 or x in system.restocked for x in u)
    )


def attractors(community: Community) -> list[Present]:
    """The faces whose laws attract. It raises where the theory gives no answer."""
    require_replaceable(community)
    whole = everyone(community)
    if community.carries_law(whole):
        return [whole]
    community.require_bounded(whole)
    laws = community.laws_inside(whole)
    sinks = [law for law in laws if community.attracts(law, whole)]
    rest = [law for law in laws if law not in sinks]
    invaded = all(any(v.low > 0 for v in community.rates(law, whole).values()) for law in rest)
    # The others must repel together as well as singly, or a cycle of them might attract too.
    if not invaded or (
        community.cycle_among(rest, whole) and community.weights(rest, whole) is None
    ):
        raise community.why_undecided(rest, whole)
    return sinks


def classify(setting: Setting, tolerance: float | None) -> Verdict:
    community = setting.community(tolerance)
    system = community.system
    if not system.populations:
        reason = (
            "The model has no population: no state, and no set of states, has an invariant zero."
        )
        return Verdict(setting.model, [], reason, [])
    try:
        faces = attractors(community)
    except ThresholdError as error:
        return Verdict(
            setting.model, [], str(error), _assumptions(community, []), _rates(setting, community)
        )
    outcomes = list(dict.fromkeys(frozenset(system.residents(face)) for face in faces))
    return Verdict(
        setting.model,
        outcomes,
        _reason(community, faces),
        _assumptions(community, faces),
        _rates(setting, community),
    )


def _rates(setting: Setting, community: Community) -> dict[Rate, Value]:
    """The rates on every law of the boundary, as far as they exist."""
    system, whole, found = community.system, everyone(community), {}
    try:
        require_replaceable(community)
        for law in system.inside(whole):
            if community.carries_law(law):
                for unit in system.populations:
                    if unit in whole - law:  # a later, richer environment replaces an earlier one
                        found[Rate(setting, system.residents(law), unit)] = community.rate(
                            law, unit
                        )
    except ThresholdError:
        pass
    return found


def _reason(community: Community, faces: list[Present]) -> str:
    system, whole = community.system, everyone(community)
    if faces == [whole]:
        if not (residents := system.residents(whole)):
            return "Every population starts at 0, and stays there."
        if sum(unit in whole for unit in system.populations) == 1:
            return f"The rate of {names(residents)} when rare is positive, so it persists."
        weights = community.weights(community.laws_inside(whole), whole)
        listed = ", ".join(f"{w:.3g}" for w in (() if weights is None else weights))
        return (
            f"All persist: with the weights ({listed}) on {system.label(whole)}, the sum of the "
            "rates is positive on every law of the boundary."
        )
    parts = [
        f"{face_of(system, face).where}, every absent population has a negative rate"
        for face in faces
    ]
    text = "; ".join(parts)
    several = (
        " Which of these is reached depends on chance and on the start." if len(faces) > 1 else ""
    )
    return f"{text[0].upper()}{text[1:]}. No other law on the boundary attracts.{several}"


def _assumptions(community: Community, faces: list[Present]) -> list[str]:
    system, whole = community.system, everyone(community)
    checked, assumed = list(community.checked), list(community.assumed)
    checked += [
        f"{c.sum} is conserved, at {community.point.numbers[c.symbol]:g}." for c in system.totals
    ]
    if faces and system.residents(whole):
        if is_degenerate(face_of(system, whole), community.point):
            assumed.append(
                "The noise is degenerate. Each face is taken to have at most one long-run law "
                "that attracts within it."
            )
        else:
            checked.append("The populations' noise is non-degenerate at sampled states.")
    if absent := system.residents(set(system.populations) - whole):
        checked.append(
            f"{names(absent)} starts at 0 and stays there; the verdict is on the others."
        )
    if system.restocked:
        assumed.append(
            "Impulses at listed times remove no population outright, and so do not affect the "
            "long run."
        )
    assumed.append(
        "The coefficients are regular enough for a unique solution, and the averages in the "
        "rates are finite."
    )
    return [*(f"Checked: {line}" for line in checked), *(f"Assumed: {line}" for line in assumed)]
