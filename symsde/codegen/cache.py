"""The folder of built kernels: one entry each, valid once its checksum is written."""

import atexit
import hashlib
import os
import re
import shutil
import stat
import sys
import sysconfig
import tempfile
import warnings
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from symsde.codegen.toolchain import Toolchain
from symsde.errors import SymsdeWarning
from symsde.files import HEADERS
from symsde.version import __version__

_ENTRY = re.compile(r"k[0-9a-f]{32}")
_TEMPLATES = "compiled-templates"


@dataclass(frozen=True)
class Entry:
    folder: Path

    @property
    def source(self) -> Path:
        return self.folder / "kernel.pyx"

    @property
    def binary(self) -> Path:
        return self.folder / f"kernel{sysconfig.get_config_var('EXT_SUFFIX')}"

    @property
    def checksum(self) -> Path:
        return self.folder / "sha256"

    @property
    def lock(self) -> Path:
        return self.folder / "lock"

    @property
    def maker(self) -> Path:
        """Holds the place, in the list of toolchains, of the one that built the binary."""
        return self.folder / "toolchain"

    @contextmanager
    def locked(self) -> Iterator[bool]:
        """Waits for the entry's lock. Yields False where the file system has no locks.

        The operating system frees the lock if its holder is killed.
        """
        from filelock import FileLock

        with ExitStack() as stack:
            try:
                _try_a_lock(self.folder)
                stack.enter_context(FileLock(self.lock))
                held = True
            except (OSError, NotImplementedError):
                held = False
            yield held

    def is_whole(self) -> bool:
        """Checked before loading, since the loader may crash on a truncated binary."""
        try:
            return digest(self.binary.read_bytes()).encode() == self.checksum.read_bytes()
        except OSError:
            return False


def _try_a_lock(folder: Path) -> None:
    """Raises OSError where locks fail. filelock may take that for a lock in use, and wait on."""
    if sys.platform != "win32":
        import fcntl

        with tempfile.TemporaryFile(dir=folder) as file:
            fcntl.flock(file.fileno(), fcntl.LOCK_EX | fcntl.LOCK_NB)


def digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def key(source: str, toolchains: Sequence[Toolchain]) -> str:
    """A name for everything that shapes the binary."""
    parts = [source, *map(repr, toolchains), _installation()]
    return "k" + digest("\0".join(parts).encode())[:32]


@cache
def _installation() -> str:
    import Cython

    headers = [digest(header.read_bytes()) for header in sorted(HEADERS.glob("*.h"))]
    abi = sysconfig.get_config_var("EXT_SUFFIX"), sysconfig.get_platform()
    return repr((headers, abi, Cython.__version__, __version__))


def location() -> Path:
    """Where the cache is meant to be: SYMSDE_CACHE, or the user's own cache folder."""
    if chosen := os.environ.get("SYMSDE_CACHE"):
        return Path(chosen).expanduser().absolute()
    import platformdirs

    return platformdirs.user_cache_path("symsde", appauthor=False)


def entry_for(name: str) -> Entry:
    """The entry of that name, with its folder made; in a temporary cache if need be."""
    root = location()
    try:
        root.mkdir(mode=0o700, parents=True, exist_ok=True)
        entry = Entry(root / name)
        entry.folder.mkdir(mode=0o700, exist_ok=True)
        problem = _exposure(root) or _exposure(entry.folder)
        if not problem and not entry.is_whole():
            tempfile.TemporaryFile(dir=entry.folder).close()
    except OSError as error:
        problem = f"cannot be written ({error.strerror})"
    if problem:
        entry = Entry(_temporary(root, problem) / name)
        entry.folder.mkdir(mode=0o700, exist_ok=True)
    return entry


def templates() -> Path | None:
    """The folder for compiled templates, if the cache can have one. They too are run."""
    try:
        root = location()
        for folder in (root, root / _TEMPLATES):
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            if _exposure(folder):
                return None
    except (OSError, RuntimeError):  # the second if there is no home folder
        return None
    return root / _TEMPLATES


def _exposure(folder: Path) -> str | None:
    """Binaries in the cache are run, so nobody else may be able to put one there."""
    if not hasattr(os, "getuid"):
        return None
    status = folder.stat()
    if status.st_uid not in (os.getuid(), 0):
        return "belongs to another user"
    if status.st_mode & stat.S_IWOTH and not status.st_mode & stat.S_ISVTX:
        return "can be written by other users"
    return None


@cache
def _temporary(root: Path, problem: str) -> Path:
    folder = Path(tempfile.mkdtemp(prefix="symsde-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    warnings.warn(
        f"The kernel cache {root} {problem}, so kernels are built in a temporary folder and not "
        "kept. Set SYMSDE_CACHE to a folder of your own.",
        SymsdeWarning,
        stacklevel=2,
    )
    return folder


def entries() -> list[Entry]:
    root = location()
    found = sorted(root.iterdir()) if root.is_dir() else []
    return [Entry(folder) for folder in found if _ENTRY.fullmatch(folder.name) and folder.is_dir()]


def is_empty() -> bool:
    root = location()
    return not (root.is_dir() and any(map(_ENTRY.fullmatch, os.listdir(root))))


def clear() -> int:
    """Removes what symsde put in the folder, and nothing else. Returns how many kernels."""
    found = entries()
    for entry in found:
        with entry.locked():  # waits for a build that is under way
            entry.checksum.unlink(missing_ok=True)
        shutil.rmtree(entry.folder, ignore_errors=True)
    shutil.rmtree(location() / _TEMPLATES, ignore_errors=True)
    return len(found)
