"""What users get for a face: rates and long-run means, as formulas and as numbers."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import sympy as sp

from symsde.display import Displayable
from symsde.errors import ThresholdError
from symsde.model.model import Model
from symsde.model.substitution import formulas, substitute
from symsde.persistence.community import Community
from symsde.persistence.face import Face, face_of
from symsde.persistence.formulas import average, spelt_out
from symsde.persistence.invasion import law_condition, likely_face, rate_formula
from symsde.persistence.notation import Average, names
from symsde.persistence.setting import Setting, Values
from symsde.persistence.structure import Unit
from symsde.persistence.system import Present, for_formulas
from symsde.persistence.value import Value


def formula_face(model: Model, residents: Iterable[sp.Symbol]) -> Face:
    """The face of these residents, on which formulas are derived."""
    system = for_formulas(model.dynamics, formulas(model.values))
    return face_of(system, likely_face(system, system.populations_of(residents)))


@dataclass(frozen=True, repr=False)
class OnFace(Displayable):
    """Something that belongs to the face with just `residents` present."""

    _setting: Setting
    residents: tuple[sp.Symbol, ...]

    @property
    def model(self) -> Model:
        return self._setting.model

    @cached_property
    def _face(self) -> Face:
        return formula_face(self.model, self.residents)

    @property
    def condition(self) -> sp.Basic:
        """What the parameters must satisfy for the residents to persist, so that this exists."""
        return law_condition(self._face.system, self._face.present)

    def _locate(
        self, values: Values, initial: Values, tolerance: float | None
    ) -> tuple[Setting, Community, Present]:
        setting = self._setting.at(values, initial)
        community = setting.community(tolerance)
        require_replaceable(community)
        return setting, community, community.face_with(self.residents)


def require_replaceable(community: Community) -> None:
    for total in community.system.totals:
        if total.replaces is None:
            raise ThresholdError(
                f"{total.sum} is conserved and made of populations alone, so no face has a unique "
                "law. Write the model without one of them, as the total less the others."
            )


@dataclass(frozen=True, repr=False)
class Rate(OnFace):
    """The growth rate of `population` when rare, with just `residents` present."""

    population: Unit

    @property
    def formula(self) -> sp.Expr:
        """The rate, with each average that has no closed form standing by its name."""
        return rate_formula(self._face, self.population)

    @property
    def expr(self) -> sp.Expr:
        """The rate, with averages over a known density written as integrals."""
        return spelt_out(self._face, self.formula)

    @property
    def name(self) -> str:
        return f"lambda({names(self.population)} | {names(self.residents)})"

    def evaluate(
        self, values: Values = None, *, initial: Values = None, tolerance: float | None = None
    ) -> Value:
        """The number, or a ThresholdError if the residents do not persist at these values.

        `tolerance` is the error at which an estimate stops. `initial` fixes conserved totals.
        """
        _, community, present = self._locate(values, initial, tolerance)
        return community.rate(present, community.system.population(self.population[0]))

    def __repr__(self) -> str:
        return f"{self.name} = {self.formula}"


@dataclass(frozen=True, repr=False)
class Mean(OnFace):
    """The long-run time average of `of`, with just `residents` present."""

    of: sp.Expr

    @property
    def formula(self) -> sp.Expr:
        return average(self._face, self._face.restrict(self.of))

    @property
    def expr(self) -> sp.Expr:
        return spelt_out(self._face, self.formula)

    @property
    def name(self) -> str:
        return str(Average(self.of, sp.Tuple(*self.residents)))

    def evaluate(
        self, values: Values = None, *, initial: Values = None, tolerance: float | None = None
    ) -> Value:
        """As for a rate."""
        setting, community, present = self._locate(values, initial, tolerance)
        return community.mean(present, on_face(setting, community, present, self.of))

    def __repr__(self) -> str:
        return f"{self.name} = {self.formula}"


def on_face(setting: Setting, community: Community, present: Present, expr: sp.Expr) -> sp.Expr:
    """A user's function of the state as one of the states that move on a face, all bounded."""
    face = face_of(community.system, present)
    expr = face.restrict(substitute(expr, formulas(setting.model.values)))
    if not (states := face.states_in(expr)) <= community.system.relevant:
        community.require_bounded(present, states)
    return expr
