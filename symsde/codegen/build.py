"""From Cython text to a loaded module, through the cache."""

import importlib.util
import os
import shutil
import subprocess
import tempfile
import threading
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from types import ModuleType

from symsde.codegen import cache, children, translator
from symsde.codegen.toolchain import Toolchain, find_toolchains
from symsde.errors import BuildError

_SETTINGS = ("SYMSDE_CACHE", "CC", "CFLAGS", "SYMSDE_CFLAGS", "PATH")
_WITHOUT = 'backend="numpy" needs no kernel.'
_loaded: dict[tuple[str | None, ...], ModuleType] = {}
_loading = threading.Lock()


def load_kernel(source: str) -> ModuleType:
    """The module compiled from `source`, built first if the cache lacks it."""
    known = (source, *map(os.environ.get, _SETTINGS))
    if known not in _loaded:
        with _loading:
            if known not in _loaded:
                _loaded[known] = _load(source, find_toolchains())
    return _loaded[known]


def expect_kernel() -> None:
    """If a build is certain to follow, lets Cython start up while the kernel is being derived."""
    if not _loaded:
        with _loading, suppress(OSError):
            if cache.is_empty():
                translator.warm_up()


def toolchain_of(source: str) -> Toolchain:
    """The toolchain that built the kernel of `source`, which has been loaded."""
    toolchains = find_toolchains()
    return toolchains[int(cache.entry_for(cache.key(source, toolchains)).maker.read_text())]


def _load(source: str, toolchains: Sequence[Toolchain]) -> ModuleType:
    name = cache.key(source, toolchains)
    entry = cache.entry_for(name)
    if (module := _cached(name, entry)) is not None:
        return module
    try:
        # The lock only saves work: each build has its own folder, and publishes by renaming.
        with entry.locked() as alone:
            if (module := _cached(name, entry)) is not None:
                return module
            for leftover in entry.folder.glob("build-*") if alone else ():
                shutil.rmtree(leftover, ignore_errors=True)
            prefix = "build-" if alone else "unlocked-"
            with tempfile.TemporaryDirectory(prefix=prefix, dir=entry.folder) as folder:
                return _build(name, source, entry, toolchains, Path(folder))
    except OSError as error:
        raise BuildError(
            f"The kernel in {entry.folder} could not be built: {error}. Check that this disk has "
            f"room, or set SYMSDE_CACHE to one that does. {_WITHOUT}"
        ) from error


def _cached(name: str, entry: cache.Entry) -> ModuleType | None:
    """A binary that is damaged, or will not load, is a miss."""
    try:
        return _import(name, entry.binary) if entry.is_whole() else None
    except ImportError:
        return None


def _build(
    name: str, source: str, entry: cache.Entry, toolchains: Sequence[Toolchain], folder: Path
) -> ModuleType:
    """Builds in `folder`, with the first toolchain whose binary loads."""
    pyx, c, binary = (folder / (name + suffix) for suffix in (".pyx", ".c", entry.binary.suffix))
    commands = [toolchain.command(c, binary) for toolchain in toolchains]
    pyx.write_text(source, encoding="utf-8")
    os.replace(shutil.copy(pyx, folder / "kept"), entry.source)
    _translate(pyx, c, entry)
    faults = []
    for place, (toolchain, command) in enumerate(zip(toolchains, commands, strict=True)):
        compiler = subprocess.list2cmdline(toolchain.compiler)
        if (said := children.run(command, folder)) is not None or not binary.exists():
            faults.append(f"{compiler} said:\n{said or 'nothing, and made no binary'}")
            continue
        checksum = cache.digest(binary.read_bytes())
        os.replace(binary, entry.binary)
        try:
            module = _import(name, entry.binary)
        except ImportError as error:
            faults.append(
                f"{compiler} made a binary that does not load: {error}. If this disk may not hold "
                "programs, set SYMSDE_CACHE to one that may."
            )
            continue
        for path, text in ((entry.maker, str(place)), (entry.checksum, checksum)):
            (folder / path.name).write_text(text)
            os.replace(folder / path.name, path)
        return module
    raise BuildError(
        "The kernel did not compile. " + "\n".join(dict.fromkeys(faults)) + "\n"
        f"Its source is kept as {entry.source}. Check CC, CFLAGS and SYMSDE_CFLAGS with "
        "`symsde doctor`; with CC unset, `pip install ziglang` gives a compiler that needs no "
        f"other tools. {_WITHOUT}"
    )


def _translate(pyx: Path, c: Path, entry: cache.Entry) -> None:
    if (said := translator.translate(pyx, c)) is not None:
        import Cython

        raise BuildError(
            f"Cython {Cython.__version__}, in {translator.home()}, did not translate the kernel. "
            f"It said:\n{said}\nIts source is kept as {entry.source}. If Cython itself is broken, "
            f"run `pip install --force-reinstall cython`. {_WITHOUT}"
        )


def _import(name: str, binary: Path) -> ModuleType:
    spec = importlib.util.spec_from_file_location(name, binary)
    if spec is None or spec.loader is None:
        raise ImportError(f"{binary} is not an extension module")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module
