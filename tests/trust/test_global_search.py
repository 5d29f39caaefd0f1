import numpy as np
import pytest
from scipy import integrate, stats

from saokrig import minimize_sao
from saokrig.gp._acquisition import log_expected_improvement
from saokrig.studies import get_problem


@pytest.mark.parametrize("mean", [-4.0, -0.3, 0.0, 2.0, 12.0])
def test_expected_improvement_matches_its_integral(mean):
    expected = integrate.quad(lambda y: -y * stats.norm.pdf(y, mean, 2), -50, 0, epsabs=0)[0]
    logs = log_expected_improvement(np.array([mean]), np.array([2.0]), best=0.0)
    assert np.exp(logs[0]) == pytest.approx(expected, rel=1e-6)


def test_expected_improvement_keeps_its_order_far_in_the_tail():
    logs = log_expected_improvement(np.geomspace(1, 5e3, 50), np.ones(50), best=0.0)
    assert np.all(np.diff(logs) < 0)


@pytest.mark.parametrize("name", ["haupt", "goldstein_price"])
def test_a_budget_goes_into_finding_the_best_basin(name):
    problem = get_problem(name)
    results = [minimize_sao(problem.fun, problem.bounds, max_evals=100, rng=s) for s in range(5)]
    assert sum(result.fun < problem.f_opt + 1e-6 for result in results) >= 4


def test_a_start_in_the_wrong_basin_is_left():
    def two_wells(x):
        return min(np.sum((x - 0.2) ** 2), 4 * np.sum((x - [0.85, 0.7]) ** 2) - 0.05)

    result = minimize_sao(two_wells, [(0, 1)] * 2, x0=[0.2, 0.2], max_evals=100, rng=0)
    assert result.fun == pytest.approx(-0.05, abs=1e-6)
