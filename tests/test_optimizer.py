"""Ask and tell."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import LinearConstraint, NonlinearConstraint, rosen

from saokrig import Optimizer, Real, Response, Status, minimize_sao

SQUARE = [(0, 1), (0, 1)]


def bowl(x):
    return float(np.sum((x - 0.3) ** 2) + 0.1 * np.sin(x[0] - 0.3) ** 4)


def finish(optimizer, fun=bowl):
    while not optimizer.done:
        x = optimizer.ask()
        optimizer.tell(x, fun(x))
    return optimizer.result()


def test_ask_and_tell_is_the_run_of_minimize_sao():
    expected = minimize_sao(bowl, SQUARE, rng=0)
    result = finish(Optimizer(SQUARE, rng=0))
    assert_array_equal(result.history.X, expected.history.X)
    assert result.status == Status.CONVERGED


def test_a_pickled_optimizer_goes_on_as_if_never_stopped():
    options = {"constraints": LinearConstraint([1, 2], ub=2), "max_evals": 30, "rng": 0}
    optimizer = Optimizer(SQUARE, **options)
    while not optimizer.done:
        x = optimizer.ask()
        optimizer = pickle.loads(pickle.dumps(optimizer))
        optimizer.tell(x, rosen(x))
    expected = finish(Optimizer(SQUARE, **options), rosen)
    assert_array_equal(optimizer.result().history.X, expected.history.X)


@pytest.mark.parametrize("batch", [2, 4, 16])
def test_batches_told_in_any_order_are_distinct_and_converge(batch):
    optimizer, rng = Optimizer(SQUARE, max_evals=20 * batch, rng=0), np.random.default_rng(0)
    while not optimizer.done:
        for x in rng.permutation(optimizer.ask(batch)):
            optimizer.tell(x, bowl(x))
    result = optimizer.result()
    assert result.nfev == len(np.unique(result.history.X, axis=0)) == 20 * batch
    assert_allclose(result.x, 0.3, atol=1e-3)


def test_pending_points_reserve_budget_until_told_or_cancelled():
    optimizer = Optimizer(SQUARE, max_evals=3, rng=0)
    X = optimizer.ask(10)
    assert_array_equal(optimizer.pending, X)
    assert (len(X), optimizer.ask(1).shape, optimizer.done) == (3, (0, 2), False)
    with pytest.raises(RuntimeError, match=r"budget of 3.*3 pending"):
        optimizer.ask()
    optimizer.cancel(X[0])
    with pytest.raises(ValueError, match="not a pending point"):
        optimizer.cancel(X[0])
    replacement = optimizer.ask()
    assert not np.array_equal(replacement, X[0])
    for x in optimizer.pending:
        optimizer.tell(x, bowl(x))
    assert (optimizer.done, optimizer.result().nfev) == (True, 3)
    with pytest.raises(RuntimeError, match="The run is done"):
        optimizer.ask()


def test_a_run_that_only_has_pending_points_has_not_ended():
    optimizer = Optimizer(SQUARE, rng=0)
    assert len(optimizer.ask(50)) == 50
    result = optimizer.result()
    assert (result.status, result.success, result.nfev) == (Status.RUNNING, False, 0)


def test_cancelled_points_never_come_back_and_the_run_recovers():
    optimizer, seen = Optimizer(SQUARE, max_evals=60, rng=0), []
    while not optimizer.done:
        seen.append(x := optimizer.ask())
        if len(seen) <= 5 or len(seen) % 4 == 0:
            optimizer.cancel(x)
        else:
            optimizer.tell(x, bowl(x))
    assert len(np.unique(seen, axis=0)) == len(seen)
    assert_allclose(optimizer.result().x, 0.3, atol=1e-4)


@pytest.mark.parametrize(
    "rounded", [lambda x: x.round(2), lambda x: x.astype(np.float32), lambda x: x.round(5)]
)
def test_a_rounded_point_settles_its_request(rounded):
    optimizer = Optimizer([(0, 1), (0, 1), (1 / 3, 1 / 3)], max_evals=40, rng=0)
    while not optimizer.done:
        x = rounded(optimizer.ask())
        optimizer.tell(x, bowl(x[:2]))
        assert not len(optimizer.pending)
    result = optimizer.result()
    assert (result.nfev, result.success) == (40, True)
    assert_allclose(result.x[:2], 0.3, atol=0.011)


def test_any_other_point_is_free_data_that_the_search_uses():
    def needle(x):
        return -np.exp(-(((x - 0.8123) / 0.01) ** 2).sum()) + 0.1 * bowl(x)

    optimizer = Optimizer(SQUARE, max_evals=70, rng=0)
    for _ in range(15):
        optimizer.tell(x := optimizer.ask(), needle(x))
    x, hint = optimizer.ask(), np.array([0.805, 0.815])
    optimizer.tell(hint, needle(hint))
    assert_array_equal(optimizer.pending, [x])
    optimizer.tell(x, needle(x))
    result = finish(optimizer, needle)
    assert (result.nfev, len(result.history)) == (70, 71)
    assert_allclose(result.x, 0.8123, atol=1e-3)


def test_data_told_first_is_not_asked_for_again():
    optimizer = Optimizer(SQUARE, x0=[0.1, 0.2], max_evals=10, rng=0)
    for x in ([0.1, 0.2], [0.5, 0.5], [0.125, 0.375]):
        optimizer.tell(x, bowl(np.array(x)))
    assert len(np.unique(finish(optimizer).history.X, axis=0)) == 13


def test_data_outside_the_problem_is_kept_but_never_the_answer():
    optimizer = Optimizer(SQUARE, constraints=LinearConstraint([1, 1], ub=1), max_evals=20, rng=0)
    optimizer.tell([2, -2], -100)
    optimizer.tell([0.9, 0.9], -100)
    result = finish(optimizer)
    assert_allclose(result.history.maxcv[:2], [2, 0.8])
    assert_allclose(result.x, 0.3, atol=1e-2)


def test_a_refused_value_leaves_its_point_pending():
    optimizer = Optimizer(SQUARE, rng=0)
    first, second = optimizer.ask(2)
    optimizer.tell(first, Response(1, [0]))
    for bad in ((1, 2), Response(1, [0, 0]), 1.0):
        with pytest.raises(ValueError, match="Expected"):
            optimizer.tell(second, bad)
    assert_array_equal(optimizer.pending, [second])
    optimizer.tell(second, TimeoutError("queue"))
    assert optimizer.result().history.cause == (None, "TimeoutError: queue")


def test_changing_what_was_handed_out_changes_nothing():
    optimizer = Optimizer(SQUARE, x0=[0.1, 0.2], rng=0)
    optimizer.ask()[:] = optimizer.pending[:] = 7
    optimizer.tell([0.1, 0.2], 1)
    result = optimizer.result()
    result.x[:] = result.history.X[:] = result.history.f[:] = 7
    assert (optimizer.result().x.tolist(), optimizer.result().fun) == ([0.1, 0.2], 1)


def test_expensive_constraints_belong_in_the_response():
    with pytest.raises(ValueError, match=r"Pass its value to tell, in Response"):
        Optimizer(SQUARE, constraints=NonlinearConstraint(np.sum, 0, 1))


@pytest.mark.parametrize("digits", [17, 12])
def test_a_result_told_twice_settles_no_other_point(digits):
    optimizer, asked = Optimizer(SQUARE, max_evals=60, rng=0), []
    while not optimizer.done:
        for left, x in reversed(list(enumerate(optimizer.ask(4).round(digits)))):
            asked.append(x)
            optimizer.tell(x, bowl(x))
            optimizer.tell(x, bowl(x))
            assert len(optimizer.pending) == left
    assert len(asked) == optimizer.result().nfev == 60


@pytest.mark.parametrize("labelled", [dict, pd.Series])
def test_labelled_points_are_read_by_name(labelled):
    bounds = [Real(1, 10, name="width"), Real(1, 10, name="height")]
    optimizer = Optimizer(bounds, x0=labelled({"height": 8, "width": 2}))
    assert_array_equal(optimizer.ask(), [2, 8])
    optimizer.tell(labelled({"height": 8, "width": 2, "note": 0}), 1.0)
    assert (optimizer.result().x.tolist(), optimizer.result().nfev) == ([2, 8], 1)
    with pytest.raises(ValueError, match=r"has the labels \['h', 'width'\]"):
        optimizer.tell(labelled({"h": 8, "width": 2}), 1.0)


def test_a_point_rounded_across_a_bound_gives_an_x_within_it():
    optimizer = Optimizer([(1 / 3, 1)], x0=[1 / 3])
    optimizer.tell(optimizer.ask().round(2), 0.0)
    assert optimizer.result().x.tolist() == [1 / 3]
