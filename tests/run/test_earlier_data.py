"""`data`, with and without a journal."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.optimize import LinearConstraint

from saokrig import Choice, Integer, Optimizer, Real, Response, Status
from saokrig.trust._methods import METHODS

SQUARE = [(0, 1), (0, 1)]
X = np.random.default_rng(0).random((6, 2))


def bowl(x):
    return float(np.sum((x - 0.3) ** 2))


def table(points):
    return points, [bowl(x) for x in points]


@pytest.mark.parametrize("method", METHODS)
def test_data_is_free_never_rerun_and_journalled_once(method, run, path):
    options = {"method": method, "max_evals": 6, "x0": X[2]}
    data = table(X.round(3))
    run(bowl, data=data, journal=path, die=3, **options)
    run(bowl, data=data, journal=path, die=2, **options)
    result, unbroken = run(bowl, journal=path, **options), run(bowl, data=data, **options)
    assert_array_equal(result.history.X, unbroken.history.X)
    assert (result.nfev, len(result.history)) == (6, 12)
    assert np.abs(unbroken.calls - X[2]).max(axis=1).min() > 1e-3


def test_a_table_may_grow_and_be_saved_with_fewer_digits(run, path):
    run(bowl, data=table(X[:4]), journal=path, max_evals=2)
    result = run(bowl, data=table(X.round(12)[::-1]), journal=path, max_evals=3)
    assert (len(result.calls), len(result.history)) == (1, 9)
    assert len(run(bowl, data=result, journal=path, max_evals=3).history) == 9


def test_repeats_in_a_table_all_count_once(path):
    for _ in range(2):
        with Optimizer(SQUARE, data=(X[[0, 0, 0]], [1, 1, 2]), journal=path) as optimizer:
            assert optimizer._run.result().history.f.tolist() == [1, 1, 2]


def test_a_row_that_was_changed_is_pointed_out(path):
    Optimizer(SQUARE, data=(X[:2], [1, 2]), journal=path).close()
    with pytest.warns(UserWarning, match="1 rows of data have changed"):
        optimizer = Optimizer(SQUARE, data=(X[:2], [1, 3]), journal=path)
    assert optimizer.result().history.f.tolist() == [1, 2]


def test_a_pending_point_that_turns_up_in_the_table_is_not_run_again(path):
    asked = Optimizer(SQUARE, journal=path).ask(2)
    with Optimizer(SQUARE, data=table(asked[:1].round(5)), journal=path) as optimizer:
        assert_array_equal(optimizer.pending, asked[1:])


def test_failed_rows_do_not_stop_a_run_and_good_ones_do_not_hide_a_typo(run):
    failures = np.random.default_rng(1).random((30, 2)), [np.nan] * 30
    assert run(bowl, data=failures, max_evals=3).status == Status.MAX_EVALS
    assert run(lambda x: 1 / 0, data=table(X), max_evals=3).status == Status.FAILURES


def test_a_long_table_is_all_kept():
    points = np.random.default_rng(2).random((700, 2))
    result = Optimizer(SQUARE, data=table(points))._run.result()
    assert_array_equal(result.history.X, points)
    assert result.fun == min(map(bowl, points))


def test_an_old_journal_is_data_for_other_bounds(run, path):
    old = run(bowl, journal=path, max_evals=6)
    new = run(bowl, [(0.4, 2), (0, 1)], data=path, journal=path.with_name("new"), max_evals=2)
    assert_array_equal(new.history.X[:6], old.history.X)
    assert (new.nfev, new.x[0] >= 0.4) == (2, True)


def test_columns_match_in_any_case_and_order_and_take_the_functions_spelling(run):
    data = X[:2], [Response(1, {"SAG": -1, "Stress": -2})] * 2
    history = run(lambda x: Response(0, {"stress": -4, "sag": -3}), data=data, max_evals=1).history
    assert (history.g_names, history.g.tolist()) == (("sag", "stress"), [[-1, -2]] * 2 + [[-3, -4]])


def test_data_with_other_columns_can_be_mended_at_no_cost(run, path):
    def fun(x):
        return Response(bowl(x), {"stress": -1})

    wrong = X, [Response(bowl(x), {"sag": -1}) for x in X]
    with pytest.raises(ValueError, match=r"earlier data, \['sag'\].*\['stress'\]"):
        run(fun, data=wrong, journal=path)
    result = run(fun, data=(X, [fun(x) for x in X]), journal=path, max_evals=3)
    assert (len(result.calls), result.nfev, len(result.history)) == (2, 3, 9)
    written = path.read_bytes()
    with pytest.raises(ValueError, match=r"data.*\['stress'\].*\['sag'\]"):
        Optimizer(SQUARE, data=(X / 2, wrong[1]), journal=path)
    assert path.read_bytes() == written


def test_a_point_off_its_allowed_values_is_never_the_answer():
    bounds = [Integer(0, 9), Choice([1e-7, 2e-7]), Real(0, 1, step=0.1)]
    points = [[2.5, 1e-7, 0.3], [2, 1.5e-7, 0.3], [2, 1e-7, 0.33], [2, 1e-7, np.float32(0.3)]]
    result = Optimizer(bounds, data=(points, [0, 1, 2, 3]))._run.result()
    assert (result.fun, result.history.feasible.tolist()) == (3, [False, False, False, True])


def test_a_constraint_added_on_resuming_rules_old_points_out(run, path):
    old = run(bowl, journal=path, max_evals=8)
    new = run(bowl, journal=path, constraints=LinearConstraint([1, 1], lb=1.1))
    assert (new.nfev, len(new.calls)) == (12, 4)
    assert old.x.sum() < 1.1 <= new.x.sum() + 1e-9
