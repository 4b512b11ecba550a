"""The process that runs Cython is kept, replaced when it ends, and never left behind."""

import os
import signal
import subprocess
import sys

import pytest

from symsde.codegen import build, cache, translator
from tests.models import *
from tests.runtime.examples import python

posix = pytest.mark.skipif(os.name != "posix", reason="needs fork and shell scripts")


@pytest.fixture
def translate(tmp_path):
    """What Cython says of a text, or None once it has written the C."""

    def call(text="answer = 42"):
        pyx, c = tmp_path / "k.pyx", tmp_path / "k.c"
        pyx.write_text(text)
        c.unlink(missing_ok=True)
        said = translator.translate(pyx, c)
        assert said or c.exists()
        return said

    return call


def test_a_used_process_writes_the_c_that_cython_itself_does(translate, tmp_path):
    translator.stop()
    assert translate(ss.Solver(predator_prey).source) is None
    server = translator._server
    (other := tmp_path / "other.pyx").write_text(ss.Solver(wiener).source)
    assert translator.translate(other, tmp_path / "used.c") is None
    assert translator._server is server
    command = [sys.executable, "-m", "cython", other.name, "-o", "new.c"]
    subprocess.run(command, cwd=tmp_path, check=True)
    assert (tmp_path / "used.c").read_text() == (tmp_path / "new.c").read_text()


def test_a_process_that_has_ended_is_replaced(translate, monkeypatch):
    assert "k.pyx:1" in translate("cdef no such thing")
    assert translate() is None
    translator._server.kill()
    monkeypatch.setattr(translator, "_PATIENCE", 0.5)
    assert translate() is None
    assert translator._server.wait(timeout=120) == 0


def test_it_starts_ahead_only_if_a_build_must_follow(translate, tmp_path, monkeypatch):
    monkeypatch.setenv("SYMSDE_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(build, "_loaded", {})
    translator.stop()
    build.expect_kernel()
    server = translator._server
    assert translate() is None and translator._server is server
    translator.stop()
    cache.entry_for(cache.key("any", []))
    build.expect_kernel()
    assert translator._server is None


@posix
def test_a_forked_process_leaves_it_to_its_parent(translate):
    assert translate() is None
    server = translator._server
    if (child := os.fork()) == 0:
        os._exit(translator._server is not None)
    assert os.waitpid(child, 0)[1] == 0
    assert translate() is None and translator._server is server


@posix
def test_it_ends_with_its_parent():
    with python("from symsde.codegen import translator\nprint(translator._start().pid)") as parent:
        pid = int(parent.communicate()[0])
    with pytest.raises(ProcessLookupError):
        os.kill(pid, 0)
    server = translator._start()
    server.stdin.close()  # as when the parent is killed
    assert server.wait(timeout=120) == 0


@posix
def test_ctrl_c_stops_it(translate, tmp_path, monkeypatch):
    slow, started = tmp_path / "python", tmp_path / "pid"
    slow.write_text(f'#!/bin/sh\nread job\necho $$ > "{started}"\nkill -INT $PPID\nexec sleep 600')
    slow.chmod(0o700)
    monkeypatch.setattr(sys, "executable", str(slow))
    translator.stop()
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            translate()
    finally:
        signal.signal(signal.SIGINT, previous)
    with pytest.raises(ProcessLookupError):
        os.kill(int(started.read_text()), 0)
