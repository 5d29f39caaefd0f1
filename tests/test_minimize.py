"""The contract of `minimize_sao`: calls, budgets, stops and results."""

import time

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import LinearConstraint, NonlinearConstraint, OptimizeResult, rosen
from threadpoolctl import threadpool_info, threadpool_limits

from saokrig import Response, Status, minimize_sao

SQUARE = [(0, 1), (0, 1)]


def bowl(x):
    return float(np.sum((x - 0.3) ** 2))


def test_the_plain_call_converges_quietly(capfd):
    result = minimize_sao(rosen, [(-2, 2)] * 2, rng=0)
    assert isinstance(result, OptimizeResult)
    assert (result.success, result.converged, result.status) == (True, True, Status.CONVERGED)
    assert_allclose(result.x, 1, atol=1e-4)
    assert 0 < result.nit < result.nfev < 150
    assert result.fun == rosen(result.x) == result.history.f.min()
    assert capfd.readouterr() == ("", "")


def test_each_function_is_called_once_a_point(spy):
    fun, first, second = spy(bowl), spy(np.sum), spy(lambda x, limit: x[0] - limit)
    constraints = [
        NonlinearConstraint(first, 1, 2),
        {"type": "ineq", "fun": second, "args": (0.6,)},
    ]
    result = minimize_sao(fun, SQUARE, constraints=constraints, max_evals=40, rng=0)
    for called in (fun, first, second):
        assert_array_equal(called.X, result.history.X)
    assert result.nfev == len(np.unique(fun.X, axis=0)) == 40
    assert_allclose(result.x, [0.6, 0.4], atol=1e-5)


def test_constraint_columns_follow_the_responses_in_order():
    constraints = [
        NonlinearConstraint(lambda x: [10, 20, 30], [1, 2, -np.inf], [3, 2, 4]),
        LinearConstraint([1, 1], 0, 2),
        {"type": "eq", "fun": lambda x: 7},
        {"type": "ineq", "fun": lambda x: 8},
    ]
    history = minimize_sao(
        lambda x: Response(0, [5], [6], info="kept"), SQUARE, constraints=constraints, max_evals=1
    ).history
    assert history.g.tolist() == [[5, 1 - 10, 10 - 3, 30 - 4, -8]]
    assert history.h.tolist() == [[6, 20 - 2, 7]]
    assert history.info == ("kept",)


def test_the_seed_alone_decides_the_run():
    def run(rng, **options):
        return minimize_sao(rosen, SQUARE, max_evals=25, rng=rng, **options).history.X

    assert_array_equal(run(1), run(np.random.default_rng(1), callback=lambda result: None))
    assert not np.array_equal(run(1), run(2))


def test_a_larger_budget_extends_the_same_run():
    short, long = (minimize_sao(rosen, SQUARE, max_evals=n, rng=0).history.X for n in (3, 30))
    assert_array_equal(short, long[:3])


@pytest.mark.parametrize("budget", [1, 2, 5, 12])
def test_a_budget_below_the_first_design_is_kept(budget, spy):
    fun = spy(bowl)
    result = minimize_sao(fun, [(0, 1)] * 10, max_evals=budget, rng=0)
    assert len(fun.calls) == result.nfev == budget
    assert (result.success, result.converged, result.status) == (True, False, Status.MAX_EVALS)
    assert f"budget of {budget} " in result.message


def test_without_a_budget_the_cap_holds():
    values = iter(range(0, -1000, -1))  # always better, so it never converges
    result = minimize_sao(lambda x: next(values), [(0, 1)], rng=0)
    assert result.nfev <= 200


def test_x0_goes_first_exactly_and_args_are_passed(spy):
    fun, x0 = spy(lambda x, a, b: a * x[0] + b), [0.7, 1 / 3]
    result = minimize_sao(fun, [(0.1, 9), (-1, 2)], x0=x0, args=(2, 3), max_evals=3)
    assert fun.calls[0].tolist() == x0
    assert result.history.f[0] == 2 * 0.7 + 3


def test_a_function_may_change_its_argument_and_return_an_array():
    def careless(x):
        value = np.array([bowl(x)])
        x[:] = 99
        return value

    options = {"max_evals": 20, "rng": 0}
    clean = minimize_sao(bowl, SQUARE, constraints=NonlinearConstraint(bowl, 0, 1), **options)
    result = minimize_sao(
        careless, SQUARE, constraints=NonlinearConstraint(careless, 0, 1), **options
    )
    assert_array_equal(result.history.X, clean.history.X)


@pytest.mark.parametrize("offset", [0, 5])
def test_a_looser_tol_stops_sooner(offset):
    loose, tight = (
        [minimize_sao(lambda x: offset + rosen(x), [(-2, 2)] * 2, tol=tol, rng=s) for s in range(8)]
        for tol in (1e-3, None)
    )
    assert all(result.converged for result in loose)
    # tol bounds a step's gain, not the error: the valley's floor is a long, gentle slope.
    assert np.median([result.fun - offset for result in loose]) < 0.02
    assert sum(result.nfev for result in loose) < sum(result.nfev for result in tight)


def test_a_callback_sees_each_evaluation_and_can_stop_the_run():
    seen = []

    def callback(intermediate_result):
        seen.append((intermediate_result.nfev, intermediate_result.fun))
        if intermediate_result.nfev == 8:
            raise StopIteration

    result = minimize_sao(bowl, SQUARE, callback=callback, rng=0)
    assert seen == list(enumerate(np.minimum.accumulate(result.history.f), start=1))
    assert (result.nfev, result.status, result.success) == (8, Status.CALLBACK, True)


def test_no_evaluation_starts_after_max_time(monkeypatch):
    clock = [1000.0]
    monkeypatch.setattr(time, "time", lambda: clock[0])

    def slow(x):
        clock[0] += 60
        return bowl(x)

    result = minimize_sao(slow, SQUARE, max_time=400, rng=0)
    assert (result.nfev, result.status, result.success) == (7, Status.MAX_TIME, True)
    assert_array_equal(result.history.duration, 60)


@pytest.mark.parametrize(
    ("mishap", "kind", "message"),
    [
        (KeyboardInterrupt(), KeyboardInterrupt, None),
        (SystemExit(), SystemExit, None),
        (Response(0, [1, 2]), ValueError, r"Expected 0 values of g as before"),
        (None, ValueError, "Expected one number"),
    ],
)
def test_whatever_ends_a_run_carries_the_run_so_far(mishap, kind, message, spy):
    def fun(x):
        if len(watched.calls) < 10:
            return bowl(x)
        if isinstance(mishap, BaseException):
            raise mishap
        return mishap

    watched = spy(fun)
    with pytest.raises(kind, match=message) as raised:
        minimize_sao(watched, SQUARE, rng=0)
    result = raised.value.result
    assert (result.nfev, result.status, result.success) == (9, Status.INTERRUPTED, False)
    assert_array_equal(result.history.X, watched.X[:9])


def test_the_users_function_keeps_its_blas_threads():
    def threads(x):
        return min(pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas")

    with threadpool_limits(2):
        expected = threads(None)
        assert_array_equal(minimize_sao(threads, SQUARE, max_evals=8).history.f, expected)


def test_a_script_may_tell_numpy_to_raise_on_every_error():
    def fun(x):
        return Response(bowl(x) + np.log(x.sum() - 0.2) ** 2, [0.6 - x[0]])

    with np.errstate(all="raise"):
        result = minimize_sao(fun, SQUARE, constraints=LinearConstraint([1, 9], ub=2), rng=0)
    assert result.converged


def test_the_progress_bar_shows_best_violation_and_count(capfd):
    minimize_sao(lambda x: Response(1.25, [0.5]), SQUARE, max_evals=6, progress=True)
    out, err = capfd.readouterr()
    assert not out
    assert all(part in err for part in ("6/6 evaluations", "best 1.25", "violation 0.5"))


def test_a_resumed_run_shows_its_count_and_keeps_the_durations(tmp_path, capfd):
    options = {"max_evals": 6, "journal": tmp_path / "run.jsonl"}
    first = minimize_sao(bowl, SQUARE, **options)
    again = minimize_sao(lambda x: 1 / 0, SQUARE, progress=True, **options)
    assert "6/6 evaluations" in capfd.readouterr().err
    assert_array_equal(again.history.duration, first.history.duration)


@pytest.mark.parametrize(
    ("fun", "kind", "message"),
    [(lambda x: {}["lift"], KeyError, "lift"), (lambda x: np.inf, ValueError, "failed: f is inf")],
)
def test_earlier_data_does_not_hide_a_function_that_always_fails(fun, kind, message, tmp_path):
    options = {"data": ([[0.1, 0.2], [0.7, 0.4]], [np.nan, 2]), "journal": tmp_path / "run.jsonl"}
    with pytest.raises(kind, match=message) as raised:
        minimize_sao(fun, SQUARE, max_evals=4, **options)
    assert (raised.value.result.nfev, raised.value.result.fun) == (4, 2)
    mended = minimize_sao(bowl, SQUARE, max_evals=4, **options)  # the journal has been released
    assert mended.history.failed.tolist() == [True] + [False] * 5


@pytest.mark.parametrize("workers", [0, "4"])
def test_a_refused_option_leaves_no_journal(workers, tmp_path):
    with pytest.raises((TypeError, ValueError), match="workers must be"):
        minimize_sao(bowl, SQUARE, workers=workers, journal=tmp_path / "run.jsonl")
    assert not list(tmp_path.iterdir())


def test_max_time_counts_the_opening_of_the_run(monkeypatch):
    monkeypatch.setattr("saokrig.run._opening.read_earlier", lambda *_, **__: time.sleep(0.2) or [])
    assert minimize_sao(sum, [(0, 1)], max_time=0.1).nfev == 1
