"""Where the templates are, and writing files whole or not at all."""

import os
import stat
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from symsde.errors import FileError

_PACKAGE = Path(__file__).resolve().parent
# A wheel holds the templates inside the package; a checkout holds them beside it.
TEMPLATES = (_PACKAGE if (_PACKAGE / "templates").is_dir() else _PACKAGE.parent) / "templates"
HEADERS = TEMPLATES / "include"


@contextmanager
def atomic(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a scratch path beside `path`, which replaces it only if the block succeeds.

    A link is written through, and an existing file keeps its permissions. A pipe or a device
    cannot be replaced, so it is yielded itself.
    """
    try:
        old = _status(path)
        if old is not None and not stat.S_ISREG(old.st_mode):
            yield Path(path)
            return
        target = Path(os.path.realpath(path))
        scratch = target.parent / f".{uuid.uuid4().hex}{Path(path).suffix}"
        try:
            if old is not None:
                scratch.touch(0o600)  # what is private must not be readable meanwhile
            yield scratch
            if old is not None:
                _inherit(scratch, old)
            os.replace(scratch, target)
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        raise FileError(
            f"Cannot write {Path(path)}: {error.strerror or error}. "
            "Check that its folder exists, is writable and has room."
        ) from error


def _status(path: str | os.PathLike[str]) -> os.stat_result | None:
    try:
        return os.stat(path)
    except FileNotFoundError:
        return None


def _inherit(scratch: Path, old: os.stat_result) -> None:
    """Gives the old file's mode; and its group and owner, where this user may."""
    if not hasattr(os, "chown"):  # on Windows, access follows the folder
        return
    for owner, group in ((-1, old.st_gid), (old.st_uid, -1)):
        with suppress(OSError):
            os.chown(scratch, owner, group)
    if scratch.stat().st_mode != old.st_mode:
        scratch.chmod(stat.S_IMODE(old.st_mode))


def make_folder(folder: Path) -> Path:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise FileError(
            f"Cannot make the folder {folder}: {error.strerror}. Choose another."
        ) from error
    return folder


def write_text(path: Path, text: str) -> Path:
    with atomic(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="\n")
    return path
