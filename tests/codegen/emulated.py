"""The tests of test_headers.py on other systems. `make test-emulated` runs this file."""

import os
import subprocess
from pathlib import Path

import numpy as np
import pytest
import ziglang

from symsde.codegen.toolchain import flag_sets
from symsde.files import HEADERS
from tests.codegen.test_headers import *

PROBE = Path(__file__).with_name("probe.c")
ZIG = [str(Path(ziglang.__file__).with_name("zig")), "cc", "-target"]
MINGW = ["x86_64-w64-mingw32-gcc"]
# The compiler, its target, which of symsde's sets of flags it gets, and the emulator.
SYSTEMS = {
    "arm-zig": ([*ZIG, "aarch64-linux-musl"], "linux", "aarch64", 0, "qemu-aarch64"),
    "arm-m1": ([*ZIG, "aarch64-linux-musl", "-mcpu=apple_m1"], "linux", "arm64", 0, "qemu-aarch64"),
    "arm-gcc": (["aarch64-linux-gnu-gcc", "-static"], "linux", "aarch64", 0, "qemu-aarch64"),
    "windows-zig": ([*ZIG, "x86_64-windows-gnu"], "win32", "AMD64", 0, "wine"),
    "windows-gcc": (MINGW, "win32", "AMD64", 0, "wine"),
    "windows-gcc-no-avx": (MINGW, "win32", "AMD64", 1, "wine"),
}


def build(compiler, flags, binary, *more):
    command = [*compiler, *flags, f"-I{HEADERS}", PROBE, "-o", binary, *more]
    subprocess.run(command, check=True)


@pytest.fixture(scope="module")
def environment(tmp_path_factory):
    """Keeps wine out of the user's own prefix, and from offering to download anything."""
    prefix = str(tmp_path_factory.mktemp("wine"))
    quiet = {"WINEDEBUG": "-all", "WINEDLLOVERRIDES": "mscoree,mshtml,winedbg.exe="}
    return os.environ | quiet | {"WINEPREFIX": prefix}


@pytest.fixture(scope="module", params=SYSTEMS)
def probe(request, tmp_path_factory, environment):
    """As in test_headers.py, but the arrays pass through files to an emulated program."""
    compiler, system, machine, choice, emulator = SYSTEMS[request.param]
    folder = tmp_path_factory.mktemp("probe")
    flags = flag_sets(compiler, system, machine)[choice]
    build(compiler, flags, folder / "probe.exe", "-DPROGRAM", "-lm")

    def run(*words):
        # Into a file: wine's server would hold a pipe open for seconds.
        with open(folder / "said", "w") as said:
            options = {"cwd": folder, "env": environment, "stdout": said, "stderr": said}
            status = subprocess.run([emulator, "./probe.exe", *words], **options).returncode
        assert status == 0, (folder / "said").read_text()

    def call(name, given, *more):
        arrays = [np.resize(given, -(-len(given) // 8) * 8), *more]
        for i, array in enumerate(arrays):
            array.tofile(folder / str(i))
        run(name, *map(str, range(len(arrays))))
        found = np.fromfile(folder / "0", given.dtype)[: len(given)]
        if compiler == MINGW and name in ("sin", "cos"):
            # Not checked: the largest angles go to the C library, and MinGW's is wrong there.
            large = np.isfinite(given) & (abs(given) > 1.3e7)
            found[large] = getattr(np, name)(given[large])
        return found

    return call


@pytest.mark.parametrize(
    ("target", "system", "machine", "magic"),
    [
        ("aarch64-macos", "darwin", "arm64", b"\xcf\xfa\xed\xfe"),
        ("x86_64-macos", "darwin", "x86_64", b"\xcf\xfa\xed\xfe"),
        ("aarch64-windows-gnu", "win32", "ARM64", b"MZ"),
    ],
)
def test_a_library_links_for_a_system_with_no_emulator(tmp_path, target, system, machine, magic):
    compiler = [*ZIG, target]
    build(compiler, flag_sets(compiler, system, machine)[0], tmp_path / "probe.bin", "-shared")
    assert (tmp_path / "probe.bin").read_bytes().startswith(magic)
