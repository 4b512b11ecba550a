"""From Cython text to a loaded module, through the cache."""

import importlib.util
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
from contextlib import suppress
from pathlib import Path
from types import ModuleType

from symsde.codegen import cache
from symsde.codegen.toolchain import Toolchain, find_toolchain
from symsde.errors import BuildError

_SETTINGS = ("SYMSDE_CACHE", "CC", "CFLAGS", "PATH")
_loaded: dict[tuple[str | None, ...], ModuleType] = {}
_loading = threading.Lock()


def load_kernel(source: str) -> ModuleType:
    """The module compiled from `source`, built first if the cache lacks it."""
    known = (source, *map(os.environ.get, _SETTINGS))
    if known not in _loaded:
        with _loading:
            if known not in _loaded:
                _loaded[known] = _load(source, find_toolchain())
    return _loaded[known]


def _load(source: str, toolchain: Toolchain) -> ModuleType:
    name = cache.key(source, toolchain)
    entry = cache.entry_for(name)
    if (module := _cached(name, entry)) is not None:
        return module
    from filelock import FileLock

    try:
        # The operating system frees this lock if its holder is killed.
        with FileLock(entry.lock):
            if (module := _cached(name, entry)) is not None:
                return module
            _build(name, source, entry, toolchain)
            return _import(name, entry.binary)
    except (ImportError, OSError) as error:
        raise BuildError(
            f"The kernel in {entry.folder} could not be built or loaded: {error}. Check that "
            "this disk has room and may hold programs, or set SYMSDE_CACHE to one that does. "
            'backend="numpy" needs no kernel.'
        ) from error


def _cached(name: str, entry: cache.Entry) -> ModuleType | None:
    """A binary that is damaged, or will not load, is a miss."""
    try:
        return _import(name, entry.binary) if entry.is_whole() else None
    except ImportError:
        return None


def _build(name: str, source: str, entry: cache.Entry, toolchain: Toolchain) -> None:
    for leftover in entry.folder.glob("build-*"):
        shutil.rmtree(leftover, ignore_errors=True)
    with tempfile.TemporaryDirectory(prefix="build-", dir=entry.folder) as folder:
        pyx, c, binary = (
            Path(folder, name + suffix) for suffix in (".pyx", ".c", entry.binary.suffix)
        )
        compile_c = toolchain.command(c, binary)
        pyx.write_text(source, encoding="utf-8")
        os.replace(shutil.copy(pyx, Path(folder, "kept")), entry.source)
        _run([sys.executable, "-m", "cython", pyx.name, "-o", c.name], folder, entry)
        _run(compile_c, folder, entry)
        Path(folder, "sum").write_text(cache.digest(binary.read_bytes()))
        os.replace(binary, entry.binary)
        os.replace(Path(folder, "sum"), entry.checksum)


def _run(command: list[str], folder: str, entry: cache.Entry) -> None:
    with subprocess.Popen(
        command,
        cwd=folder,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        env=os.environ | {"TMPDIR": folder},
        start_new_session=True,
    ) as process:
        try:
            output, _ = process.communicate()
        except BaseException:  # Ctrl-C: stop the compiler, and the programs that it started
            if hasattr(os, "killpg"):
                with suppress(ProcessLookupError):
                    os.killpg(process.pid, signal.SIGKILL)
            process.kill()
            raise
    if process.returncode:
        raise BuildError(
            f"The kernel did not compile. {subprocess.list2cmdline(command[:3])} said:\n"
            f"{output.decode(errors='replace')[-3000:].strip()}\n"
            f"Its source is kept as {entry.source}. Check CC and CFLAGS with `symsde doctor`, "
            'or use backend="numpy", which needs no compiler.'
        )


def _import(name: str, binary: Path) -> ModuleType:
    spec = importlib.util.spec_from_file_location(name, binary)
    if spec is None or spec.loader is None:
        raise ImportError(f"{binary} is not an extension module")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module
