import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.optimize import LinearConstraint, NonlinearConstraint, minimize

from benchmarks.measures import pooling
from saokrig import gradient
from saokrig.gradient import MultiplicativeModel
from saokrig.studies import get_problem


def from_catalogue(name):
    """The catalogue's own formulas, applied to variables in place of numbers."""
    problem, model = get_problem(name), MultiplicativeModel()
    (lower, upper), x0 = np.transpose(problem.bounds), problem.x0
    a, b, px, cx, x, py, cy, y = model.linear(8, upper=upper[:8], start=x0[:8])
    p = model.nonlinear(lower=lower[8], upper=upper[8], start=x0[8])
    model.minimize(np.dot(problem.fun.keywords["prices"], [a, b, cx + cy, -x, -y]))
    model.require(p * px + 2 * cx <= 2.5 * x, 1.5 * y >= p * py + 2 * cy)
    model.require(px + py == a + b, x == px + cx, y == py + cy, (p - 3) * a + (p - 1) * b == 0)
    return problem, model


@pytest.mark.parametrize("name", ["pooling_haverly", "pooling_as_printed"])
def test_the_papers_pooling_problems_are_solved(name):
    problem, model = from_catalogue(name)
    result = model.solve()
    assert (result.success, result.nfev_diff) == (True, 0)
    assert result.fun == pytest.approx(problem.f_opt, abs=1e-5)
    response = problem.fun(result.x)
    assert_allclose(np.r_[result.g, result.h], np.r_[response.g, response.h], atol=1e-9)


def test_another_start_finds_haverlys_local_minimum():
    result = from_catalogue("pooling_haverly")[1].solve(x0=[50, 0, 50, 40, 90, 0, 0, 0, 2.9])
    assert result.fun == pytest.approx(-100)


OURS = [getattr(gradient, name) for name in gradient.__all__ if name.startswith("minimize_")]


@pytest.mark.parametrize("method", ["SLSQP", "trust-constr", *OURS])
@pytest.mark.filterwarnings("ignore:delta_grad == 0")
def test_other_solvers_take_the_problem(method):
    model = MultiplicativeModel()
    x, y = model.nonlinear(2, upper=5, start=2)
    model.minimize((x - 2) ** 2 + (y - 1) ** 2)
    model.require(x**2 / 4 + y**2 <= 1, 2 * y == x + 1)
    result = minimize(**model.problem(), method=method)
    assert result.fun == pytest.approx(get_problem("bracken_mccormick").f_opt, rel=1e-3)


def formula(x, y, z, wave):
    return 2 - (y - 3) ** 3 * x / 4 + wave * (x + z) * y - wave**2 + (1 - z) * z


@given(st.lists(st.floats(-2, 2), min_size=3, max_size=3))
def test_values_and_derivatives_are_those_of_the_formula(point):
    model = MultiplicativeModel()
    y = model.nonlinear()
    x, z = model.linear(), model.nonlinear()
    wave = model.coefficient(
        lambda z, y: np.sin(z + 2 * y), lambda z, y: np.cos(z + 2 * y) * np.array([1, 2]), z, y
    )
    model.minimize(formula(x, y, z, wave))

    def plain(v):
        return formula(v[1], v[0], v[2], np.sin(v[2] + 2 * v[0]))

    point, problem = np.array(point), model.problem()
    assert_allclose(problem["fun"](point), plain(point), atol=1e-12)
    complex_step = [plain(point + 1e-30j * unit).imag / 1e-30 for unit in np.eye(3)]
    assert_allclose(problem["jac"](point), complex_step, atol=1e-12)


def test_linear_rows_are_found_and_jacobians_are_sparse():
    model = MultiplicativeModel()
    x, y = model.linear(), model.nonlinear()
    model.require([x * y == 1, (x + 1) * y - x * y >= 2 * x + 3])
    linear, curved = model.problem()["constraints"]
    assert isinstance(linear, LinearConstraint)
    assert (linear.A.toarray().tolist(), linear.ub.tolist()) == ([[2, -1]], [-3])
    assert isinstance(curved, NonlinearConstraint)
    assert sparse.issparse(curved.jac(np.ones(2)))


def test_arrays_of_variables_keep_their_shape():
    model = MultiplicativeModel()
    x = model.linear((2, 3), lower=[-np.inf, 1, 2], upper=[[4], [np.inf]])
    y = model.nonlinear(lower=-np.inf, upper=-1)
    x0 = model.problem()["x0"]
    assert_array_equal(model.value(x, x0), [[0, 2.5, 3], [0, 1, 2]])
    assert_array_equal(model.value(y * x.sum(axis=0) - y, x0), [1, -2.5, -4])
    assert_array_equal(model.value([y - x[1, 2], 5], x0), [-3, 5])
    assert_array_equal(model.value(y - x[1], x0), [-1, -2, -3])
    assert model.value(np.float64(2) * y, x0) == -2


@pytest.mark.parametrize(
    ("mistake", "error", "words"),
    [
        (lambda m, x, y: x[0] * (y + x[1]), ValueError, "Two linear variables"),
        (lambda m, x, y: m.require(0 <= y <= 1), TypeError, "one comparison at a time"),
        (lambda m, x, y: m.require(x <= 1), TypeError, "one comparison at a time"),
        (lambda m, x, y: m.require(y <= x), TypeError, "one comparison at a time"),
        (lambda m, x, y: m.require(y), TypeError, "Expected a comparison"),
        (lambda m, x, y: m.require(sum([]) <= 1), TypeError, "Expected a comparison"),
        (lambda m, x, y: m.minimize(x), TypeError, "one number or expression"),
        (lambda m, x, y: x[0] / y, TypeError, "divide by a variable"),
        (lambda m, x, y: 1 / y, TypeError, "divide by a variable"),
        (lambda m, x, y: y**0.5, ValueError, "A power"),
        (lambda m, x, y: y * np.nan, ValueError, "finite"),
        (lambda m, x, y: y + MultiplicativeModel().linear(), ValueError, "two models"),
        (lambda m, x, y: m.coefficient(np.exp, np.exp, x[0]), ValueError, "only on variables"),
        (lambda m, x, y: m.coefficient(np.exp, np.exp, 2 * y), ValueError, "only on variables"),
        (lambda m, x, y: m.linear(upper=-1), ValueError, "No value"),
        (lambda m, x, y: m.linear(start=-1), ValueError, "start must"),
        (lambda m, x, y: m.linear(2, upper=[1, 2, 3]), ValueError, "upper must"),
        (lambda m, x, y: m.value(y, [1]), ValueError, "x has 1 variables"),
        (lambda m, x, y: MultiplicativeModel().solve(), ValueError, "no variables"),
    ],
)
def test_mistakes_are_named(mistake, error, words):
    model = MultiplicativeModel()
    with pytest.raises(error, match=words):
        mistake(model, model.linear(2), model.nonlinear())


def test_a_generated_network_is_solved():
    assert len(pooling.network(60, 0).problem()["x0"]) == 60
    row = pooling.run("minimize_slp", 60, 0)
    assert row["finished"]
    assert row["f"] < 0  # which doing nothing attains


def test_the_benchmark_gives_trust_constr_exact_hessians():
    problem, rng = pooling.with_hessians(pooling.network(60, 0).problem()), np.random.default_rng(0)
    x, s = rng.random((2, 60))
    for rows in problem["constraints"][1::2]:
        v = rng.random(len(rows.fun(x)))
        assert_allclose(rows.hess(x, v) @ s, v @ (rows.jac(x + s) - rows.jac(x)), atol=1e-12)
