"""The errors and the warning that symsde raises on purpose."""

from collections.abc import Iterable
from difflib import get_close_matches


class SymsdeError(Exception):
    """Base of every error that symsde raises on purpose."""


class ModelError(SymsdeError, ValueError):
    """A model, or a value given to it, is not well formed."""


class SchemeError(SymsdeError, ValueError):
    """A numerical scheme is unknown, or does not apply to the model."""


class BuildError(SymsdeError):
    """A kernel could not be emitted, compiled or loaded."""


class SimulationError(SymsdeError, ValueError):
    """A run cannot be made as asked, or does not hold what was asked of it."""


class ThresholdError(SymsdeError, ValueError):
    """A rate, a law or a critical value does not exist or cannot be found."""


class FileError(SymsdeError):
    """A file cannot be read or written."""


class SymsdeWarning(UserWarning):
    """A result is usable but needs care, as when some paths failed."""


def report(problems: Iterable[str]) -> None:
    """Raise one ModelError that lists all the problems, if there are any."""
    found = list(dict.fromkeys(problems))
    if len(found) == 1:
        raise ModelError(found[0])
    if found:
        raise ModelError(f"{len(found)} problems:" + "".join(f"\n- {line}" for line in found))


def suggest(name: str, known: Iterable[str]) -> str:
    """A sentence that points from a wrong name to the nearest right one, or lists them."""
    names = list(known)
    near = [n for n in names if n.lower() == name.lower()] or get_close_matches(name, names, 1, 0.5)
    if near:
        return f"Did you mean {near[0]!r}?"
    if not names:
        return "There are none."
    return "Choose from " + ", ".join(names[:20]) + (", ..." if len(names) > 20 else ".")
