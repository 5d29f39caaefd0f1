import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.optimize import LinearConstraint, NonlinearConstraint, linprog

from saokrig import Response, Status
from saokrig.gradient import minimize_slp
from saokrig.gradient._slp.highs import WarmSolver
from saokrig.gradient._slp.minimize import bound_factor
from saokrig.gradient._slp.program import segments
from saokrig.studies import get_problem

HAVERLY = get_problem("pooling_haverly")


def assert_solved(result, f_opt):
    assert result.success
    assert result.fun == pytest.approx(f_opt, rel=1e-4, abs=1e-6)


@pytest.mark.parametrize("memory", [0, 20])
@pytest.mark.parametrize(
    "name", ["pooling_haverly", "pooling_as_printed", "bracken_mccormick", "rosen_suzuki"]
)
def test_catalogue_problems_are_solved(name, memory):
    problem = get_problem(name)
    result = minimize_slp(problem.fun, problem.x0, bounds=problem.bounds, memory=memory)
    assert_solved(result, problem.f_opt)


@pytest.mark.parametrize("nonlinear", [[8], -1, np.arange(9) == 8])
def test_only_nonlinear_variables_have_trust_bounds(nonlinear):
    seen = []
    result = minimize_slp(
        HAVERLY.fun,
        HAVERLY.x0,
        bounds=HAVERLY.bounds,
        nonlinear=nonlinear,
        radius=0.01,
        callback=seen.append,
    )
    assert_solved(result, -400)
    first = np.abs(seen[0] - HAVERLY.x0) / np.ptp(HAVERLY.bounds, axis=1)
    assert first[8] <= 0.01 + 1e-12
    assert first[:8].max() > 0.2


@pytest.mark.parametrize("seed", range(3))
def test_a_linear_program_takes_one_step_and_gives_its_duals(seed):
    rng = np.random.default_rng(seed)
    A, b, cost = rng.random((6, 9)), 1 + rng.random(6), -rng.random(9)
    result = minimize_slp(
        cost.dot,
        np.zeros(9),
        jac=lambda x: cost,
        bounds=[(0, None)],
        constraints=LinearConstraint(A, ub=b),
        nonlinear=[],
    )
    exact = linprog(cost, A, b)
    assert (result.success, result.nit) == (True, 1)
    assert_allclose(result.x, exact.x, atol=1e-9)
    assert_allclose(result.multipliers, -exact.ineqlin.marginals, atol=1e-9)


@pytest.mark.parametrize("rows", [28, 30, 32])
def test_a_warm_start_saves_pivots_and_keeps_the_solution_when_rows_come_and_go(rows):
    rng = np.random.default_rng(0)
    A, b, cost = rng.random((32, 60)), 1 + rng.random(32), -1 - rng.random(60) / 10
    warm, cold, bounds = WarmSolver(), WarmSolver(), np.tile([0.0, 1.0], (60, 1))
    warm.solve(cost, A[:30], b[:30], np.zeros(30, bool), bounds)
    first, program = warm.pivots, (cost, A[:rows], 1.01 * b[:rows], np.zeros(rows, bool), bounds)
    assert_allclose(warm.solve(*program).z, cold.solve(*program).z, atol=1e-9)
    assert warm.pivots - first < cold.pivots / 2


@pytest.mark.parametrize("ramp", [0.25, 0.5, 0.75])
def test_the_continuous_rule_rises_from_a_half_to_two_across_its_ramp(ramp):
    factors = np.array([bound_factor(r, ramp) for r in 0.5 + ramp * np.linspace(-1, 1, 41)])
    assert_allclose(factors[[0, 10, 20, 30, 40]], [0.5, 0.5, 1, 2, 2])
    assert (np.diff(factors[10:31]) > 0).all()


def test_the_continuous_rule_takes_other_steps_to_the_same_optimum():
    problem = get_problem("rosen_suzuki")
    discrete, continuous = (
        minimize_slp(problem.fun, problem.x0, bounds=problem.bounds, memory=0, ramp=ramp)
        for ramp in (None, 0.75)
    )
    assert_solved(continuous, problem.f_opt)
    assert [row["fun"] for row in continuous.iterates] != [row["fun"] for row in discrete.iterates]


@pytest.mark.parametrize("ramp", [0, 1.5, "steep"])
def test_a_ramp_outside_its_range_is_refused(ramp):
    with pytest.raises((TypeError, ValueError), match="ramp must be"):
        minimize_slp(np.sum, [0.0], ramp=ramp)


def test_every_iterate_meets_the_linear_rows():
    rng, seen = np.random.default_rng(0), []
    A = rng.normal(size=(3, 7))
    rows = LinearConstraint(A, [1, 2, -np.inf], [1, 2, -30])
    result = minimize_slp(
        lambda x: np.sum(x**4), np.ones(7), constraints=rows, callback=seen.append
    )
    assert result.success
    assert np.min([rows.residual(x) for x in seen]) > -1e-10


def test_linear_rows_that_cannot_be_met_cost_no_step():
    rows = LinearConstraint([[1, 1]], 3, np.inf)
    result = minimize_slp(np.sum, [0, 0], jac=np.ones_like, bounds=[(0, 1)], constraints=rows)
    assert (result.status, result.nfev) == (Status.INFEASIBLE, 1)


def test_a_failure_on_the_way_onto_the_linear_rows_is_survived():
    def fun(x):
        return -np.log(x).sum() if x.min() > 0 else np.nan

    rows = LinearConstraint([[1, 1, 1]], 0.3, 0.3)
    result = minimize_slp(fun, [1, 2, 3], bounds=[(0, None)], constraints=rows)
    assert_solved(result, -3 * np.log(0.1))


@pytest.mark.parametrize("nonlinear", [[], [0]])
@pytest.mark.parametrize("name", ["rosen_suzuki", "bracken_mccormick", "two_bar_truss"])
@pytest.mark.parametrize("bounded", [True, False])
def test_variables_that_are_wrongly_called_linear_do_no_harm(name, nonlinear, bounded):
    problem = get_problem(name)
    bounds = [(lo, hi if bounded else None) for lo, hi in problem.bounds]
    result = minimize_slp(problem.fun, problem.x0, bounds=bounds, nonlinear=nonlinear)
    assert_solved(result, problem.f_opt)


def test_an_unbounded_program_need_not_mean_an_unbounded_problem():
    # Where y is 0, the linearized row does not hold x.
    def fun(v):
        x, y = v
        return Response(-x, g=[x * y - 1, 0.5 - y])

    assert_solved(minimize_slp(fun, [0, 0], bounds=[(0, None), (0, 1)], nonlinear=[1]), -2)


def test_an_unbounded_problem_is_named():
    def fun(v):
        return Response(-v[0] * v[1], h=[v[0] * v[1] - v[2]])

    bounds = [(0, None), (1, 2), (0, None)]
    result = minimize_slp(fun, [1, 1, 1], bounds=bounds, nonlinear=[1])
    assert result.status == Status.UNBOUNDED


def test_a_runaway_beside_a_curved_constraint_is_named():
    def fun(x):
        return Response(x @ [3, -4, 2, -5, -1], g=[x[:4] @ x[:4] - 1])

    assert minimize_slp(fun, np.ones(5), maxiter=100).status == Status.UNBOUNDED


def test_a_variable_that_does_not_matter_stays_where_it_is():
    result = minimize_slp(lambda x: (x[0] - 3) ** 2, [0, 7])
    assert (result.success, result.x[1]) == (True, 7)


def test_a_weight_that_is_too_low_is_raised():
    problem = get_problem("bracken_mccormick")
    result = minimize_slp(problem.fun, problem.x0, bounds=problem.bounds, penalty=1e-3)
    assert_solved(result, problem.f_opt)
    assert 0.1 <= result.penalty <= 100


@pytest.mark.parametrize(
    ("f", "c", "x"), [(1e-12, 1, 1), (1e12, 1e-12, 1), (1, 1e5, 1e-9), (1e-6, 1e-3, 1e9)]
)
def test_units_do_not_matter(f, c, x):
    def fun(y):
        response = HAVERLY.fun(y / x)
        return Response(f * response.f, c * np.array(response.g), c * np.array(response.h))

    result = minimize_slp(fun, x * np.array(HAVERLY.x0), bounds=x * np.array(HAVERLY.bounds))
    assert result.success
    assert_allclose(result.x / x, HAVERLY.x_opt, atol=1e-4)


def test_memory_shortens_the_way_along_a_valley():
    H = np.array([[1, 0.99, 0.98], [0.99, 1, 0.99], [0.98, 0.99, 1]])
    problem = {"fun": lambda x: x @ H @ x / 2, "x0": [3, -1, -1], "jac": H.dot}
    result = minimize_slp(**problem)
    assert_solved(result, 0)
    assert not minimize_slp(**problem, memory=0, maxiter=2 * result.nit).success


@pytest.mark.parametrize("z", [-0.7, 0.003, 0.2])
def test_the_broken_line_stays_just_below_the_parabola(z):
    A, B, slopes, lengths = segments(np.array([[3.0]]), np.ones(1))
    cost = linprog(slopes, A_eq=B, b_eq=-A @ [z], bounds=[(0, t) for t in lengths]).fun
    assert 8 / 9 <= cost / ((3 * z) ** 2 / 2) <= 1


def test_a_large_sparse_problem_is_never_made_dense(monkeypatch):
    n, toarray = 1500, sparse.csr_array.toarray

    def only_small(matrix, *args, **options):
        assert min(matrix.shape) < 100
        return toarray(matrix, *args, **options)

    def jac(x):
        return sparse.diags_array([x[1:], x[:-1]], offsets=[0, 1], shape=(n - 1, n))

    monkeypatch.setattr(sparse.csr_array, "toarray", only_small)
    cost = -np.resize([3.0, 1.0], n)
    problem = {
        "fun": cost.dot,
        "x0": np.full(n, 2.0),
        "jac": lambda x: cost,
        "bounds": [(0.1, 2)],
        "constraints": NonlinearConstraint(lambda x: x[:-1] * x[1:], -np.inf, 1, jac=jac),
    }
    assert_solved(minimize_slp(**problem), -6.5 * n / 2)
    problem["x0"] = np.full(n, 0.9)
    assert minimize_slp(**problem, maxiter=2).status == Status.MAX_ITERATIONS


@pytest.mark.parametrize(
    "mistake",
    [
        {"nonlinear": [2]},
        {"nonlinear": [0.5]},
        {"nonlinear": [True]},
        {"nonlinear": "x"},
        {"radius": 0},
        {"penalty": 0},
        {"penalty": 1e9},
        {"memory": -1},
    ],
)
def test_mistakes_are_refused_before_any_evaluation(spy, mistake):
    fun = spy(np.sum)
    with pytest.raises(ValueError, match=f"{next(iter(mistake))} must be"):
        minimize_slp(fun, [0, 0], **mistake)
    assert not fun.calls
