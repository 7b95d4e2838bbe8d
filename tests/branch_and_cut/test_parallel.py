"""Threads and executors reach the same optimum, and lose no region."""

import multiprocessing
import os
import signal
from concurrent.futures import Future, ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from support.random_problems import RandomProblem

import cutspheres as cs

EIGHT_RADII = 16.22174668


def assert_solved(result):
    assert result.success
    assert result.lower_bound <= EIGHT_RADII
    assert result.radius == pytest.approx(EIGHT_RADII, rel=1e-4)


class Unreliable(ThreadPoolExecutor):
    """Cancels every third task."""

    tasks = 0

    def submit(self, task):
        self.tasks += 1
        if self.tasks % 3:
            return super().submit(task)
        future = Future()
        future.cancel()
        future.set_running_or_notify_cancel()
        return future


@pytest.mark.parametrize("threads", [2, 5])
def test_threads(threads):
    assert_solved(cs.pack_circles(range(1, 9), workers=threads))


@pytest.mark.parametrize("use_executor", [False, True])
def test_random_problems(use_executor):
    with ThreadPoolExecutor(2) as pool:
        for seed in range(2000, 2016):
            problem = RandomProblem.draw(seed)
            limit = 30 if seed % 2 else 600
            result = problem.solve("matrix", workers=pool if use_executor else 2, maxiter=limit)
            problem.check(result, problem.reference())
            assert result.nit <= limit


def test_processes():
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        assert_solved(cs.pack_circles(range(1, 9), workers=pool))
        # A traced function travels as data, so a lambda will do.
        result = cs.minimize(
            lambda x: x @ (np.ones((5, 5)) - 2 * np.eye(5)) @ x, [(-1, 1)] * 5, workers=pool
        )
    assert result.lower_bound <= -9 == pytest.approx(result.fun)


def test_cancelled_slices_go_out_again():
    with Unreliable(2) as pool:
        assert_solved(cs.pack_circles(range(1, 9), workers=pool))
    assert pool.tasks >= 3


def test_slices_that_never_return_keep_their_bounds():
    class Silent(ThreadPoolExecutor):
        def submit(self, task):
            return Future()

    result = cs.pack_circles(range(1, 9), workers=Silent(), time_limit=0.5)
    assert result.status == "time_limit"
    assert result.lower_bound <= EIGHT_RADII


@pytest.mark.unsanitized
@pytest.mark.skipif(not hasattr(signal, "SIGKILL"), reason="needs SIGKILL")
def test_dask_survives_a_killed_worker():
    distributed = pytest.importorskip("distributed")
    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with (
        distributed.LocalCluster(n_workers=2, **options) as cluster,
        distributed.Client(cluster) as client,
    ):
        alive, killed = client.run(os.getpid), []

        def kill_a_busy_worker(intermediate_result):
            busy = [address for address, tasks in client.processing().items() if tasks]
            if busy and not killed and intermediate_result.nit > 20:
                killed.append(alive[busy[0]])
                os.kill(killed[0], signal.SIGKILL)

        result = cs.pack_circles(
            range(1, 9), workers=client.get_executor(), callback=kill_a_busy_worker
        )
    assert killed
    assert_solved(result)
