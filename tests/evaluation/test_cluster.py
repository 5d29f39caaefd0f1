"""Runs on a real Dask cluster, which the tests start on the loopback address."""

import logging
import os
import threading
import time
from uuid import uuid4

import numpy as np
import pytest

from saokrig import Response, Status, minimize_sao

distributed = pytest.importorskip("distributed")

CUBE = [(0, 1)] * 3
X0 = [0.5] * 3
LOCAL = {
    "host": "127.0.0.1",
    "dashboard_address": None,
    "scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    "threads_per_worker": 1,
    "silence_logs": logging.CRITICAL,
}


def until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


@pytest.fixture
def empty():
    """A client with no worker yet. Those that it gets live in this process, and start fast."""
    with (
        distributed.LocalCluster(n_workers=0, processes=False, protocol="tcp", **LOCAL) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client


def test_a_killed_worker_costs_one_evaluation_and_its_point_is_run_once(tmp_path):
    def fun(x):
        (tmp_path / f"call-{uuid4()}").write_text(str(x.tolist()))
        if x.tolist() == X0:
            until(lambda: len(list(tmp_path.glob("call-*"))) > 1)
            os.kill(os.getpid(), 9)
        until((tmp_path / "noticed").exists)  # so the other worker is busy all the while
        return x @ x

    def callback(so_far):
        (tmp_path / "noticed").touch()

    with distributed.LocalCluster(n_workers=2, **LOCAL) as cluster, cluster.get_client() as client:
        result = minimize_sao(fun, CUBE, x0=X0, max_evals=12, workers=client, callback=callback)
        assert client.submit(abs, -1).result() == 1
    history = result.history
    assert history.cause == ("The worker died or left the cluster", *[None] * 11)
    calls = [path.read_text() for path in tmp_path.glob("call-*")]
    assert sorted(calls) == sorted(map(str, history.X.tolist()))


def test_a_run_waits_for_its_first_worker_and_uses_those_that_join(empty, tmp_path):
    def fun(x):
        return Response(x @ x, info=distributed.get_worker().address)

    result = minimize_sao(fun, CUBE, workers=empty, max_time=0.2)
    assert (result.status, result.nfev) == (Status.MAX_TIME, 0)

    def meet(x):
        (tmp_path / str(distributed.get_worker().name)).touch()
        until(lambda: len(list(tmp_path.iterdir())) == 2)
        return fun(x)

    def grow():
        empty.cluster.scale(1)
        until(lambda: list(tmp_path.iterdir()))
        empty.cluster.scale(2)

    (growing := threading.Timer(0.2, grow)).start()
    history = minimize_sao(meet, CUBE, workers=empty, max_evals=6).history
    growing.join()
    assert (history.failed.sum(), len(set(history.info))) == (0, 2)


def test_a_time_out_counts_from_the_real_start(empty, tmp_path):
    def fun(x):
        if x.tolist() == X0:
            until((tmp_path / "noticed").exists)
        return x @ x

    empty.cluster.scale(1)
    other_work = empty.submit(time.sleep, 2)
    until(lambda: other_work.done() or any(empty.processing().values()))
    options = {"x0": X0, "max_evals": 3, "eval_timeout": 1.5}
    queued = minimize_sao(sum, CUBE, workers=empty, **options)
    assert not queued.history.failed.any()
    hung = minimize_sao(
        fun, CUBE, workers=empty, callback=lambda _: (tmp_path / "noticed").touch(), **options
    )
    assert hung.history.cause == ("Timed out after 1.5 s", None, None)


def test_a_clients_executor_caches_nothing(empty):
    empty.cluster.scale(1)
    options = {"x0": X0, "max_evals": 1, "workers": empty.get_executor(pure=True)}
    draws = [
        minimize_sao(lambda x: np.random.default_rng().random(), CUBE, **options) for _ in "ab"
    ]
    assert draws[0].fun != draws[1].fun


def test_a_call_that_only_queued_on_a_dead_worker_costs_nothing(empty, tmp_path):
    scheduler = empty.cluster.scheduler
    scheduler.allowed_failures = 0  # Dask then gives up whatever a dead worker held
    empty.cluster.scale(1)
    other_work = empty.submit(until, (tmp_path / "go").exists)
    until(lambda: any(empty.processing().values()))

    def lose_the_worker():
        until(lambda: sum(map(len, empty.processing().values())) == 2)
        empty.sync(scheduler.remove_worker, *empty.nthreads(), stimulus_id="test", close=False)
        empty.cluster.scale(2)

    (losing := threading.Thread(target=lose_the_worker)).start()
    result = minimize_sao(sum, CUBE, workers=empty, max_evals=3)
    (tmp_path / "go").touch()
    losing.join()
    assert isinstance(other_work.exception(), distributed.KilledWorker)
    assert result.history.cause == (None,) * 3


def test_a_closed_client_stops_the_run_and_is_then_refused(empty):
    empty.cluster.scale(1)
    with pytest.raises(RuntimeError, match="The workers failed") as raised:
        minimize_sao(sum, CUBE, workers=empty, callback=lambda so_far: empty.close())
    assert raised.value.result.history.cause == (None,)
    with pytest.raises(ValueError, match="must be open"):
        minimize_sao(sum, CUBE, workers=empty)


@pytest.mark.parametrize("options", [{"resources": {"licence": 1}}, {"workers": [0]}], ids=str)
def test_only_the_threads_that_an_executor_may_use_are_counted(options, tmp_path, monkeypatch):
    def hang(x):
        until((tmp_path / "over").exists)

    monkeypatch.setattr("saokrig.evaluation._executors._LEAST_PATIENCE", 0)
    local = LOCAL | {"processes": False, "protocol": "tcp", "n_workers": 2}
    with distributed.LocalCluster(**local) as cluster, cluster.get_client() as client:
        client.sync(cluster.workers[0].set_resources, licence=1)
        executor = client.get_executor(**options)
        with pytest.raises(RuntimeError, match="Every worker is stuck") as raised:
            minimize_sao(hang, CUBE, workers=executor, eval_timeout=0.1, max_time=60)
        (tmp_path / "over").touch()
    assert raised.value.result.nfev == 1
