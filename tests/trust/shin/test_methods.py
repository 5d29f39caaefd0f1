"""What the paper's three methods share with each other and with the default."""

import pickle
import re

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import LinearConstraint, NonlinearConstraint

from saokrig import Optimizer, Real, Response, Status, minimize_sao
from saokrig.studies import get_problem

pytestmark = pytest.mark.parametrize("method", ["sao-krig", "sao-pr", "mm-krig"])
SQUARE = [(0, 1), (0, 1)]
QUICK = {"generations": 30}


def bowl(x):
    return float(np.sum(np.cosh(3 * (x - 0.3))))


def solve(fun, method, bounds=SQUARE, options=QUICK, **settings):
    return minimize_sao(fun, bounds, method=method, options=options, rng=0, **settings)


def test_it_solves_branin_quietly_and_names_its_rule(method, spy, capfd):
    problem = get_problem("branin")
    fun = spy(problem.fun)
    result = solve(fun, method, problem.bounds, options=None, x0=problem.x0, max_evals=200)
    assert result.fun - problem.f_opt < 1e-2
    assert result.success
    # Mm_Krig samples the whole box, so it may have too few points near x to confirm a minimum.
    assert result.converged or method == "mm-krig"
    assert result.status == (Status.CONVERGED if result.converged else Status.STALLED)
    rule = r"Stopped by rule 1[6-9]: [^.]+ eps\d = 0\.0+1[^.]*\."
    assert re.fullmatch(rule + r" But the samples [^.]+\." * (not result.converged), result.message)
    assert result.nfev == len(np.unique(fun.X, axis=0)) < 100
    assert result.nit == sum(region is not None for region in result.history.region)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("rule", [17, 18, 19])
def test_each_rule_can_end_a_run(method, rule):
    options = {f"eps{n - 15}": 0.05 * (n == rule) for n in (17, 18, 19)}
    assert f"rule {rule}:" in solve(bowl, method, options=QUICK | options).message


@pytest.mark.parametrize("d", [1, 3])
def test_other_dimensions_and_fixed_variables(method, d):
    result = solve(bowl, method, [(0, 1)] * d + [(2, 2)], tol=1e-5)
    assert_allclose(result.x, [0.3] * d + [2], atol=0.03)
    assert solve(bowl, method, [(2, 2)]).nfev == 1


def test_an_optimum_in_a_corner_is_met_exactly(method):
    result = solve(lambda x: x[0] - x[1], method, [(0.1, 0.7), (-3, 1.1)])
    assert (result.x.tolist(), result.converged) == ([0.1, 1.1], True)


def test_a_constant_function_ends(method):
    result = solve(lambda x: 4.0, method)
    assert (result.status, result.fun) == (Status.CONVERGED, 4)


@pytest.mark.parametrize(("scale", "offset"), [(1e-9, 0), (1, 1e7)])
def test_the_units_of_f_do_not_end_a_run_on_a_slope(method, scale, offset):
    def valley(x):
        return scale * (bowl(x) + 20 * (x[1] - x[0] ** 2 - 0.21) ** 2) + offset

    guarded = solve(valley, method)
    printed = solve(valley, method, options=QUICK | {"safeguards": False})
    assert printed.nit == 2 + (method == "mm-krig") < guarded.nit
    assert_allclose(guarded.x, 0.3, atol=0.05)


def test_a_log_scale_is_used_only_when_asked(method):
    linear, logged = (
        solve(lambda x: 0.0, method, [Real(1, 1e6, log=log)], max_evals=1).x for log in (None, True)
    )
    assert_allclose([linear, logged], [[500000.5], [1e3]])


@pytest.mark.parametrize("kind", ["g", "h"])
def test_a_simulated_constraint_is_met_whatever_its_units(method, kind):
    def fun(x):
        return Response(x.sum(), **{kind: [1e4 * (0.25 - x[0] * x[1])]})

    result = solve(fun, method, [(0.1, 1)] * 2, feasibility_tol=1e-1)
    assert result.success
    assert result.fun == pytest.approx(1, abs=3e-3)


def test_an_infeasible_problem_is_no_success(method):
    result = solve(lambda x: Response(x[0], [1 + bowl(x)]), method, max_evals=100)
    assert (result.success, result.converged) == (False, False)
    assert "least infeasible" in result.message


@pytest.mark.parametrize(
    ("constraint", "optimum"),
    [
        (LinearConstraint([1, 1], 1, 2), 0.5),
        (LinearConstraint([1, 1], 1, 1), 0.5),
        (NonlinearConstraint(lambda x: x @ x, 0.72, 2), 0.6),
    ],
)
def test_known_constraints_hold_at_every_point(method, constraint, optimum):
    result = solve(bowl, method, known_constraints=constraint)
    X = result.history.X
    values = X.sum(axis=1) if isinstance(constraint, LinearConstraint) else (X * X).sum(axis=1)
    assert (values > constraint.lb - 1e-9).all()
    assert (values < constraint.ub + 1e-9).all()
    assert_allclose(result.x, optimum, atol=0.02)


@pytest.mark.parametrize("failure", [np.nan, 1e30])
def test_it_works_beside_a_region_of_failure(method, failure):
    result = solve(lambda x: failure if x[0] > 0.6 else bowl(x), method)
    assert (result.history.X[:, 0] > 0.6).any()
    assert_allclose(result.x, 0.3, atol=0.03)


def test_steps_keep_to_the_edge_of_failure(method):
    result = solve(lambda x: np.nan if x[0] < 0.45 else bowl(x), method, max_evals=120)
    steps = [region is not None for region in result.history.region]
    assert result.history.failed[steps].mean() < 0.7
    assert result.fun < bowl(np.array([0.5, 0.3]))


def test_it_waits_for_its_design_and_survives_pickling_and_any_order(method):
    optimizer = Optimizer(SQUARE, method=method, options=QUICK, rng=0)
    sizes = []
    while not optimizer.done:
        X = optimizer.ask(50)
        sizes.append(len(X))
        with pytest.raises(RuntimeError, match="must wait"):
            optimizer.ask()
        optimizer = pickle.loads(pickle.dumps(optimizer))
        for x in X[::-1]:
            optimizer.tell(x, bowl(x))
    assert sizes[0] >= 5
    assert 1 in sizes
    assert_allclose(optimizer.result().x, 0.3, atol=0.03)


def test_cancelled_points_and_extra_data_do_not_derail_it(method):
    optimizer, cancelled = Optimizer(SQUARE, method=method, options=QUICK, rng=0), []
    optimizer.tell([5, 5], -100.0)
    for count in range(300):
        if optimizer.done:
            break
        x = optimizer.ask()
        if count % 4 == 3:
            optimizer.cancel(x)
            cancelled.append(x.tolist())
        else:
            optimizer.tell(x, bowl(x))
    result = optimizer.result()
    assert not any(x in cancelled for x in result.history.X.tolist())
    assert_allclose(result.x, 0.3, atol=0.03)


def test_the_seed_decides_the_run_and_a_budget_only_cuts_it(method):
    short, long = (solve(bowl, method, max_evals=n) for n in (12, 20))
    assert_array_equal(short.history.X, long.history.X[:12])
    assert (short.status, short.converged) == (Status.MAX_EVALS, False)


def test_a_rule_that_holds_on_a_slope_is_no_claim(method):
    options = QUICK | {"safeguards": False, "radius": 0.0002}
    result = solve(lambda x: 1 + 0.5 * x.sum(), method, options=options)
    assert result.message.startswith("Stopped by rule")
    assert result.converged == (result.fun == 1) == (method == "mm-krig")  # it has no region
    assert result.status == (Status.CONVERGED if result.converged else Status.STALLED)
