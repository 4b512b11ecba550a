"""Threads, processes and a Dask cluster."""

import multiprocessing
import os
import signal
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import pytest
from numpy.testing import assert_array_equal

from symsde.codegen import cache
from symsde.runtime.machine import default_threads
from tests.models import *
from tests.runtime.examples import eventful, everything_in

SPAWN = multiprocessing.get_context("spawn")
simulate = partial(ss.simulate, eventful, 2, 0.002, 20_000, seed=2, saveat=[1, 2])


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="no CPU affinity here")
def test_default_threads_respect_affinity():
    allowed = os.sched_getaffinity(0)
    try:
        os.sched_setaffinity(0, {min(allowed)})
        assert default_threads() == 1
    finally:
        os.sched_setaffinity(0, allowed)
    assert default_threads() == len(allowed)


def test_a_spawned_process_builds_its_own_kernel(tmp_path, monkeypatch):
    solver, kept, reduced = ss.compile(eventful), simulate(), simulate(keep_paths=False)
    few = solver.simulate(1, 0.1, paths=3, seed=1)
    monkeypatch.setenv("SYMSDE_CACHE", str(tmp_path))
    with ProcessPoolExecutor(1, SPAWN) as pool:
        assert_array_equal(pool.submit(solver, 1, 0.1, paths=3, seed=1).result()[x], few[x])
        assert_array_equal(everything_in(simulate(executor=pool)), everything_in(kept))
        assert_array_equal(simulate(executor=pool, keep_paths=False).std(x), reduced.std(x))
    assert len(cache.entries()) == 1


def test_a_broken_pool_is_reported():
    with ProcessPoolExecutor(1, SPAWN) as pool:
        pool.submit(os._exit, 1)
        for _ in range(2):  # while the run waits, and then before it starts
            with pytest.raises(ss.SimulationError, match="lost a worker"):
                simulate(executor=pool)


@pytest.mark.skipif(os.name != "posix", reason="needs SIGKILL")
def test_a_dask_cluster_survives_the_loss_of_a_worker():
    distributed = pytest.importorskip("distributed")
    expected = everything_in(simulate())
    with (
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "dashboard": False},
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        victims = list(client.run(os.getpid).values())[:1]

        def kill_one(done, total):
            if victims and total // 4 <= done < total:
                os.kill(victims.pop(), signal.SIGKILL)

        run = simulate(executor=client.get_executor(), progress=kill_one)
        with pytest.raises(ss.SimulationError, match="get_executor"):
            simulate(executor=client)
    assert not victims
    assert_array_equal(everything_in(run), expected)
