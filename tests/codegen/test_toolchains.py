"""Each compiler builds a right kernel, and a missing one is explained."""

import json
import os
import platform
import shutil
import subprocess
import sys
import sysconfig
from importlib.util import find_spec
from pathlib import Path
from types import SimpleNamespace

import pytest

from symsde.cli import main
from symsde.codegen import build, cache, toolchain, translator
from tests.models import *
from tests.runtime.examples import assert_agrees_with_reference, eventful

needs_zig = pytest.mark.skipif(not find_spec("ziglang"), reason="ziglang is not installed")
posix = pytest.mark.skipif(os.name != "posix", reason="uses shell scripts as compilers")
TINY = "answer = 6 * 7"  # builds faster than any kernel
CONDA = "-march=nocona -mtune=haswell -ftree-vectorize -fPIC -fstack-protector-strong -O2 -pipe"


def script(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)
    path.chmod(0o700)
    return path


@pytest.fixture
def programs(monkeypatch, tmp_path):
    """A folder that comes first in PATH; with an empty cache, and no compiler named."""
    monkeypatch.delenv("CC", raising=False)
    monkeypatch.setenv("SYMSDE_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("PATH", f"{tmp_path / 'bin'}{os.pathsep}{os.environ['PATH']}")
    return tmp_path / "bin"


@pytest.mark.parametrize("compiler", ["gcc", "clang"])
def test_a_named_compiler(compiler, monkeypatch):
    if not shutil.which(compiler):
        pytest.skip(f"{compiler} is not installed")
    monkeypatch.setenv("CC", compiler)
    assert_agrees_with_reference(eventful)


@needs_zig
def test_zig_serves_where_there_is_no_other_compiler(monkeypatch, tmp_path):
    monkeypatch.delenv("CC", raising=False)
    monkeypatch.setenv("PATH", str(tmp_path))
    (only,) = toolchain.find_toolchains()
    assert Path(only.compiler[0]).stem == "zig"
    assert_agrees_with_reference(eventful)


@pytest.mark.skipif(platform.machine() != "x86_64", reason="the baseline is that of x86-64")
def test_a_build_without_avx2_or_fma(monkeypatch):
    monkeypatch.setenv("SYMSDE_CFLAGS", "-march=x86-64")
    assert "-march=native" not in toolchain.find_toolchains()[0].flags
    assert_agrees_with_reference(eventful)


def test_fast_math_in_the_environment_is_left_out(monkeypatch):
    monkeypatch.setenv("CFLAGS", "-Ofast -ffast-math")
    with pytest.warns(ss.SymsdeWarning, match="1 of 1 paths failed"):
        ss.simulate(predator_prey, 1, 0.1, values={a: 1e308}, initial={y: 1e308})
    assert sys.float_info.min / 4 > 0


def test_no_compiler(monkeypatch, tmp_path):
    monkeypatch.delenv("CC", raising=False)
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setattr(toolchain, "find_spec", lambda name: None)
    with pytest.raises(ss.BuildError, match=r'No C compiler.*pip install ziglang.*backend="numpy"'):
        ss.simulate(wiener, 1, 0.1)
    assert ss.simulate(wiener, 1, 1, increments=[[[2]]], backend="numpy").final(X) == 2


@pytest.mark.parametrize(("name", "message"), [("no-such-cc", "not found"), ("'cc", "Cannot read")])
def test_a_wrong_cc(monkeypatch, name, message):
    monkeypatch.setenv("CC", name)
    with pytest.raises(ss.BuildError, match=message):
        ss.compile(wiener)


def test_no_python_headers(monkeypatch, tmp_path):
    monkeypatch.setenv("SYMSDE_CACHE", str(tmp_path))
    monkeypatch.setattr(sysconfig, "get_path", lambda name: str(tmp_path))
    with pytest.raises(ss.BuildError, match=r'no Python.h.*python3-dev.*backend="numpy"'):
        ss.compile(wiener)


def test_a_failed_build_shows_the_message_and_keeps_the_source(monkeypatch, tmp_path):
    monkeypatch.setenv("SYMSDE_CACHE", str(tmp_path))
    monkeypatch.setenv("CFLAGS", "-include absent.h")
    with pytest.raises(ss.BuildError, match=r"absent\.h") as caught:
        ss.compile(wiener)
    (entry,) = cache.entries()
    assert str(entry.source) in str(caught.value)
    assert entry.source.read_text() == ss.Solver(wiener).source
    assert not entry.binary.exists()


@posix
@pytest.mark.skipif(not shutil.which("clang"), reason="clang is not installed")
def test_compilers_that_fail_are_passed_over(programs, monkeypatch):
    calls = programs / "calls"
    script(programs / "cc", f'#!/bin/sh\necho cc >> "{calls}"\necho no developer tools\nexit 1')
    foreign = '#!/bin/sh\nwhile [ "$1" != -o ]; do shift; done\necho for another processor > "$2"'
    script(programs / "gcc", foreign)
    assert build.load_kernel(TINY).answer == 42
    assert Path(build.toolchain_of(TINY).compiler[0]).name == "clang"
    monkeypatch.setattr(build, "_loaded", {})
    assert build.load_kernel(TINY).answer == 42
    assert calls.read_text() == "cc\n"


@posix
def test_the_doctor_gives_the_fault_of_every_compiler(programs, monkeypatch, capsys):
    script(programs / "cc", "#!/bin/sh\necho no developer tools\nexit 1")
    script(programs / "gcc", "not a program")
    script(programs / "clang", "#!/bin/sh\nexit 3")
    monkeypatch.setattr(toolchain, "find_spec", lambda name: None)
    assert main(["doctor", "--json"]) == 1
    problem = json.loads(capsys.readouterr().out)["problem"]
    for part in ("no developer tools", "format error", "status 3", "pip install ziglang"):
        assert part in problem


@pytest.mark.skipif(platform.machine() != "x86_64", reason="the flags are those of x86-64")
def test_only_a_flag_meant_for_symsde_lowers_the_target(monkeypatch):
    def macros(**environment):
        with monkeypatch.context() as patch:
            for name, value in environment.items():
                patch.setenv(name, value)
            tools = toolchain.find_toolchains()[0]
        command = [*tools.compiler, *tools.flags, "-dM", "-E", "-x", "c", os.devnull]
        return {line.split()[1] for line in subprocess.check_output(command).decode().splitlines()}

    sets = {name for name in macros() if name.startswith(("__AVX", "__FMA", "__SSE"))}
    assert macros(CFLAGS=f"{CONDA} -mno-avx2 -DKEPT") >= sets | {"KEPT"}
    assert macros(CC="cc -march=core2 -DKEPT") >= sets | {"KEPT"}
    lowered = macros(CFLAGS=CONDA, SYMSDE_CFLAGS="-march=x86-64 -ffast-math")
    assert "__SSE2__" in lowered and not lowered & {"__SSE3__", "__AVX__", "__FAST_MATH__"}


@posix
@pytest.mark.parametrize("form", ["{}", "{} -m64", '"{}" -m64'])
@pytest.mark.parametrize("system", ["linux", "win32"])
def test_a_compiler_whose_path_has_spaces(monkeypatch, tmp_path, form, system):
    folder = "Program Files" if system == "linux" else r"Program Files\O'Neill"
    program = str(script(tmp_path / folder / "clang", ""))
    monkeypatch.setenv("CC", form.format(program))
    monkeypatch.setattr(toolchain, "sys", SimpleNamespace(platform=system))
    (found,) = toolchain.find_toolchains()
    assert found.compiler == (program, *form.split()[1:])


@posix
@needs_zig
def test_the_order_and_the_flags_on_windows(programs, monkeypatch):
    for name in ("gcc", "clang"):
        script(programs / name, "")
    monkeypatch.setenv("PATH", str(programs))
    monkeypatch.setenv("CFLAGS", r'-I"C:\My Files\include"')
    monkeypatch.setattr(toolchain, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.setattr(platform, "machine", lambda: "AMD64")
    found = toolchain.find_toolchains()
    assert [Path(tools.compiler[0]).name for tools in found] == ["zig", "clang", "gcc", "gcc"]
    assert all(r"-IC:\My Files\include" in tools.flags for tools in found)
    assert not any("-fPIC" in tools.flags for tools in found)
    assert [tools.flags[-1] for tools in found[2:]] == [
        "-Wa,-muse-unaligned-vector-move",
        "-mno-avx",
    ]


@posix
def test_cython_is_found_where_this_process_found_it(programs, monkeypatch, tmp_path):
    bare = script(tmp_path / "python", f'#!/bin/sh\nexec "{sys.executable}" -I -S "$@"')
    assert subprocess.run([bare, "-c", "import Cython"], capture_output=True).returncode
    monkeypatch.setattr(sys, "executable", str(bare))
    translator.stop()
    assert build.load_kernel(TINY).answer == 42


def test_a_fault_of_cython_is_not_laid_on_the_compiler(programs):
    with pytest.raises(ss.BuildError, match=r"Cython .* did not translate") as caught:
        build.load_kernel("cdef no such thing")
    assert "CFLAGS" not in str(caught.value)
