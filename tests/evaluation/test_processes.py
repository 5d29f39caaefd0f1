"""Runs in processes of our own: `workers` as a number, and `eval_timeout`."""

import os
import signal
import subprocess
import sys
import threading
import time

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.optimize import NonlinearConstraint

from saokrig import Response, Status, minimize_sao

CUBE = [(0, 1)] * 3
X0 = [0.5] * 3
posix = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")


def until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def is_running(pid):
    state = subprocess.run(["ps", "-o", "stat=", "-p", str(pid)], capture_output=True, text=True)
    return state.stdout.strip()[:1] not in ("", "Z")


def test_a_slow_point_holds_up_no_other_and_args_travel_once(tmp_path, capfd):
    class Mesh:
        pickled = 0

        def __reduce__(self):
            Mesh.pickled += 1
            return float, (0.3,)

    def fun(x, centre):
        if x.tolist() == X0:
            until((tmp_path / "go").exists)
        return Response(np.sum((x - centre) ** 2), info=os.getpid())

    result = minimize_sao(
        fun,
        CUBE,
        x0=X0,
        args=Mesh(),
        constraints=NonlinearConstraint(lambda x: x[0], 0.4, 1),
        max_evals=20,
        workers=2,
        callback=lambda so_far: so_far.nfev == 4 and (tmp_path / "go").touch(),
    )
    history = result.history
    assert (result.status, result.nfev, history.failed.sum()) == (Status.MAX_EVALS, 20, 0)
    assert history.X.tolist().index(X0) >= 4
    assert_array_equal(history.f, np.sum((history.X - 0.3) ** 2, axis=1))
    assert (Mesh.pickled, len(set(history.info) - {os.getpid()})) == (1, 2)
    assert not any(map(is_running, set(history.info)))
    assert capfd.readouterr() == ("", "")


@posix
def test_each_way_of_dying_costs_one_evaluation(tmp_path, capfd):
    deaths = {
        "exited with code 3": lambda: os._exit(3),
        "killed by SIGKILL": lambda: os.kill(os.getpid(), signal.SIGKILL),
        "killed by SIGTERM": lambda: os.kill(os.getpid(), signal.SIGTERM),
        "SystemExit: 2": lambda: sys.exit(2),
    }

    def fun(x):
        if x.tolist() == X0:  # runs all the while
            until(lambda: len(list(tmp_path.iterdir())) == len(deaths))
        for name, die in deaths.items():
            if not (tmp_path / name).exists():
                (tmp_path / name).touch()
                die()
        return x.sum()

    history = minimize_sao(fun, CUBE, x0=X0, max_evals=8, workers=2).history
    causes = list(filter(None, history.cause))
    assert (len(history), len(causes)) == (8, 4)
    assert all(any(name in cause for cause in causes) for name in deaths)
    assert not history.failed[history.X.tolist().index(X0)]
    assert capfd.readouterr() == ("", "")


@posix
def test_a_worker_that_dies_idle_costs_nothing_and_one_worker_runs_as_none_does():
    def kill_once(so_far):
        if so_far.nfev == 2:
            os.kill(so_far.history.info[0], signal.SIGKILL)

    def fun(x):
        return Response(x @ x, info=os.getpid())

    options = {"max_evals": 12, "rng": 0}
    history = minimize_sao(fun, CUBE, eval_timeout=600, callback=kill_once, **options).history
    assert len(set(history.info)) == 2
    assert_array_equal(history.f, minimize_sao(fun, CUBE, **options).history.f)


@posix
def test_a_time_out_unwinds_the_call_and_then_kills_what_it_started(tmp_path):
    def fun(x):
        if x.tolist() == X0:
            try:
                deaf = subprocess.Popen(["sh", "-c", "trap '' TERM; exec sleep 600"])
                time.sleep(600)
            except BaseException:  # swallowing it gains nothing
                (tmp_path / "unwound").write_text(str(deaf.pid))
        return x.sum()

    # The limit is shorter than a worker's start, which must not count.
    history = minimize_sao(fun, CUBE, x0=X0, max_evals=3, eval_timeout=0.5).history
    assert history.cause == ("Timed out after 0.5 s", None, None)
    assert history.duration[0] >= 0.5
    until(lambda: not is_running((tmp_path / "unwound").read_text()))


def test_the_first_error_comes_back_with_its_traceback():
    def misspelt(x):
        return {}["lift"]

    with pytest.raises(KeyError, match="lift") as raised:
        minimize_sao(misspelt, CUBE, eval_timeout=600)
    assert "in misspelt" in str(raised.value.__cause__)
    assert raised.value.result.status == Status.FAILURES


@pytest.mark.parametrize(
    ("on_loading", "message"),
    [
        ((__import__, ("no_such_solver",)), "cannot be loaded in a worker.*no_such_solver"),
        ((os._exit, (7,)), "died while they started.*code 7"),
    ],
)
def test_a_function_that_cannot_be_loaded_costs_nothing(on_loading, message):
    class Solver:
        def __reduce__(self):
            return on_loading

    with pytest.raises(RuntimeError, match=message) as raised:
        minimize_sao(max, CUBE, args=Solver(), eval_timeout=600)
    assert raised.value.result.nfev == 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"workers": 0}, "workers must be a whole number"),
        ({"workers": -2}, "workers must be a whole number"),
        ({"workers": 1.5}, "workers must be a whole number"),
        ({"workers": True}, "workers must be a whole number"),
        ({"workers": 10**6}, "the limit is 512"),
        ({"workers": "4"}, "Executor or a Dask Client"),
        ({"workers": map}, "Executor or a Dask Client"),
        ({"eval_timeout": 0}, "eval_timeout must be"),
        ({"eval_timeout": np.nan}, "eval_timeout must be"),
        ({"eval_timeout": "1h"}, "eval_timeout must be"),
        ({"workers": 2, "args": threading.Lock()}, "cannot be sent to another process"),
    ],
)
def test_mistakes_are_refused_before_any_evaluation(options, message, tmp_path):
    with pytest.raises((TypeError, ValueError), match=message):
        minimize_sao(lambda x, *args: (tmp_path / "paid").touch(), CUBE, **options)
    assert not list(tmp_path.iterdir())
