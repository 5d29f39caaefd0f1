"""Degenerate boxes, strange units and unhelpful functions."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import LinearConstraint, rosen

from saokrig import Real, Status, minimize_sao

BEST = np.array([0.3, 0.6, 0.45])


def skewed(u):
    gap = np.cumsum(u - BEST[: len(u)])
    return float(np.sum(np.expm1(gap) - gap))


def all_distinct(result):
    return len(np.unique(result.history.X, axis=0)) == result.nfev


def test_one_variable_with_integer_bounds(spy):
    fun = spy(lambda x: np.sin(3 * x[0]) + 0.1 * x[0] ** 2)
    result = minimize_sao(fun, np.array([[-4, 4]]), rng=0)
    assert result.x == pytest.approx([-0.5122], abs=1e-4)
    assert {(x.dtype.name, x.shape) for x in fun.calls} == {("float64", (1,))}


def test_fixed_variables_keep_their_value():
    result = minimize_sao(lambda x: skewed(x[::2]), [(0, 1), (0.1, 0.1), (0, 1)], rng=0)
    assert_array_equal(result.history.X[:, 1], 0.1)
    assert_allclose(result.x[::2], BEST[:2], atol=1e-5)


@pytest.mark.parametrize("max_evals", [None, 10])
@pytest.mark.parametrize(
    "options",
    [
        {"bounds": [(1, 1), (2, 2)]},
        {"bounds": [(1, 1), (2, 2)], "x0": [1, 2], "constraints": LinearConstraint([1, 1], 0, 3)},
        {
            "bounds": [(0, 3)] * 2,
            "constraints": LinearConstraint([[1, 1], [-1, 1]], [3, 1], [3, 1]),
        },
        {"bounds": [(0, 1), (0, 2)], "constraints": LinearConstraint([1, 1], 3)},
    ],
)
def test_a_single_allowed_point_costs_one_evaluation(options, max_evals):
    result = minimize_sao(np.sum, max_evals=max_evals, rng=0, **options)
    assert (result.nfev, result.status, result.success) == (1, Status.EXHAUSTED, True)
    assert_allclose(result.x, [1, 2])


def test_a_box_of_a_few_floats_is_used_up():
    result = minimize_sao(np.sum, [(1, 1 + 4 * np.finfo(float).eps)], max_evals=20, rng=0)
    assert (result.status, result.nfev, result.fun) == (Status.EXHAUSTED, 5, 1)
    assert all_distinct(result)


@pytest.mark.parametrize("d", [1, 2, 5])
def test_an_optimum_in_a_corner_is_hit_exactly_and_once(d):
    bounds = np.array([(0.1, 0.7), (-0.3, 0.1), (0.07, 110.1), (1 / 3, 2 / 3), (-1e-3, 0)][:d])
    signs = (-1.0) ** np.arange(1, d + 1)
    result = minimize_sao(
        lambda x: signs @ (x / np.ptp(bounds, axis=1)), bounds, max_evals=80, rng=0
    )
    assert_array_equal(result.x, np.where(signs > 0, *bounds.T))
    assert np.all((bounds[:, 0] <= result.history.X) & (result.history.X <= bounds[:, 1]))
    assert result.converged
    assert all_distinct(result)


@pytest.mark.parametrize(
    ("x_unit", "f_unit", "offset", "accuracy"),
    [
        (1, 1, 0, 1e-6),
        ([1e-18, 1e11, 1], 1, 0, 1e-6),
        (1, 1e-18, 0, 1e-6),
        (1, 1e11, 0, 1e-6),
        (1, 1e-150, 0, 1e-6),
        (1, 1e150, 0, 1e-6),
        (1, 1, 1e6, 1e-4),  # f resolves 1e-10 there
    ],
)
def test_units_do_not_matter(x_unit, f_unit, offset, accuracy):
    x_unit = np.broadcast_to(x_unit, 3)
    result = minimize_sao(
        lambda x: f_unit * skewed(x / x_unit) + offset, [(0, size) for size in x_unit], rng=0
    )
    assert_allclose(result.x / x_unit, BEST, atol=accuracy)
    assert result.converged
    assert result.nfev < 100


def test_a_log_scale_finds_an_optimum_among_decades():
    result = minimize_sao(lambda x: np.log(x[0] / 3e-7) ** 2, [Real(1e-12, 1e3, log=True)], rng=0)
    assert result.x == pytest.approx([3e-7], rel=1e-5)


def test_huge_values_far_away_do_not_end_the_search_early():
    steep = minimize_sao(lambda x: np.exp(200 * np.sum((x - 0.3) ** 2)), [(-1, 1)] * 2, rng=0)
    assert_allclose(steep.x, 0.3, atol=1e-5)
    wide = minimize_sao(rosen, [(-100, 100)] * 2, max_evals=300, rng=0)
    assert wide.fun < 1e-4


@pytest.mark.parametrize("value", [0.0, 7.0])
def test_a_constant_function_ends_soon_and_is_named(value):
    result = minimize_sao(lambda x: value, [(0, 1)] * 2, rng=0)
    assert (result.status, result.converged, result.nfev < 70) == (Status.STALLED, False, True)
    assert "f never varied" in result.message
    assert all_distinct(result)


def test_a_variable_without_effect_does_not_keep_the_search_going():
    results = [minimize_sao(lambda x: skewed(x[:2]), [(0, 1)] * 4, rng=seed) for seed in range(3)]
    assert {result.status for result in results} == {Status.CONVERGED}
    assert np.median([result.nfev for result in results]) < 150
    assert_allclose([result.x[:2] for result in results], [BEST[:2]] * 3, atol=1e-5)


@pytest.mark.parametrize(
    "blur", [lambda f, x: float(f"{f:.5g}"), lambda f, x: f + 1e-6 * np.sin(1e9 * x.sum())]
)
def test_the_search_stops_at_a_simulations_own_precision(blur):
    result = minimize_sao(lambda x: blur(1 + skewed(x), x), [(0, 1)] * 3, rng=0)
    assert (result.status, result.nfev < 120) == (Status.CONVERGED, True)
    assert_allclose(result.x, BEST, atol=0.02)
