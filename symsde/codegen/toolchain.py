"""Finding the C compilers, and the commands that build a kernel with them."""

import os
import platform
import re
import shlex
import shutil
import sys
import sysconfig
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from importlib.util import find_spec
from pathlib import Path, PureWindowsPath

from symsde.errors import BuildError
from symsde.files import HEADERS

_WITHOUT = 'Or run without a compiler, more slowly, with backend="numpy".'
# These would break the checks for NaN, and some switch off subnormals for the whole process.
_UNSAFE = re.compile(
    r"-Ofast|-ffast-math|-funsafe-math-optimizations|-ffinite-math-only|-fassociative-math"
    r"|-freciprocal-math|-fno-signed-zeros|-fno-honor-.*|-ffp-model=.*|-mdaz-ftz"
    r"|-fsingle-precision-constant|-fapprox-func|-fdenormal-fp-math=.*"
)
_TARGET = re.compile(r"-m(arch|cpu)=.*")
# conda and distributions export these for programs that must run on any processor.
_LOWERING = re.compile(r"-m(arch|cpu|tune)=.*|-mno-(avx|fma|sse|ssse|bmi).*")
# On Windows gcc aligns the stack to 16 bytes only, yet stores wider vectors there as if aligned.
# An assembler from binutils 2.38 on can make those stores unaligned. Failing that, none is wider.
_STACK_REMEDIES = ["-Wa,-muse-unaligned-vector-move"], ["-mno-avx"]
# Cython's short cuts for Python's objects take time to compile, and a kernel has no use for them.
_PLAIN_CYTHON = "-DCYTHON_USE_PYLONG_INTERNALS=0", "-DCYTHON_CLINE_IN_TRACEBACK=0"


@dataclass(frozen=True)
class Toolchain:
    """`identity` tells apart any two compilers, or processors, whose binaries might differ."""

    compiler: tuple[str, ...]
    flags: tuple[str, ...]
    identity: str

    def command(self, source: Path, target: Path) -> list[str]:
        """Compiles and links one file."""
        includes = [f"-I{folder}" for folder in (HEADERS, *_python_headers())]
        if sys.platform == "win32":
            library = f"-lpython{sysconfig.get_config_var('py_version_nodot')}"
            link = ["-DMS_WIN64", f"-L{Path(sys.base_prefix, 'libs')}", library]
            if sysconfig.get_config_var("Py_GIL_DISABLED"):
                link = ["-DPy_GIL_DISABLED=1", *link[:-1], f"{library}t"]
        else:
            link = ["-undefined", "dynamic_lookup"] if sys.platform == "darwin" else ["-lm"]
        return [
            *self.compiler,
            *_PLAIN_CYTHON,
            *self.flags,
            *includes,
            str(source),
            "-shared",
            "-o",
            str(target),
            *link,
        ]


def find_toolchains() -> list[Toolchain]:
    """The ways to build a kernel, in the order in which to try them."""
    found = []
    for compiler in _named_compiler() or _installed_compilers():
        program = (_zig() if "ziglang" in compiler else None) or compiler[0]
        status = os.stat(program)
        identity = (
            f"{os.path.realpath(program)} {status.st_size} {status.st_mtime_ns} {processor()}"
        )
        for flags in flag_sets(compiler, sys.platform, platform.machine()):
            found.append(Toolchain(tuple(compiler), tuple(flags), identity))
    return found


def flag_sets(compiler: Sequence[str], system: str, machine: str) -> list[list[str]]:
    """The flags for a compiler and a target, best first. `system` is as in sys.platform."""
    own = _words("SYMSDE_CFLAGS")
    # Every ARM processor has the vectors that the kernels use.
    native = _is_x86(machine) and not any(map(_TARGET.fullmatch, own))
    flags = ["-O2", "-g0", "-w", "-DNDEBUG", *(["-march=native"] if native else [])]
    flags += [*_inherited("CFLAGS", machine), *own, *([] if system == "win32" else ["-fPIC"])]
    flags += ["-fno-strict-aliasing", "-fno-math-errno", "-ffp-contract=off"]
    llvm = any(re.search("clang|zig", PureWindowsPath(word).name.lower()) for word in compiler)
    if system == "win32" and _is_x86(machine) and not llvm:
        return [flags + remedy for remedy in _STACK_REMEDIES]
    return [flags]


def _is_x86(machine: str) -> bool:
    return machine.lower() in ("x86_64", "amd64")


def _words(name: str) -> list[str]:
    """An environment variable as a shell would split it, less any fast-math flag."""
    reader = shlex.shlex(os.environ.get(name, ""), posix=True)
    reader.whitespace_split, reader.commenters = True, ""
    if sys.platform == "win32":  # where backslashes and apostrophes are parts of paths
        reader.escape, reader.quotes = "", '"'
    try:
        return [word for word in reader if not _UNSAFE.fullmatch(word)]
    except ValueError as error:
        raise BuildError(f"Cannot read {name}: {error}. Correct or unset it.") from None


def _inherited(name: str, machine: str) -> list[str]:
    """A variable that other programs read too, and that therefore cannot lower the target."""
    return [word for word in _words(name) if not (_is_x86(machine) and _LOWERING.fullmatch(word))]


def _named_compiler() -> list[list[str]]:
    """The command in CC, if there is one. Its program's path may hold spaces without quotes."""
    if not (words := _inherited("CC", platform.machine())):
        return []
    for length in range(1, len(words) + 1):
        if program := shutil.which(" ".join(words[:length])):
            return [[os.path.abspath(program), *words[length:]]]
    raise BuildError(
        f"CC is {os.environ['CC']}, whose program was not found. Correct or unset it. {_WITHOUT}"
    )


def _installed_compilers() -> list[list[str]]:
    names = ("clang", "gcc", "cc") if sys.platform == "win32" else ("cc", "gcc", "clang")
    distinct: dict[str, list[str]] = {}
    for program in filter(None, map(shutil.which, names)):
        # ccache links every compiler's name to itself.
        real = os.path.realpath(program)
        distinct.setdefault(program if "ccache" in real else real, [os.path.abspath(program)])
    found = list(distinct.values())
    if zig := _zig():
        found.insert(0 if sys.platform == "win32" else len(found), [zig, "cc"])
    if not found:
        raise BuildError(
            "No C compiler was found. Install gcc or clang, or get one from Python's own installer "
            f"with `pip install ziglang`. {_WITHOUT}"
        )
    return found


def _zig() -> str | None:
    """The program in the ziglang package, which a new Python process might not find."""
    if (spec := find_spec("ziglang")) is None or spec.origin is None:
        return None
    program = Path(spec.origin).with_name("zig.exe" if os.name == "nt" else "zig")
    return str(program.absolute()) if program.is_file() else None


def _python_headers() -> list[str]:
    folders = list(dict.fromkeys(sysconfig.get_path(name) for name in ("include", "platinclude")))
    if not Path(folders[0], "Python.h").is_file():
        raise BuildError(
            f"Python's headers are missing: there is no Python.h in {folders[0]}. Install them "
            f"(python3-dev on Debian and Ubuntu, python3-devel on Fedora). {_WITHOUT}"
        )
    return folders


@cache
def processor() -> str:
    """The kind of processor, down to its instruction sets."""
    try:
        first = Path("/proc/cpuinfo").read_text().split("\n\n")[0].splitlines()
    except OSError:
        import numpy as np

        first = [f"flags {np.show_config(mode='dicts')['SIMD Extensions']} {platform.processor()}"]
    wanted = ("flags", "Features", "model name", "CPU part")
    return " ".join([platform.machine(), *(line for line in first if line.startswith(wanted))])
