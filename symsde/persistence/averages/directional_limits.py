"""A limit that depends on its direction has no one average, but every average is in its range."""

from symsde.persistence.averages.direction_ranges import span
from symsde.persistence.averages.way import Formulas, Numbers, Step, Way
from symsde.persistence.structure.notation import Directional
from symsde.persistence.value import Value


class DirectionalLimit(Way):
    name = "direction ranges"
    takes = "direct"

    def applies(self) -> bool:
        return self.expr.has(Directional)

    def step(self, formulas: Formulas) -> Step:
        says = (
            "This limit depends on the ratios at which the states vanish. Its average lies between "
            "its least and greatest values over all such ratios."
        )
        return self.gives(self.expr, says)

    def number(self, numbers: Numbers) -> Value:
        inner, *_ = self.expr.atoms(Directional)
        whole = self.expr.replace(Directional, lambda term, _: term)
        return span(Directional(whole, inner.args[1]), numbers.point, self.face.system.signs.signed)
