"""Integers, catalogues and steps."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import LinearConstraint, NonlinearConstraint

from benchmarks.problems.mixed import PROBLEMS
from saokrig import Choice, Integer, Optimizer, Real, Response, Status, minimize_sao
from saokrig.doe import optimal_lhs
from saokrig.studies import Problem, compare

METHODS = ["auto", "sao-krig", "sao-pr", "mm-krig"]
SIZES = [4.7, 1.0, 22.0, 2.2, 10.0]
MIXED = [Integer(-3, 8), Choice(SIZES), Real(0, 1.05, step=0.1), (0, 1)]


def bowl(x):
    return float(np.sum((x - [2.3, 5, 0.33, 0.6][: len(x)]) ** 2))


def assert_allowed(X):
    assert set(X[:, 0]) <= set(range(-3, 9))
    assert set(X[:, 1]) <= set(SIZES)
    assert set(X[:, 2]) <= {k / 10 for k in range(11)}


def assert_distinct(X):
    assert len(np.unique(X, axis=0)) == len(X)


@pytest.mark.parametrize("method", METHODS)
def test_only_allowed_values_reach_any_of_the_users_functions(spy, method):
    fun, formula = spy(lambda x: Response(bowl(x), [x[3] - 0.5])), spy(lambda x: x[0] * x[3] + x[2])
    known = NonlinearConstraint(formula, -np.inf, 1.1)
    minimize_sao(fun, MIXED, known_constraints=known, method=method, max_evals=20, rng=0)
    assert_allowed(np.vstack([fun.X, formula.X]))
    assert_distinct(fun.X)
    assert max(map(formula.fun, fun.X)) <= 1.1


def test_a_mixed_optimum_is_found_exactly():
    result = minimize_sao(bowl, MIXED, rng=0)
    assert result.converged
    assert result.x[:3].tolist() == [2, 4.7, 0.3]
    assert_allclose(result.x[3], 0.6, atol=1e-5)


@pytest.mark.parametrize("problem", PROBLEMS[:3], ids=lambda problem: problem.name)
def test_design_problems_reach_their_optima(problem):
    result = minimize_sao(problem.fun, problem.bounds, max_evals=70, rng=0)
    assert result.success
    assert result.fun == pytest.approx(problem.f_opt, rel=1e-5)


@pytest.mark.parametrize("method", ["auto", "sao-pr"])
def test_converged_means_that_every_adjacent_point_was_evaluated(method):
    result = minimize_sao(lambda x: bowl(x / 7), [Integer(0, 60)] * 3, method=method, rng=0)
    assert (result.converged, result.x.tolist()) == (True, [16, 35, 2])
    around = {tuple(result.x + step) for step in np.vstack([np.eye(3), -np.eye(3)])}
    assert around <= set(map(tuple, result.history.X))


@pytest.mark.parametrize("method", ["auto", "mm-krig"])
def test_a_space_that_is_used_up_ends_the_run_and_says_so(method):
    options = None if method == "auto" else {"patience": 99}
    result = minimize_sao(
        bowl,
        [Integer(0, 3), Choice(SIZES)],
        constraints=LinearConstraint([1, 1], ub=11),
        method=method,
        options=options,
        max_evals=100,
        rng=0,
    )
    allowed = [x for x in product(range(4), SIZES) if sum(x) <= 11]
    assert sorted(map(tuple, result.history.X)) == sorted(allowed)
    assert (result.status, result.success, result.converged) == (Status.EXHAUSTED, True, True)


@settings(max_examples=10)
@given(st.integers(0, 999))
def test_a_small_space_is_searched_whole_whatever_fails_or_is_pending(seed):
    rng = np.random.default_rng(seed)
    table = np.where(rng.random((3, 2, 2)) < 0.1, np.nan, rng.normal(size=(3, 2, 2)))
    optimizer = Optimizer([(0, 2), (0, 1), (0, 1)], integrality=True, max_evals=50, rng=seed)
    while not optimizer.done:
        for x in optimizer.ask(int(rng.integers(1, 6))):
            optimizer.tell(x, table[tuple(x.astype(int))])
    result = optimizer.result()
    assert (result.nfev, result.fun) == (12, np.nanmin(table))


def test_an_equality_among_many_integers_is_kept():
    best = np.array([9, 0, 3, 21, 7])
    result = minimize_sao(
        lambda x: np.sum((x - best - 0.2) ** 2),
        [Integer(0, 40)] * 5,
        constraints=LinearConstraint(np.ones(5), 40, 40),
        max_evals=25,
        rng=0,
    )
    assert set(result.history.X.sum(axis=1)) == {40}
    assert_distinct(result.history.X)
    assert result.x.tolist() == best.tolist()


def test_a_continuous_variable_makes_up_an_equality_for_an_integer():
    tie = LinearConstraint([0.3, 1], 2, 2)
    result = minimize_sao(bowl, [Integer(0, 20), (0, 3)], constraints=tie, max_evals=30, rng=0)
    assert_allclose(result.history.X @ [0.3, 1], 2)
    assert sorted(result.history.X[:, 0]) == list(range(7))


def test_constraints_that_no_level_meets_are_refused_before_any_call(spy):
    with pytest.raises(ValueError, match="no point"):
        minimize_sao(
            fun := spy(bowl), [Integer(0, 5)] * 2, constraints=LinearConstraint([2, 2], 3, 3)
        )
    assert not fun.calls


def test_integrality_rounds_the_bounds_inwards_as_scipy_does():
    result = minimize_sao(bowl, [(0.5, 3.9), (4, 4)], integrality=[1, 0], max_evals=9, rng=0)
    assert sorted(result.history.X[:, 0]) == [1, 2, 3]


def test_a_start_between_levels_is_moved_with_a_warning():
    with pytest.warns(UserWarning, match="does not allow"):
        assert Optimizer(MIXED, x0=[1.4, 5, 0.3, 0.5]).ask().tolist() == [1, 4.7, 0.3, 0.5]
    assert Optimizer(MIXED, x0=[1, 4.7, 0.1 + 0.2, 0.5]).ask()[2] == 0.3


def test_data_between_levels_or_outside_is_neither_the_answer_nor_in_the_way():
    X = np.array([[2.3], [5.0], [0.333333]])
    result = minimize_sao(
        lambda x: -x[0], [Choice([1 / 3, 2, 4])], data=(X, [-9, -5, -1 / 3]), max_evals=9
    )
    assert (result.x.tolist(), result.nfev) == ([4], 2)


def test_a_told_point_must_be_at_its_level_but_may_be_rounded():
    optimizer = Optimizer([Integer(0, 10_000), Choice([1 / 3, 1])], x0=[5000, 1 / 3])
    optimizer.ask()
    optimizer.tell([5001, 1 / 3], 1.0)
    assert len(optimizer.pending) == 1
    optimizer.tell([5000, 0.3333], 0.0)
    assert (len(optimizer.pending), optimizer.result().x.tolist()) == (0, [5000, 1 / 3])


def test_a_design_uses_each_allowed_value_equally_often():
    X = optimal_lhs(60, MIXED, rng=0)
    assert_allowed(X)
    assert [set(np.unique(X[:, i], return_counts=True)[1]) for i in (0, 1)] == [{5}, {12}]


def test_in_a_study_no_solver_gets_between_the_levels():
    study = compare(Problem(name="mixed", fun=bowl, bounds=MIXED), "cobyqa", seeds=1, max_evals=20)
    assert_allowed(study.runs[0].history.X)


@pytest.mark.parametrize(
    ("entry", "options", "message"),
    [
        (Integer(0.2, 0.8), {}, "no whole number"),
        (Integer(3, 1), {}, "reversed"),
        (Integer(0, 10**12), {}, "too fine"),
        (Real(0, 1, step=0), {}, "positive"),
        (Real(0, 1, step=-1), {}, "step"),
        (Real(0, 1, step=2), {}, "exceeds its range"),
        (Choice([]), {}, "at least one"),
        (Choice([1, np.nan]), {}, "finite"),
        (Choice(["steel", "oak"], name="stuff"), {}, r"use a Category.*\(stuff\)"),
        (Choice([0.5, 1]), {"integrality": True}, "are not"),
        ((0, 1), {"integrality": [True, False]}, "each of the 1"),
        ((0, 1), {"integrality": "yes"}, "True or False"),
    ],
)
def test_a_bad_variable_is_refused(entry, options, message):
    with pytest.raises(ValueError, match=message):
        Optimizer([entry], **options)


@pytest.mark.parametrize("first", [Integer(10, 140), Choice(range(10, 141))], ids=["steps", "list"])
def test_the_few_points_of_an_equality_are_all_found_in_a_large_lattice(first, capfd):
    tie = LinearConstraint([17, -23], 0, 0)
    second = Integer(10, 2000)  # too many combinations to list
    result = minimize_sao(sum, [first, second], constraints=tie, max_evals=30, rng=0)
    assert sorted(result.history.X[:, 0]) == list(range(23, 141, 23))
    assert capfd.readouterr() == ("", "")


def test_a_fixed_cost_that_feasibility_needs_is_not_taken_for_failure():
    def fun(x):
        return Response(1e4 * x[0] + np.sum((x[1:] - [0.7, 0.2]) ** 2), [0.5 - x[0]])

    result = minimize_sao(fun, [Integer(0, 1), (0, 1), (0, 1)], max_evals=50, rng=0)
    assert_allclose(result.x, [1, 0.7, 0.2], atol=1e-2)


def test_a_space_with_a_cancelled_point_is_not_known_to_be_solved():
    optimizer = Optimizer([Integer(0, 1)], max_evals=9)
    first, second = optimizer.ask(2)
    optimizer.cancel(first)
    optimizer.tell(second, 1.0)
    assert (optimizer.result().status, optimizer.result().converged) == (Status.EXHAUSTED, False)


@pytest.mark.parametrize(
    ("entry", "values"),
    [
        (Choice([0, 1e-14, 1e-12, 1e-3, 1]), [0, 1e-14, 1e-12, 1e-3, 1]),
        (Real(0, 0.29999995, step=0.1), [0, 0.1, 0.2]),
        (Real(-0.3, 0.3, step=0.1), [-0.3, -0.2, -0.1, 0, 0.1, 0.2, 0.3]),
        (Real(1e6, 1e6 + 0.003, step=0.001), [1e6, 1000000.001, 1000000.002, 1000000.003]),
    ],
)
def test_exactly_the_allowed_values_are_tried(entry, values):
    assert sorted(minimize_sao(sum, [entry], max_evals=20, rng=0).history.X[:, 0]) == values
