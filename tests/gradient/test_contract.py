"""What every gradient-based solver promises."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, OptimizeWarning, minimize

from saokrig import Integer, Response, Status, gradient

SOLVERS = [name for name in gradient.__all__ if name.startswith("minimize_")]
START, BOX = [2.0, 2.0], [(0, 5), (0, 5)]
# Bracken and McCormick's problem, in closed form.
ROOT = np.sqrt(7)
X_OPT = np.array([ROOT - 1, (ROOT + 1) / 2]) / 2


def f(x):
    return (x[0] - 2) ** 2 + (x[1] - 1) ** 2


def df(x):
    return 2 * (x - [2, 1])


def g(x):
    return x[0] ** 2 / 4 + x[1] ** 2 - 1


def dg(x):
    return np.array([x[0] / 2, 2 * x[1]])


def whole(x):
    return Response(f(x), g=[g(x)], h=[2 * x[1] - x[0] - 1])


MULTIPLIERS = np.linalg.solve(np.c_[dg(X_OPT), [-1, 2]], -df(X_OPT))
LINE = LinearConstraint([[-1, 2]], 1, 1)
ELLIPSE = NonlinearConstraint(g, -np.inf, 0, jac=dg)
FORMS = {
    "response": {"fun": whole},
    "response and gradient": {"fun": whole, "jac": df},
    "response and jacobian": {"fun": whole, "jac": lambda x: [df(x), dg(x), [-1, 2]]},
    "objects": {"fun": f, "jac": df, "constraints": [LINE, ELLIPSE]},
    "pair": {"fun": lambda x: (f(x), df(x)), "jac": True, "constraints": [ELLIPSE, LINE]},
    "sparse": {
        "fun": f,
        "jac": df,
        "constraints": [
            LinearConstraint(sparse.csr_array(LINE.A), 1, 1),
            NonlinearConstraint(g, -np.inf, 0, jac=lambda x: sparse.csr_array([dg(x)])),
        ],
    },
    "dicts": {
        "fun": lambda x, shift: f(x) + shift,
        "args": (0.0,),
        "constraints": [
            {"type": "eq", "fun": lambda x, b: 2 * x[1] - x[0] - b, "args": (1,)},
            {"type": "ineq", "fun": lambda x: -g(x), "jac": lambda x: -dg(x)},
        ],
    },
}


@pytest.fixture(params=SOLVERS)
def solve(request):
    return getattr(gradient, request.param)


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_optimum_and_its_multipliers(solve, form):
    result = minimize(x0=START, method=solve, bounds=Bounds(0, 5), **FORMS[form])
    assert result.success
    assert result.status == Status.CONVERGED
    assert_allclose(result.x, X_OPT, atol=1e-5)
    assert_allclose(result.multipliers, MULTIPLIERS, rtol=1e-3)
    assert_allclose(result.jac, df(result.x), rtol=1e-6)
    assert result.maxcv <= 1e-6
    assert result.kkt_residual <= 1e-5


def test_calls_are_counted_distinct_and_within_the_bounds(solve, spy):
    fun = spy(whole)
    result = solve(fun, [0.8, 2], bounds=[(0, 0.8), (0.9, 2)])
    assert result.success
    assert result.nfev == len(fun.X) == len(np.unique(fun.X, axis=0))
    assert 0 < result.nfev_diff < result.nfev
    assert np.all((fun.X >= [0, 0.9]) & (fun.X <= [0.8, 2]))


def test_given_derivatives_are_used_and_counted(solve, spy):
    jac = spy(df)
    result = solve(f, START, jac=jac, bounds=BOX, constraints=[LINE, ELLIPSE])
    assert (result.nfev_diff, result.njev) == (0, len(jac.X))


def test_bounds_have_multipliers_and_may_fix_a_variable(solve):
    result = solve(lambda x: f(x) + x[2], [0.5, 4, 3], bounds=[(None, 1), (2, None), (3, 3)])
    assert result.success
    assert_allclose(result.x, [1, 2, 3], atol=1e-5)
    assert_allclose(result.bound_multipliers[:2], [2, -2], rtol=1e-4)


@pytest.mark.parametrize(("unit", "offset"), [(1, 0), (1e-9, 0), (1e9, 0), (1, 1e3)])
def test_an_unconstrained_minimum_is_found_whatever_the_size_of_f(solve, unit, offset):
    result = solve(lambda x: unit * (f(x) + x[0] * x[1] - 2 * x[1] - x[0] + 2) + offset, [5, -3])
    assert result.success
    assert_allclose(result.x, [2, 1], atol=1e-3)


def test_other_units_give_the_same_answer(solve):
    units = np.array([1e6, 1e-5])

    def fun(y):
        response = whole(y / units)
        return Response(1e-7 * response.f, response.g, response.h)

    result = solve(fun, START * units, bounds=BOX * units[:, None])
    assert result.success
    assert_allclose(result.x / units, X_OPT, atol=1e-5)


def test_a_start_at_the_optimum_is_recognised(solve):
    assert solve(whole, X_OPT, bounds=BOX).success
    assert solve(f, [2, 1]).success


def test_dependent_constraints_do_no_harm(solve):
    twice = [LINE, ELLIPSE, ELLIPSE, NonlinearConstraint(lambda x: 4 * x[1] - 2 * x[0], 2, 2)]
    result = solve(f, START, bounds=BOX, constraints=twice)
    assert result.success
    assert_allclose(result.x, X_OPT, atol=1e-5)


@pytest.mark.parametrize(
    "far", [LinearConstraint([[1, 1]], 4, np.inf), NonlinearConstraint(np.prod, 3, 3)]
)
def test_an_infeasible_problem_is_no_success(solve, far):
    result = solve(f, START, bounds=BOX, constraints=[ELLIPSE, far])
    assert not result.success
    assert result.status == Status.INFEASIBLE
    assert result.maxcv > 0.1


def test_an_unbounded_problem_is_no_success(solve):
    result = solve(lambda x: -x[0] - x[1], [1, 1], constraints=LinearConstraint([[1, -1]], -1, 1))
    assert not result.success
    assert result.status in (Status.UNBOUNDED, Status.STALLED)


def test_a_slope_that_only_fades_is_no_success(solve):
    result = solve(lambda x: np.exp(-x[0]), [1.0], jac=lambda x: -np.exp(-x), max_evals=300)
    assert not result.success


@pytest.mark.parametrize("failure", [lambda: np.nan, lambda: -np.inf, lambda: 1 / 0])
def test_failures_shorten_the_step(solve, failure):
    result = solve(lambda x: failure() if x[0] <= 0 else x[0] - np.log(x[0]) / 20, [2.0])
    assert result.success
    assert_allclose(result.x, [0.05], rtol=1e-3)


def test_a_wall_of_failures_is_no_success(solve):
    result = solve(lambda x: f(x) if x[0] < 1 else np.nan, [0.0, 0.0])
    assert not result.success
    assert result.fun == f(result.x)
    assert "failed" in result.message


def test_a_start_that_fails_ends_the_run_at_once(solve):
    result = solve(lambda x: np.nan, START)
    assert (result.status, result.success, result.nfev) == (Status.FAILURES, False, 1)
    with pytest.raises(ZeroDivisionError):
        solve(lambda x: 1 / 0, START)


def test_rounded_output_does_not_pass_for_a_minimum(solve):
    result = solve(lambda x: round(f(x), 3), [4.0, 4.0])
    assert not result.success or result.fun < 1e-2


def test_limits_on_the_work_hold(solve, spy):
    fun = spy(whole)
    result = solve(fun, START, bounds=BOX, max_evals=7)
    assert (result.status, result.success, len(fun.X)) == (Status.MAX_EVALS, False, 7)
    result = minimize(whole, START, method=solve, bounds=BOX, options={"maxiter": 1})
    assert (result.status, result.nit) == (Status.MAX_ITERATIONS, 1)


def test_callbacks_of_both_styles_see_each_iterate(solve):
    seen = []
    result = minimize(whole, START, method=solve, bounds=BOX, callback=seen.append)
    assert len(seen) == result.nit
    assert_array_equal(seen[-1], result.x)

    def stop(intermediate_result):
        assert intermediate_result.fun == f(intermediate_result.x)
        raise StopIteration

    result = minimize(whole, START, method=solve, bounds=BOX, callback=stop)
    assert (result.status, result.nit, result.success) == (Status.CALLBACK, 1, False)


def test_ctrl_c_keeps_the_run_so_far(solve):
    def interrupt(x):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt) as caught:
        solve(whole, START, bounds=BOX, callback=interrupt)
    assert caught.value.result.status == Status.INTERRUPTED


@pytest.mark.parametrize(
    ("mistake", "words"),
    [
        ({"bounds": [(0, 5)] * 3}, "x0 has 2 variables"),
        ({"bounds": [(0, 5), (5, 0)]}, r"bounds\[1\]"),
        ({"bounds": [(0, 5), Integer(0, 5)]}, "discrete"),
        ({"constraints": LinearConstraint([[1, 1, 1]], 0, 1)}, "3 columns"),
        ({"jac": "exact"}, "jac must be"),
        ({"tol": -1}, "tol must be"),
        ({"x_scale": [1, 0]}, "x_scale must be"),
    ],
)
def test_mistakes_are_refused_before_any_evaluation(solve, spy, mistake, words):
    fun = spy(f)
    with pytest.raises(ValueError, match=words):
        solve(fun, START, **mistake)
    assert not fun.calls


def test_an_unknown_option_and_a_start_outside_draw_warnings(solve):
    with pytest.warns(OptimizeWarning, match="Unknown solver options: maxitr"):
        minimize(f, START, method=solve, options={"maxitr": 3})
    with pytest.warns(OptimizeWarning, match="outside the bounds"):
        assert solve(f, [9, 9], bounds=BOX).success
