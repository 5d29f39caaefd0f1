"""Yang and Kim's KKT least squares, and the KKT check alone."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import LinearConstraint, NonlinearConstraint, minimize

from saokrig import Response, Status, gradient
from saokrig.gradient import check_kkt, minimize_kkt
from saokrig.studies import get_problem

SPHERE = NonlinearConstraint(lambda x: x @ x, 1, 1)
# Its minimum is at (1, 1, 2, 0, 3).
KNOWN = {
    "fun": lambda x: np.sum((x - [2, 2, 5, -2, 4]) ** 2),
    "bounds": [(None, None)] * 3 + [(0, 9), (-9, 3)],
    "constraints": [
        LinearConstraint([[0, 0, -2, 0, 0]], -4, -4),
        NonlinearConstraint(lambda x: [x[0] ** 2 + x[1] ** 2, x[0]], -np.inf, [2, 7]),
    ],
}


def quotient(x):
    """On the sphere, the axes are its minimum, its saddle and its maximum."""
    return x @ ([1, 2, 3] * x)


@pytest.mark.parametrize("name", ["i_beam", "i_beam_slack", "spring", "pooling_haverly"])
def test_the_optimum_is_reached_within_the_bounds(name, spy):
    problem = get_problem(name)
    fun, (lower, upper) = spy(problem.fun), np.transpose(problem.bounds)
    result = minimize(fun, problem.x0, method=minimize_kkt, bounds=problem.bounds)
    assert (result.success, result.kind) == (True, "minimum")
    assert result.fun == pytest.approx(problem.f_opt, rel=1e-5)
    assert np.all((lower <= fun.X) & (upper >= fun.X))


@pytest.mark.parametrize(("axis", "kind"), [(1, "saddle"), (2, "maximum")])
def test_a_saddle_or_a_maximum_is_named_or_left(axis, kind):
    x0 = np.eye(3)[axis] + 0.05
    stopped = minimize_kkt(quotient, x0, constraints=SPHERE, rescue=False)
    assert (stopped.success, stopped.status, stopped.kind) == (False, Status.NOT_MINIMUM, kind)
    assert_allclose(stopped.x, np.eye(3)[axis], atol=1e-4)
    assert np.all(np.diff([row["E"] for row in stopped.iterates]) < 0)
    rescued = minimize_kkt(quotient, x0, constraints=SPHERE)
    assert (rescued.success, rescued.kind) == (True, "minimum")
    assert (rescued.rescued, stopped.rescued) == (True, False)
    assert rescued.fun == pytest.approx(1, abs=1e-5)


@pytest.mark.parametrize(("sign", "kind"), [(1, "saddle"), (-1, "maximum")])
def test_they_are_named_without_constraints_too(sign, kind):
    def f(x):
        return 5 + sign * (x[0] - 1) ** 2 - np.cosh(x[1])

    assert minimize_kkt(f, [1.2, 0.3], rescue=False).kind == kind
    assert check_kkt(f, [1 + 1e-8, 1e-7]).kind == kind
    assert not check_kkt(f, [1, 1e-3]).first_order


def test_a_maximum_that_was_left_is_not_returned_to():
    assert minimize_kkt(lambda x: -x @ x, [1, 2]).status == Status.UNBOUNDED
    assert minimize_kkt(lambda x: x[0] ** 3, [0]).status == Status.UNBOUNDED


def test_a_local_minimum_of_the_residual_is_no_success():
    def ledge(x):  # its slope has a local minimum at 0, and a root only at -4
        return x[0] ** 4 + 5 * x[0] ** 3 + 16 * x[0]

    assert minimize_kkt(ledge, [0.3], rescue=False).status == Status.STALLED
    assert_allclose(minimize_kkt(ledge, [0.3]).x, [-4], atol=1e-4)


def test_an_infeasible_problem_ends_though_f_falls_for_ever():
    result = minimize_kkt(lambda x: Response(-x[1], g=[x[0] ** 2 + 1]), [3, 0])
    assert result.status == Status.INFEASIBLE


def test_the_printed_iteration_gets_there_slowly():
    problem = {"fun": lambda x: Response(x @ x, g=[2 - x[0] - 2 * x[1]]), "x0": [1, 1]}
    printed = minimize_kkt(**problem, iteration="printed", rescue=False)
    assert printed.success
    assert_allclose(printed.x, [0.4, 0.8], atol=1e-4)
    assert printed.nit > 5 * minimize_kkt(**problem).nit


def test_slsqp_s_answer_passes_with_the_known_multipliers(spy):
    answer = minimize(x0=np.zeros(5), method="SLSQP", tol=1e-12, **KNOWN)
    fun = spy(KNOWN["fun"])
    check = check_kkt(x=answer, **KNOWN | {"fun": fun})
    assert check
    assert (check.feasible, check.first_order, check.kind) == (True, True, "minimum")
    assert_allclose(check.values, [0, -6, 0], atol=1e-6)
    assert_allclose(check.multipliers, [1, 0, -3], atol=1e-5)
    assert_allclose(check.bound_multipliers, [0, 0, 0, -4, 2], atol=1e-5)
    assert_allclose(check.curvatures, [4], rtol=1e-3)  # 2 from f, and 2 from the circle
    assert check.nfev == len(fun.X)
    assert np.all((fun.X[:, 3] >= 0) & (fun.X[:, 4] <= 3))
    assert "x[3] at lower bound" in str(check)


@pytest.mark.parametrize("name", ["i_beam", "rosen_suzuki", "two_bar_truss"])
def test_slsqp_passes_when_it_is_done_and_not_before(name):
    problem = get_problem(name)
    given = {
        "fun": lambda x: problem.fun(x).f,
        "bounds": problem.bounds,
        "constraints": NonlinearConstraint(lambda x: problem.fun(x).g, -np.inf, 0),
    }
    for maxiter, kind in ((200, "minimum"), (2, None)):
        options = {"maxiter": maxiter, "ftol": 1e-12}
        answer = minimize(x0=problem.x0, method="SLSQP", options=options, **given)
        check = check_kkt(x=answer, **given)
        assert (check.success, check.kind) == (kind is not None, kind)


@pytest.mark.parametrize(
    ("x", "feasible", "words"),
    [
        ([1.4, 0.2, 2, 0, 3], True, "not a KKT point"),
        ([-1, -1, 2, 0, 3], True, "not a KKT point"),  # the circle's multiplier would be negative
        ([1, 1, 2, 9, 3], True, "not a KKT point"),  # and here a bound's
        ([2, 2, 2, 0, 3], False, "it violates"),
        ([1, 1, 1.99, 0, 3], False, "it violates"),
        ([1, 1, 2, 0, 4], False, "x[4] is outside"),
    ],
)
def test_wrong_answers_fail(x, feasible, words):
    check = check_kkt(x=x, **KNOWN)
    assert not check
    assert (check.feasible, check.first_order, check.kind) == (feasible, False, None)
    assert words in str(check)


def test_an_answer_a_hair_outside_the_bounds_is_moved_in():
    check = check_kkt(x=[1, 1, 2, -1e-9, 3], **KNOWN)
    assert (check.kind, check.x[3]) == ("minimum", 0)


def test_the_published_i_beam_is_no_kkt_point():
    problem = get_problem("i_beam")
    published = [0.8, 1.07042, 39.9996, 5.80062]
    check = check_kkt(problem.fun, published, bounds=problem.bounds, feasibility_tol=1e-4)
    assert (check.feasible, check.first_order) == (True, False)


@pytest.mark.parametrize("unit", [1, 1e-8, 1e8])
@pytest.mark.parametrize(("axis", "kind"), list(enumerate(["minimum", "saddle", "maximum"])))
def test_the_kind_comes_from_the_lagrangian_on_the_tangent_space(axis, kind, unit):
    check = check_kkt(lambda x: unit * quotient(x), np.eye(3)[axis], constraints=SPHERE)
    assert (check.first_order, check.kind, check.success) == (True, kind, kind == "minimum")
    assert_allclose(check.multipliers / unit, [-1 - axis], rtol=1e-6)
    assert_allclose(check.curvatures / unit, 2 * (np.delete([0, 1, 2], axis) - axis), rtol=1e-3)


@pytest.mark.parametrize(
    ("fun", "bounds", "kind"),
    [
        (lambda x: x[0] ** 2 + x[1] ** 4, None, "undecided"),
        (lambda x: (x[0] - x[1]) ** 2, None, "undecided"),
        (lambda x: x[0] + x[1] - x @ x, [(0, 1)] * 2, "minimum"),  # a vertex
        (lambda x: x[0] - x @ x, [(0, 1), (-1, 1)], "saddle"),  # f rises off the bound
        (lambda x: x[0] ** 2 - x[1] ** 2, [(0, 1)] * 2, "saddle"),  # bounds without multipliers
        (lambda x: x[0] * x[1], [(0, 1)] * 2, "undecided"),  # f falls only outside them
    ],
)
def test_only_what_second_derivatives_show_is_claimed(fun, bounds, kind):
    assert check_kkt(fun, [0, 0], bounds=bounds).kind == kind


def test_the_first_order_test_alone_is_cheaper_and_passes_a_saddle():
    both, first = (
        check_kkt(quotient, [0, 1, 0], constraints=SPHERE, second_order=second)
        for second in (True, False)
    )
    assert (first.success, first.kind, both.success) == (True, None, False)
    assert first.nfev < both.nfev


def test_a_point_where_the_model_fails_does_not_pass():
    check = check_kkt(lambda x: np.nan, [1.0])
    assert not check
    assert "cannot be checked" in str(check)


@pytest.mark.parametrize(
    ("function", "x", "options", "words"),
    [
        (minimize_kkt, [1], {"iteration": "newton"}, "iteration"),
        (minimize_kkt, [0] * 201, {}, "200"),
        (check_kkt, [0] * 201, {}, "200"),
        (check_kkt, [np.nan], {}, "finite"),
    ],
)
def test_mistakes_are_refused_before_any_evaluation(spy, function, x, options, words):
    fun = spy(np.sum)
    with pytest.raises(ValueError, match=words):
        function(fun, x, **options)
    assert not fun.calls


@pytest.mark.parametrize(
    "name", ["minimize_kkt", "minimize_alm", "minimize_homotopy", "minimize_slp"]
)
@pytest.mark.parametrize(
    "jac", [lambda x: 2 * (x - 1.1), np.zeros_like, lambda x: 2 * (x - 1) * [1, 0]]
)
def test_a_wrong_jac_is_no_success(name, jac):
    result = getattr(gradient, name)(lambda x: np.sum((x - 1) ** 2), [3.0, -2.0], jac=jac)
    assert not result.success


def test_a_wrong_jac_of_a_constraint_is_named():
    line = {"type": "eq", "fun": lambda x: x.sum() - 1, "jac": lambda x: [1.0, 2.0]}
    options = {"jac": lambda x: 2 * x, "constraints": line}
    result = gradient.minimize_kkt(lambda x: x @ x, [3.0, -2.0], **options)
    check = gradient.check_kkt(lambda x: x @ x, [1 / 3, 2 / 3], **options)
    for found in (result, check):
        assert not found.success
        assert "derivatives of constraints[0]" in found.message
