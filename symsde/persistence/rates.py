"""What users get for a face: rates and long-run means, as formulas and as numbers."""

from abc import ABC, abstractmethod
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import sympy as sp

from symsde.display import Displayable
from symsde.errors import ModelError, ThresholdError
from symsde.model.model import Model
from symsde.model.substitution import formulas, substitute
from symsde.persistence.averages.formulas import average, finite, spelt_out
from symsde.persistence.community import Community
from symsde.persistence.invasion import growth_when_rare, law_condition, likely_face, rate_formula
from symsde.persistence.setting import Setting, Values
from symsde.persistence.structure.face import Face, face_of
from symsde.persistence.structure.notation import Average, rate_label
from symsde.persistence.structure.siphons import Unit
from symsde.persistence.structure.system import Present
from symsde.persistence.value import Value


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
        """Where a part of the environment may or may not last, the model's values say which."""
        system = self._setting.system
        least = system.closure(system.populations_of(self.residents))
        present = likely_face(system, least)
        if present != least:
            with suppress(ModelError, ThresholdError):
                _, _, found = self._locate(None, None, None)
                present = system.closure(least | (present & found))
        return face_of(system, present)

    @property
    def condition(self) -> sp.Basic:
        """What the parameters must satisfy for the residents to persist, and formulas to hold."""
        system, present = self._face.system, self._face.present
        gone = system.ordered(likely_face(system, present) - present)
        stay_gone = (sp.Lt(rate_formula(self._face, unit), 0) for unit in gone)
        return sp.And(
            law_condition(system, present), *stay_gone, finite(self._face, self._averaged)
        )

    @property
    def _averaged(self) -> sp.Expr:
        return sp.S.One

    def _locate(
        self, values: Values, initial: Values, tolerance: float | None
    ) -> tuple[Setting, Community, Present]:
        setting = self._setting.at(values, initial)
        community = setting.community(tolerance)
        community.require_applicable()
        return setting, community, community.face_with(self.residents)


class _Number(OnFace, ABC):
    """A long-run quantity with a name and a formula."""

    @property
    @abstractmethod
    def name(self) -> str: ...

    @property
    @abstractmethod
    def formula(self) -> sp.Expr: ...

    @property
    def expr(self) -> sp.Expr:
        """The formula, with averages over a known density written as integrals."""
        return spelt_out(self._face, self.formula)

    def __repr__(self) -> str:
        return f"{self.name} = {self.formula}"


@dataclass(frozen=True, repr=False)
class Rate(_Number):
    """The growth rate of `population` when rare, with just `residents` present."""

    population: Unit

    @property
    def _averaged(self) -> sp.Expr:
        x, *others = self.population
        return sp.S.One if others else growth_when_rare(self._face, x)

    @property
    def formula(self) -> sp.Expr:
        """The rate, with each average that has no closed form standing by its name."""
        return rate_formula(self._face, self.population)

    @property
    def name(self) -> str:
        return rate_label(self.population, self.residents)

    def evaluate(
        self, values: Values = None, *, initial: Values = None, tolerance: float | None = None
    ) -> Value:
        """The number, or a ThresholdError if the residents do not persist at these values.

        `tolerance` is the error at which an estimate stops. `initial` fixes conserved totals.
        """
        _, community, present = self._locate(values, initial, tolerance)
        return community.rate(present, community.system.population(self.population[0]))


@dataclass(frozen=True, repr=False)
class Mean(_Number):
    """The long-run time average of `of`, with just `residents` present."""

    of: sp.Expr

    @property
    def _averaged(self) -> sp.Expr:
        return self._face.restrict(self.of)

    @property
    def formula(self) -> sp.Expr:
        return average(self._face, self._averaged)

    @property
    def name(self) -> str:
        return str(Average(self.of, sp.Tuple(*self.residents)))

    def evaluate(
        self, values: Values = None, *, initial: Values = None, tolerance: float | None = None
    ) -> Value:
        """As for a rate."""
        setting, community, present = self._locate(values, initial, tolerance)
        return community.mean(present, on_face(setting, community, present, self.of))


def formula_face(result: OnFace) -> Face:
    """The face on which a result's formulas are derived."""
    return result._face


def on_face(setting: Setting, community: Community, present: Present, expr: sp.Expr) -> sp.Expr:
    """A user's function of the state as one of the states that move on a face, all bounded."""
    face = face_of(community.system, present)
    expr = face.restrict(substitute(expr, formulas(setting.model.values)))
    if not (states := face.states_in(expr)) <= community.system.relevant:
        community.require_bounded(present, states)
    return expr
