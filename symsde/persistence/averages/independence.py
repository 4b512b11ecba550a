"""Forcing times a function of states that do not feel it: the product of the two means."""

from symsde.persistence.averages.forcing import Forcing
from symsde.persistence.averages.way import Formulas, Numbers, Step, Way, equation, named
from symsde.persistence.value import Value, times


class Independence(Way):
    name = "independence"

    def applies(self) -> bool:
        return 1 not in self.face.factors(self.expr)

    def step(self, formulas: Formulas) -> Step:
        face = self.face
        forcing, rest = face.factors(self.expr)
        weight, mean = Forcing(face, forcing).step(formulas), formulas.mean(face, rest)
        return self.gives(
            weight.result * mean.result,
            "The states in this product do not feel time or the regimes, so they are independent "
            "of the factor that does. The average is the product of the two averages.",
            equation(named(face, self.expr), named(face, forcing) * named(face, rest)),
            steps=(weight, mean),
        )

    def number(self, numbers: Numbers) -> Value | None:
        forcing, rest = self.face.factors(self.expr)
        weight, mean = numbers.direct(forcing), numbers.earlier(rest)
        if weight is None or mean is None:
            return None
        return times(weight, mean) if weight.method != "bounds" or rest.is_nonnegative else None
