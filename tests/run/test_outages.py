"""An outage is told from a region of failure, and waited out."""

import time

import numpy as np
import pytest
from scipy.optimize import rosen

from saokrig import Integer, Optimizer, Status, minimize_sao
from saokrig.evaluation import Signals
from saokrig.run import _outage

SQUARE = [(-2, 2), (-2, 2)]


def distinct(X):
    return len(np.unique(X, axis=0)) == len(X)


@pytest.fixture
def clock(monkeypatch):
    """Let the loop's pauses pass on a clock of our own."""
    waited = [0.0]

    def wait(signals, seconds):
        waited[0] += seconds
        return False

    monkeypatch.setattr(Signals, "comes_within", wait)
    return waited


@pytest.mark.parametrize("first", [4, 15, 30])
@pytest.mark.parametrize("length", [5, 20])
def test_the_search_recovers_from_an_outage(first, length, spy, clock):
    fun = spy(lambda x: np.nan if first <= len(fun.calls) < first + length else 1 + rosen(x))
    result = minimize_sao(fun, SQUARE, rng=0)
    assert (result.converged, result.fun) == (True, pytest.approx(1))
    assert result.history.failed.sum() == length


def test_an_outage_that_lasts_a_time_is_waited_out(spy, clock):
    fun = spy(lambda x: np.nan if len(fun.calls) > 12 and clock[0] < 3 else 1 + rosen(x))
    result = minimize_sao(fun, SQUARE, rng=0)
    assert (result.converged, result.fun) == (True, pytest.approx(1))
    assert 3 <= clock[0] < 6


def test_the_pauses_grow_and_follow_the_time_of_an_evaluation():
    def pauses(duration):
        return [_outage.pause(k, 3, duration) for k in range(1, _outage.most_controls(3))]

    assert (np.diff(pauses(60)) > 0).all()
    assert [sum(pauses(seconds)) for seconds in (0, 60, 1e4)] == pytest.approx([5, 1200, 3600])


def test_no_pause_outlasts_max_time(spy, monkeypatch):
    monkeypatch.setattr(_outage, "_WAIT", (1e6, 1e6))
    now = [time.time()]
    monkeypatch.setattr(time, "time", lambda: now[0])
    monkeypatch.setattr(Signals, "comes_within", lambda _, t: now.insert(0, now[0] + t))
    fun = spy(lambda x: np.nan if len(fun.calls) > 5 else rosen(x))
    result = minimize_sao(fun, SQUARE, max_time=100, rng=0)
    assert result.status == Status.MAX_TIME
    assert now[0] - now[-1] < 101


@pytest.mark.parametrize("bounds", [SQUARE, [Integer(-20, 20)] * 2])
def test_failures_that_belong_to_their_points_never_stop_the_run(bounds, run, path, monkeypatch):
    """Only the surroundings of the first three points work, so the search meets long streaks."""
    monkeypatch.setattr(_outage, "SUSPICIOUS_STREAK", 4)
    monkeypatch.setattr(_outage, "_LONGEST_STREAK", 7)
    islands, reach = [], 0.03 * (bounds[0][1] if bounds is SQUARE else 40)

    def fun(x):
        islands.extend([x] * (len(islands) < 3))
        return x.sum() if np.abs(islands - x).max(axis=1).min() <= reach else np.nan

    result = run(fun, bounds, journal=path, max_evals=50)
    assert result.status == Status.MAX_EVALS
    assert distinct(result.history.X[result.history.failed])
    assert distinct(result.history.X) or bounds is not SQUARE
    assert b'"control": true' in path.read_bytes()
    assert len(run(fun, bounds, journal=path, max_evals=50).calls) == 0


@pytest.mark.parametrize("die", [20, 21, 23, 28])
def test_a_run_killed_in_an_outage_goes_on_exactly(die, run, path):
    def flaky():
        seen = {}
        return lambda x: np.nan if 12 <= seen.setdefault(x.tobytes(), len(seen)) < 25 else rosen(x)

    fun = flaky()
    run(fun, SQUARE, journal=path, max_evals=35, die=die)
    resumed = run(fun, SQUARE, journal=path, max_evals=35)
    assert np.array_equal(resumed.history.X, run(flaky(), SQUARE, max_evals=35).history.X)


def test_in_an_outage_many_workers_get_one_control_at_a_time():
    optimizer = Optimizer(SQUARE, rng=0)
    for x in optimizer.ask(6):
        optimizer.tell(x, rosen(x))
    for _ in range(2):
        for x in optimizer.ask(30):
            optimizer.tell(x, np.nan)
    (control,) = optimizer.ask(30)
    optimizer.tell(control, rosen(control))
    assert len(optimizer.ask(10)) == 10
