"""What a verdict rests on."""

from dataclasses import dataclass, field


@dataclass
class Grounds:
    """Sentences on what was checked, and on what had to be assumed."""

    checked: list[str] = field(default_factory=list)
    assumed: list[str] = field(default_factory=list)

    def add(self, other: "Grounds") -> None:
        self.checked += [line for line in other.checked if line not in self.checked]
        self.assumed += [line for line in other.assumed if line not in self.assumed]

    def lines(self) -> list[str]:
        return [f"Checked: {s}" for s in self.checked] + [f"Assumed: {s}" for s in self.assumed]
