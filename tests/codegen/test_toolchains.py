"""Each compiler builds a right kernel, and a missing one is explained."""

import platform
import shlex
import shutil
import sys
import sysconfig
from importlib.util import find_spec

import pytest

from symsde.codegen import cache, toolchain
from tests.models import *
from tests.runtime.examples import assert_agrees_with_reference, eventful

needs_zig = pytest.mark.skipif(not find_spec("ziglang"), reason="ziglang is not installed")


@pytest.mark.parametrize("compiler", ["gcc", "clang"])
def test_a_named_compiler(compiler, monkeypatch):
    if not shutil.which(compiler):
        pytest.skip(f"{compiler} is not installed")
    monkeypatch.setenv("CC", compiler)
    assert_agrees_with_reference(eventful)


@needs_zig
def test_zig_serves_where_there_is_no_other_compiler(monkeypatch, tmp_path):
    monkeypatch.setenv("CC", f"{shlex.quote(sys.executable)} -m ziglang cc")
    named = toolchain.find_toolchain()
    monkeypatch.delenv("CC")
    monkeypatch.setenv("PATH", str(tmp_path))
    assert toolchain.find_toolchain() == named
    assert_agrees_with_reference(eventful)


@pytest.mark.skipif(platform.machine() != "x86_64", reason="the baseline is that of x86-64")
def test_a_build_without_avx2_or_fma(monkeypatch):
    monkeypatch.setenv("CFLAGS", "-march=x86-64")
    assert "-march=native" not in toolchain.find_toolchain().flags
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
