"""Modelled constraints."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from saokrig import Response, Status, minimize_sao
from saokrig.studies import get_problem
from saokrig.trust._merit import Merit, _spread

CUBE = [(0, 1)] * 3


def ball(x, radius):
    return np.sum((x - 0.77) ** 2) - radius**2


@pytest.mark.parametrize("seed", range(3))
def test_a_tiny_feasible_region_is_found(seed):
    result = minimize_sao(lambda x: Response(x.sum(), [ball(x, 0.01)]), CUBE, rng=seed)
    assert result.success
    assert_allclose(result.x, 0.77 - 0.01 / 3**0.5, atol=1e-3)


@pytest.mark.parametrize(
    ("max_evals", "status"), [(None, Status.INFEASIBLE), (50, Status.MAX_EVALS)]
)
def test_with_no_feasible_point_the_least_infeasible_is_returned(max_evals, status):
    result = minimize_sao(
        lambda x: Response(x.sum(), [ball(x, 0) + 0.1]), CUBE, max_evals=max_evals, rng=0
    )
    assert (result.success, result.converged, result.status) == (False, False, status)
    assert result.maxcv == result.history.g.min() == pytest.approx(0.1, abs=1e-5)
    assert "No feasible point" in result.message


@pytest.mark.parametrize(
    ("f_unit", "g_unit", "options"),
    [
        (1, 1, {"feasibility_tol": 0}),
        (1, 1, {"feasibility_tol": 0, "tol": 1e-5}),
        (1e-18, 1e11, {}),
        (1e11, 1e-18, {"feasibility_tol": 1e-24}),
    ],
)
def test_units_of_constraints_do_not_matter(f_unit, g_unit, options):
    result = minimize_sao(
        lambda x: Response(f_unit * np.exp(x).sum(), [g_unit * ball(x, 0.3)]),
        CUBE,
        rng=0,
        **options,
    )
    assert (result.success, result.converged) == (True, True)
    assert result.fun / f_unit == pytest.approx(3 * np.exp(0.77 - 0.3 / 3**0.5), rel=1e-5)


@pytest.mark.parametrize("ratio", [2, 3, 4, 6])
def test_no_evaluations_are_wasted_once_a_vertex_is_found(ratio):
    def beam(x):
        return Response(x[0] * x[1], [240 / (x[0] * x[1] ** 2) - 1, x[1] / x[0] - ratio])

    result = minimize_sao(beam, [(1, 10), (1, 30)], rng=0)
    assert result.fun == pytest.approx((240**2 / ratio) ** (1 / 3), rel=1e-6)
    assert (result.converged, result.nfev < 45) == (True, True)


def test_equations_are_solved_when_f_is_constant():
    result = minimize_sao(lambda x: Response(1.0, h=np.sin(x) - 0.5), CUBE, rng=0)
    assert result.success
    assert_allclose(result.x, np.pi / 6, atol=1e-5)


def test_constant_and_repeated_constraints_do_no_harm():
    def fun(x):
        return Response(x @ x, g=[0, -1, 0.4 - x[0], 0.4 - x[0]], h=[0, x[1] - 0.2, 2 * x[1] - 0.4])

    result = minimize_sao(fun, CUBE, rng=0)
    assert result.success
    assert result.fun == pytest.approx(0.4**2 + 0.2**2, abs=2e-6)  # the tolerance's worth


@pytest.mark.parametrize(
    "name",
    [
        "welded_beam",
        "gear_reducer",
        "miele",
        "bracken_mccormick",
        "catalyst_drying_unscaled",
        "impact_absorber_w2",
    ],
)
def test_design_problems_are_solved_with_default_settings(name):
    problem = get_problem(name)
    result = minimize_sao(problem.fun, problem.bounds, x0=problem.x0, rng=0)
    assert (result.success, result.converged) == (True, True)
    assert result.fun == pytest.approx(problem.f_opt, rel=1e-4)


@pytest.mark.parametrize("seed", range(3))
def test_exact_feasibility_costs_no_accuracy(seed):
    result = minimize_sao(
        lambda x: Response(x.sum(), [x @ x - 0.5], [x[0] - x[1]]),
        [(-1, 1)] * 2,
        max_evals=20,
        feasibility_tol=[0, 1e-4],
        rng=seed,
    )
    assert result.success
    assert result.fun == pytest.approx(-1, abs=1e-8)


def test_a_constraint_that_is_constant_but_for_rounding_gets_no_huge_weight():
    assert _spread(np.array([-0.5, np.nextafter(-0.5, 0), np.nextafter(-0.5, -1)])) == 0.5


def test_a_huge_weight_does_not_end_the_search(monkeypatch):
    weigh = Merit.__init__

    def overweigh(self, samples):
        weigh(self, samples)
        self.weights *= 1e15

    monkeypatch.setattr(Merit, "__init__", overweigh)
    result = minimize_sao(lambda x: Response(x @ x, [0.6 - x.sum()]), CUBE, rng=0)
    assert result.fun == pytest.approx(0.12, rel=1e-5)
