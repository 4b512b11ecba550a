"""Ctrl-C ends work that would otherwise go on for hours, and leaves nothing behind."""

import gc
import multiprocessing
import os
import signal
import subprocess
import tempfile
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial

import pytest

from symsde.codegen import cache, children
from tests.models import *
from tests.runtime.examples import eventful, wait_until

pytestmark = pytest.mark.skipif(os.name != "posix", reason="sends SIGINT")


@contextmanager
def interrupted(when):
    """Sends Ctrl-C once `when()` has returned. The block must then end, with no thread left."""
    before, sent = set(threading.enumerate()), []

    def interrupt():
        when()
        sent.append(time.monotonic())
        os.kill(os.getpid(), signal.SIGINT)

    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    sender = threading.Thread(target=interrupt)
    try:
        with pytest.raises(KeyboardInterrupt):
            sender.start()
            yield
    finally:
        sender.join()
        signal.signal(signal.SIGINT, previous)
    assert time.monotonic() - sent[0] < 10
    assert set(threading.enumerate()) <= before


@pytest.mark.parametrize(
    ("model", "options"),
    [
        (predator_prey, {}),
        (predator_prey, {"paths": 5000, "threads": 3, "keep_paths": False, "progress": True}),
        (predator_prey, {"backend": "numpy"}),
        (eventful, {"paths": 100}),
    ],
    ids=["one path", "an ensemble", "numpy", "jumps"],
)
def test_a_run(model, options):
    model = model.with_values({tau: 1e6}) if model is eventful else model
    ss.simulate(model, 1, 0.1, **options)
    with interrupted(lambda: time.sleep(0.3)):
        ss.simulate(model, 1e9, 0.01, saveat=[1e9], **options)


@pytest.mark.parametrize(
    ("pool", "backend"),
    [
        (ThreadPoolExecutor, "numpy"),
        (partial(ProcessPoolExecutor, mp_context=multiprocessing.get_context("spawn")), "cython"),
    ],
    ids=["threads", "processes"],
)
def test_tasks_that_an_executor_has_started(pool, backend, tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    with pool(1) as executor:
        options = {"paths": 500, "executor": executor, "backend": backend}
        ss.simulate(predator_prey, 1, 0.1, **options)
        with interrupted(lambda: time.sleep(0.3)):
            try:
                ss.simulate(predator_prey, 1e9, 0.01, saveat=[1e9], **options)
            finally:
                executor.shutdown()  # waits for every task that has started
    gc.collect()
    assert not list(tmp_path.glob("symsde-*"))


def test_a_build(tmp_path, monkeypatch):
    compiler, started = tmp_path / "slow-cc", tmp_path / "pid"
    compiler.write_text(f'#!/bin/sh\necho $$ > "{started}"\nexec sleep 600\n')
    compiler.chmod(0o700)
    monkeypatch.setenv("CC", str(compiler))
    monkeypatch.setenv("SYMSDE_CACHE", str(tmp_path / "cache"))
    with interrupted(lambda: wait_until(lambda: started.exists() and started.read_text())):
        ss.compile(wiener)
    with pytest.raises(ProcessLookupError):
        os.kill(int(started.read_text()), 0)
    (entry,) = cache.entries()
    assert {path.name for path in entry.folder.iterdir()} <= {"kernel.pyx", "lock"}


@pytest.mark.parametrize("moment", ["__init__", "communicate"])
def test_a_compiler_is_gone_before_the_interrupt_is_raised(moment, tmp_path, monkeypatch):
    started, start = [], subprocess.Popen.__init__

    def starting(process, *args, **options):
        start(process, *args, **options)
        started.append(process)
        if moment == "__init__":
            signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(subprocess.Popen, "__init__", starting)
    monkeypatch.setattr(
        subprocess.Popen, "communicate", lambda _: signal.raise_signal(signal.SIGINT)
    )
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            children.run(["sleep", "60"], tmp_path)
    finally:
        signal.signal(signal.SIGINT, previous)
    assert started[0].returncode == -signal.SIGKILL
