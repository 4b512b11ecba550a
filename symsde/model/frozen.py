"""A hashable mapping, for the parts of a model."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any


class FrozenMap(Mapping[Any, Any]):
    """A mapping that cannot change, and so can be hashed. A symbol's name works as its key."""

    def __init__(self, items: Any = ()) -> None:
        self._items = dict(items)

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, str) and key not in self._items:
            key = next((k for k in self._items if getattr(k, "name", None) == key), key)
        return self._items[key]

    def __iter__(self) -> Iterator[Any]:
        return iter(self._items)

    def __len__(self) -> int:
        return len(self._items)

    def __hash__(self) -> int:
        return hash(frozenset(self._items.items()))

    def __repr__(self) -> str:
        return repr(self._items)

    def map(self, change: Callable[[Any], Any]) -> "FrozenMap":
        return FrozenMap((key, change(value)) for key, value in self._items.items())
