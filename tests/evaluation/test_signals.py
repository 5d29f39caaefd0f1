"""Ctrl-C and SIGTERM: real signals, to this process where it handles them and to scripts."""

import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import pytest
from numpy.testing import assert_array_equal

from saokrig import Optimizer, Status, minimize_sao

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")

CUBE = [(0, 1)] * 3


@pytest.fixture
def run(tmp_path):
    def run(fun, **options):
        try:
            return minimize_sao(fun, CUBE, max_evals=6, rng=0, journal=tmp_path / "j", **options)
        except KeyboardInterrupt as interrupt:
            return interrupt.result

    return run


@pytest.fixture(params=["SIGINT", "SIGTERM"])
def ending(request):
    """A function that sends the signal, and the status that it must lead to."""
    number = getattr(signal, request.param)

    def send():
        assert callable(signal.getsignal(number))  # or it would end the tests
        signal.raise_signal(number)

    return send, Status.INTERRUPTED if number == signal.SIGINT else Status.TERMINATED


@pytest.mark.parametrize("reaction", ["none", "penalty", "error"])
def test_a_call_that_is_cut_short_runs_again_whatever_it_makes_of_it(ending, reaction, run, spy):
    send, status = ending

    def fun(x):
        try:
            if len(watched.calls) == 3:
                send()
        except BaseException:
            if reaction == "none":
                raise
            return 1e9 if reaction == "penalty" else 1 / 0
        return x.sum()

    cut = run(watched := spy(fun))
    assert (cut.status, cut.nfev, len(watched.calls)) == (status, 2, 3)
    assert_array_equal(run(watched).history.f, watched.X[[0, 1, 2, 4, 5, 6]].sum(axis=1))


def test_a_signal_never_comes_between_a_result_and_the_journal(ending, run, spy):
    send, status = ending

    class Value:
        def __float__(self):  # called once the function has returned
            send()
            return 7.0

    cut = run(lambda x: Value())
    assert (cut.status, cut.nfev) == (status, 1)
    assert run(fun := spy(sum)).history.f[0] == 7
    assert len(fun.calls) == 5


def test_a_failure_just_before_the_signal_is_not_journalled(run, monkeypatch):
    monkeypatch.setattr("saokrig.minimize._LAG", 60)  # for a loaded machine

    def fun(x):
        time.sleep(0.3)
        threading.Timer(0.1, os.kill, (os.getpid(), signal.SIGINT)).start()
        raise subprocess.CalledProcessError(-signal.SIGINT, "solver")

    assert run(fun).nfev == 0
    assert not run(sum).history.failed.any()


def test_what_had_finished_is_recorded(ending, run):
    send, status = ending
    together, go = threading.Barrier(3), threading.Event()

    def fun(x):
        return float(together.wait(120) and go.wait(120))

    def callback(so_far):
        go.set()
        threads.shutdown()
        send()

    with ThreadPoolExecutor(3) as threads:
        cut = run(fun, workers=threads, callback=callback)
    assert (cut.status, cut.nfev) == (status, 3)


def test_sigterm_is_left_alone_without_a_journal_in_a_thread_or_if_handled(run, tmp_path):
    def handlers(x):
        seen.add(signal.getsignal(signal.SIGTERM))
        return 0.0

    seen = set()
    minimize_sao(handlers, CUBE, max_evals=1)
    with ThreadPoolExecutor(1) as thread:
        thread.submit(minimize_sao, handlers, CUBE, max_evals=1, journal=tmp_path / "t").result()
    signal.signal(signal.SIGTERM, print)
    run(handlers)
    assert signal.signal(signal.SIGTERM, signal.SIG_DFL) is print
    assert seen == {signal.SIG_DFL, print}


SCRIPT = """
import os, pathlib, subprocess
from saokrig import minimize_sao

def simulate(x):
    if x[0] != 0.5:
        try:
            subprocess.run(["sh", "-c", "touch started-$PPID; exec sleep 600"], check=True)
        finally:
            pathlib.Path(f"unwound-{os.getpid()}").touch()
    return x[0]

try:
    result = minimize_sao(simulate, [(0, 1)] * 3, x0=[0.5] * 3, workers=2, journal="j")
except KeyboardInterrupt as interrupt:
    result = interrupt.result
print(result.status.name)
"""


@pytest.mark.parametrize(
    ("name", "printed"), [("SIGINT", "INTERRUPTED"), ("SIGTERM", "TERMINATED"), ("SIGKILL", "")]
)
def test_a_script_ends_quietly_with_its_workers_and_no_failure(name, printed, tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    command = [sys.executable, "script.py"]
    with subprocess.Popen(command, cwd=tmp_path, start_new_session=True, **pipes) as script:
        while len(started := list(tmp_path.glob("started-*"))) < 2 and script.poll() is None:
            time.sleep(0.01)
        # A scheduler reaches every process, and may come to the optimizer last.
        workers = [int(path.name.split("-")[1]) for path in started if name == "SIGTERM"]
        for group in (*workers, script.pid):
            with suppress(ProcessLookupError):
                os.killpg(group, getattr(signal, name))
        out, err = script.communicate(timeout=120)  # open while any of their children lives
    assert (out.strip(), err) == (printed, "")
    assert len(list(tmp_path.glob("unwound-*"))) == (0 if name == "SIGKILL" else 2)
    with Optimizer(CUBE, x0=[0.5] * 3, journal=tmp_path / "j") as resumed:
        assert resumed.result().history.cause == (None,)
