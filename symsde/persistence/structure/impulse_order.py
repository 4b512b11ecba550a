"""Impulses that remember their place in the model's list, as those at one time act in order."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, cast

from symsde.model.events import Impulse, with_increments


@dataclass(frozen=True, init=False)
class Ranked(Impulse):
    rank: int

    def __init__(self, impulse: Impulse, rank: int) -> None:
        vars(self).update(vars(impulse), rank=rank)


def rank_of(impulse: Impulse) -> int:
    return cast(Ranked, impulse).rank


def merged(parts: Iterable[Impulse]) -> tuple[Impulse, ...]:
    """Parts of the model's impulses, with those of one impulse joined, in the model's order."""
    found: dict[int, Impulse] = {}
    for part in sorted(parts, key=rank_of):
        earlier: Mapping[Any, Any] = (
            found[rank_of(part)].increments if rank_of(part) in found else {}
        )
        added = {x: earlier.get(x, 0) + q for x, q in part.increments.items()}
        found[rank_of(part)] = with_increments(part, {**earlier, **added})
    return tuple(found.values())
