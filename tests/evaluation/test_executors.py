"""Runs on the user's executor. Threads also show the loop's rules at little cost."""

import itertools
import multiprocessing
import os
import threading
from concurrent.futures import Executor, ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest

from saokrig import Response, Status, minimize_sao
from saokrig.evaluation import _executors as executors

CUBE = [(0, 1)] * 3
X0 = [0.5] * 3
LONG = 120


@pytest.fixture
def threads():
    with ThreadPoolExecutor(3) as executor:
        yield executor


@pytest.fixture
def release(threads):
    yield (event := threading.Event())
    event.set()


class Counting(Executor):
    """An executor of unknown size, which notes the most calls that it has held at once."""

    def __init__(self, inner):
        self.inner, self.futures, self.most = inner, [], 0

    def submit(self, *call):
        self.most = max(self.most, 1 + sum(not future.done() for future in self.futures))
        self.futures.append(self.inner.submit(*call))
        return self.futures[-1]


def test_every_thread_is_used_and_nothing_needs_to_pickle(threads, spy):
    together, count = threading.Barrier(3), itertools.count()

    def fun(x):
        if next(count) < 3:
            together.wait(LONG)
        return Response(x @ x, info=together)

    watched = spy(fun)
    history = minimize_sao(watched, CUBE, max_evals=25, workers=threads).history
    assert sorted(history.X.tolist()) == sorted(watched.X.tolist())
    assert len(np.unique(history.X, axis=0)) == 25
    assert set(history.info) == {together}
    assert threads.submit(int).result() == 0  # it is still the user's


@pytest.mark.parametrize(("stated", "cap"), [(None, 2), (2, 3), (3, 2)])
def test_a_pair_caps_the_calls(stated, cap, threads):
    executor, together = Counting(threads), threading.Barrier(2)
    executor.max_workers = stated
    result = minimize_sao(lambda x: together.wait(LONG), CUBE, max_evals=6, workers=(executor, cap))
    assert (executor.most, result.history.failed.sum()) == (2, 0)


@pytest.mark.parametrize("ending", ["stop", "max_time", "callback's error", "shape", "columns"])
def test_running_evaluations_are_recorded_however_the_run_ends(ending, threads, release):
    together, calls, seen = threading.Barrier(3), [], []
    wrong = {"shape": (1, 2), "columns": Response(1, [2])}

    def fun(x):
        calls.append(x)
        if len(calls) > 3:  # the first has succeeded, and two are still running
            threading.Timer(0.2, release.set).start()
            return wrong[ending]
        if together.wait(LONG):
            release.wait(LONG)
        return x.sum()

    def callback(so_far):
        seen.append(so_far.nfev)
        if ending not in wrong:
            release.set()
        if ending in ("stop", "callback's error"):
            raise StopIteration if ending == "stop" else ValueError

    options = {"workers": threads, "callback": callback, "max_evals": 4}
    if ending in ("stop", "max_time"):
        result = minimize_sao(fun, CUBE, max_time=0 if ending == "max_time" else None, **options)
        assert result.status == (Status.CALLBACK if ending == "stop" else Status.MAX_TIME)
    else:
        with pytest.raises(ValueError, match=r"^$|Expected") as raised:
            minimize_sao(fun, CUBE, **options)
        result = raised.value.result
    assert result.nfev == 3 == len(calls) - (ending in wrong)
    assert ending in wrong or seen == ([1, 2, 3] if ending == "max_time" else [1])


def test_a_call_that_times_out_keeps_its_worker_and_counts_once(threads, release):
    executor = Counting(threads)

    def fun(x):
        return float(x.tolist() == X0 and release.wait(LONG))

    def callback(so_far):
        if so_far.nfev == 1:
            threading.Timer(0.3, release.set).start()

    options = {"x0": X0, "max_evals": 6, "eval_timeout": 0.3, "callback": callback}
    history = minimize_sao(fun, CUBE, workers=(executor, 1), **options).history
    assert history.cause == ("Timed out after 0.3 s", *[None] * 5)
    assert executor.most == 1


def test_a_run_stops_when_every_worker_is_stuck(threads, release, monkeypatch):
    monkeypatch.setattr(executors, "_LEAST_PATIENCE", 0)
    with pytest.raises(RuntimeError, match="Every worker is stuck") as raised:
        minimize_sao(lambda x: release.wait(LONG), CUBE, workers=threads, eval_timeout=0.05)
    assert raised.value.result.history.cause == ("Timed out after 0.05 s",) * 3


def test_queueing_is_not_timed_and_ends_with_max_time(threads, release, spy):
    for _ in range(3):
        threads.submit(release.wait, LONG)  # the user's other work
    fun = spy(sum)
    result = minimize_sao(fun, CUBE, workers=threads, eval_timeout=0.01, max_time=0.4)
    release.set()
    threads.shutdown()
    assert (result.status, result.nfev, fun.calls) == (Status.MAX_TIME, 0, [])


def test_an_executor_that_is_shut_down_burns_no_budget(threads):
    def callback(so_far):
        threads.shutdown(wait=False)

    with pytest.raises(RuntimeError, match=r"workers failed.*after shutdown") as raised:
        minimize_sao(sum, CUBE, workers=threads, callback=callback)
    history = raised.value.result.history
    assert len(history) > 0 == history.failed.sum()


def test_a_process_pool_takes_lambdas_and_its_break_blames_only_the_point_that_crashed():
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        with pytest.raises(ValueError, match="cannot be sent"):
            minimize_sao(max, CUBE, args=threading.Lock(), workers=pool)
        # The limit is shorter than the process's start, which must not count.
        result = minimize_sao(lambda x: x @ x, CUBE, max_evals=3, workers=pool, eval_timeout=0.5)
        assert result.history.cause == (None,) * 3
        with pytest.raises(RuntimeError, match="BrokenProcessPool") as raised:
            minimize_sao(
                lambda x: (x.tolist() == X0 and 1.0) or os._exit(1), CUBE, x0=X0, workers=pool
            )
    assert raised.value.result.history.cause == (None, "The worker died, with exit code 1")


def test_a_worker_that_is_killed_for_its_memory_costs_only_its_point(tmp_path):
    def fun(x):
        return x @ x if x.tolist() == X0 else os.kill(os.getpid(), 9)

    options = {"x0": X0, "max_evals": 4, "journal": tmp_path / "run.jsonl"}
    with (
        ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool,
        pytest.raises(RuntimeError, match="start again to resume"),
    ):
        minimize_sao(fun, CUBE, workers=pool, **options)
    causes = minimize_sao(sum, CUBE, **options).history.cause
    assert causes == (None, "The worker died, with exit code -9", None, None)
