"""The cache under races, kills, damage and hostile folders."""

import errno
import os
import shutil
import stat
from dataclasses import replace

import filelock
import jinja2
import pytest

from symsde.codegen import build, cache, toolchain
from symsde.codegen.bytecode import bytecode_cache
from tests.models import *
from tests.runtime.examples import python, wait_until

RUN = "print(ss.simulate(wiener, 1, 1, increments=[[[2]]]).final(X)[0])"
posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX permissions")


def outputs(*processes):
    return [process.communicate(timeout=240)[0].strip() for process in processes]


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """An empty cache, with spaces and an accent in its path."""
    monkeypatch.setenv("SYMSDE_CACHE", str(tmp_path / "the caché"))
    return tmp_path / "the caché"


@pytest.fixture
def entry(request):
    """The one entry of a cache that holds the kernel of `wiener`."""
    name = cache.key(ss.compile(wiener).source, toolchain.find_toolchains())
    built = cache.entry_for(name).folder
    return cache.Entry(shutil.copytree(built, request.getfixturevalue("folder") / name))


def test_eight_processes_share_an_empty_cache(folder):
    assert outputs(*[python(RUN) for _ in range(8)]) == ["2.0"] * 8
    (entry,) = cache.entries()
    assert entry.is_whole()
    if os.name == "posix":
        assert [stat.S_IMODE(f.stat().st_mode) for f in (folder, entry.folder)] == [0o700] * 2


def test_a_build_that_was_killed_is_made_again(folder):
    with python(RUN) as victim:
        wait_until(lambda: any(folder.glob("*/build-*/*.c")))
        victim.kill()
    (entry,) = cache.entries()
    assert not entry.is_whole()
    assert ss.simulate(wiener, 1, 1, increments=[[[2]]]).final(X) == 2
    assert not any(folder.glob("*/build-*"))


def test_a_truncated_binary_is_built_again(entry):
    entry.binary.write_bytes(entry.binary.read_bytes()[:5000])
    kernel, reference = (ss.simulate(wiener, 1, 1, seed=1, backend=b) for b in ("cython", "numpy"))
    assert kernel.final(X) == reference.final(X)
    assert entry.is_whole()


def test_a_warm_load_takes_no_lock(entry, monkeypatch):
    monkeypatch.delattr(filelock, "FileLock")
    assert build.load_kernel(entry.source.read_text()).__file__ == str(entry.binary)


def test_clearing_removes_kernels_only(entry, folder):
    (folder / "notes").mkdir()
    assert cache.templates().parent == folder
    assert cache.clear() == 1
    assert [path.name for path in folder.iterdir()] == ["notes"]


def test_a_compiled_template_is_kept_until_it_is_changed_or_damaged(folder, monkeypatch):
    def render(text):
        loader = jinja2.DictLoader({"name": text})
        environment = jinja2.Environment(loader=loader, bytecode_cache=bytecode_cache())
        return environment.get_template("name").render()

    assert [render("{{ 6 * 9 }}"), render("{{ 6 * 7 }}")] == ["54", "42"]
    (kept,) = cache.templates().iterdir()
    for length in (0, 20, 100):
        kept.write_bytes(kept.read_bytes()[:length])
        assert render("{{ 6 * 7 }}") == "42"
    monkeypatch.delattr(jinja2.Environment, "compile")
    assert render("{{ 6 * 7 }}") == "42"


def test_all_that_shapes_a_binary_is_in_its_key(monkeypatch):
    usual = toolchain.find_toolchains()[0]
    monkeypatch.setattr(toolchain, "processor", lambda: "another kind")
    others = [toolchain.find_toolchains()[0], replace(usual, flags=()), replace(usual, compiler=())]
    keys = {cache.key("one", [tools]) for tools in [usual, *others]} | {cache.key("two", [usual])}
    monkeypatch.setattr(cache, "__version__", "0")
    monkeypatch.setattr(cache, "_installation", cache._installation.__wrapped__)
    assert len(keys | {cache.key("one", [usual])}) == 6


def test_a_cache_that_cannot_be_written_gives_way_to_a_temporary_one(folder):
    folder.write_text("a file, where the folder should be")
    assert cache.templates() is None
    with pytest.warns(ss.SymsdeWarning, match="cannot be written.*Set SYMSDE_CACHE"):
        assert ss.simulate(wiener, 1, 1, increments=[[[2]]]).final(X) == 2


@posix
def test_a_cache_that_others_can_write_is_not_trusted(entry, folder):
    folder.chmod(0o777)
    with pytest.warns(ss.SymsdeWarning, match="can be written by other users"):
        assert folder not in cache.entry_for(entry.folder.name).folder.parents
    assert cache.templates() is None


@posix
@pytest.mark.parametrize("code", ["ENOLCK", "ENOSYS", "EOPNOTSUPP"])
def test_a_file_system_without_locks(folder, monkeypatch, code):
    def refuse(*args):
        raise OSError(getattr(errno, code), code)

    monkeypatch.setattr("fcntl.flock", refuse)
    source = "answer = 6 * 7"
    entry = cache.entry_for(cache.key(source, toolchain.find_toolchains()))
    with entry.locked() as held:
        assert not held
    if code == "ENOLCK":
        (elsewhere := entry.folder / "build-on-another-node").mkdir()
        assert build.load_kernel(source).answer == 42
        assert entry.is_whole() and elsewhere.exists()
    assert cache.clear() == 1
    assert not cache.entries()
