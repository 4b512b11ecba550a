"""Finding a C compiler, and the command that builds a kernel with it."""

import os
import platform
import re
import shlex
import shutil
import sys
import sysconfig
from dataclasses import dataclass
from functools import cache
from importlib.util import find_spec
from pathlib import Path

from symsde.errors import BuildError
from symsde.files import TEMPLATES

_WITHOUT = 'Or run without a compiler, more slowly, with backend="numpy".'
# These would break the checks for NaN, and some switch off subnormals for the whole process.
_UNSAFE = re.compile(
    r"-Ofast|-ffast-math|-funsafe-math-optimizations|-ffinite-math-only|-fassociative-math"
    r"|-freciprocal-math|-fno-signed-zeros|-fno-honor-.*|-ffp-model=.*|-mdaz-ftz"
    r"|-fsingle-precision-constant|-fapprox-func|-fdenormal-fp-math=.*"
)


@dataclass(frozen=True)
class Toolchain:
    """`identity` tells apart any two compilers, or processors, whose binaries might differ."""

    compiler: tuple[str, ...]
    flags: tuple[str, ...]
    identity: str

    def command(self, source: Path, target: Path) -> list[str]:
        """Compiles and links one file."""
        includes = [f"-I{folder}" for folder in (TEMPLATES, *_python_headers())]
        if sys.platform == "win32":
            version = sysconfig.get_config_var("py_version_nodot")
            link = ["-DMS_WIN64", f"-L{Path(sys.base_prefix, 'libs')}", f"-lpython{version}"]
        else:
            link = ["-undefined", "dynamic_lookup"] if sys.platform == "darwin" else ["-lm"]
        return [
            *self.compiler,
            *self.flags,
            *includes,
            str(source),
            "-shared",
            "-o",
            str(target),
            *link,
        ]


def find_toolchain() -> Toolchain:
    """The compiler in CC; else cc, gcc or clang; else the ziglang package. CFLAGS is added."""
    compiler = _from_environment("CC") or _default_compiler()
    program = shutil.which(compiler[0])
    if program is None:
        raise BuildError(
            f"CC names {compiler[0]!r}, which was not found. Correct or unset it. {_WITHOUT}"
        )
    zig = _zig() if "ziglang" in compiler else None
    status = os.stat(zig or program)
    extra = _from_environment("CFLAGS")
    targeted = any(flag.startswith(("-march=", "-mcpu=")) for flag in (*compiler, *extra))
    flags = ["-O2", "-g0", "-w", "-DNDEBUG", *([] if targeted else _native()), *extra]
    flags += ["-fPIC", "-fno-strict-aliasing", "-fno-math-errno", "-ffp-contract=off"]
    identity = (
        f"{os.path.realpath(zig or program)} {status.st_size} {status.st_mtime_ns} {processor()}"
    )
    return Toolchain((os.path.abspath(program), *compiler[1:]), tuple(flags), identity)


def _from_environment(name: str) -> list[str]:
    try:
        words = shlex.split(os.environ.get(name, ""), posix=os.name != "nt")
    except ValueError as error:
        raise BuildError(f"Cannot read {name}: {error}. Correct or unset it.") from None
    return [word for word in words if not _UNSAFE.fullmatch(word)]


def _default_compiler() -> list[str]:
    for name in ("cc", "gcc", "clang"):
        if shutil.which(name):
            return [name]
    if _zig():
        return [sys.executable, "-m", "ziglang", "cc"]
    raise BuildError(
        "No C compiler was found. Install gcc or clang, or get one from Python's own installer "
        f"with `pip install ziglang`. {_WITHOUT}"
    )


def _zig() -> str | None:
    spec = find_spec("ziglang")
    return None if spec is None else spec.origin


def _native() -> list[str]:
    # Every ARM processor has the vectors that the kernels use.
    return ["-march=native"] if platform.machine().lower() in ("x86_64", "amd64") else []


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
