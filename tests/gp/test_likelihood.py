import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

from saokrig.gp._correlations import CORRELATIONS, GAUSSIAN, Additive
from saokrig.gp._kernel import Kernel
from saokrig.gp._likelihood import Likelihood
from saokrig.gp._maximize import Prior, evolve, maximize
from saokrig.gp._polynomials import Trend
from saokrig.gp._posterior import Posterior, standardize
from saokrig.microga import MicroGA

ALL_CORRELATIONS = {**CORRELATIONS, "additive": Additive(GAUSSIAN)}
RNG = np.random.default_rng(0)
Z, TARGETS = RNG.uniform(-1, 1, (25, 3)), RNG.uniform(-1, 1, (4, 3))
Y = np.sin(3 * Z).sum(axis=1) + Z[:, 0] * Z[:, 1]


def gradient(likelihood, params, y):
    return likelihood.gradient(likelihood.estimate(likelihood.covariance(params), y))


def posterior(likelihood, y, params):
    return Posterior(likelihood, y, likelihood.covariance(params))


@pytest.mark.parametrize("degree", [0, 1, 2])
@pytest.mark.parametrize("quadratic", [False, True])
@pytest.mark.parametrize("name", ALL_CORRELATIONS)
class TestEveryModel:
    @pytest.fixture
    def likelihood(self, name, quadratic, degree):
        return Likelihood(
            Kernel(ALL_CORRELATIONS[name], quadratic), Z, Trend.supported_by(Z, degree)
        )

    @pytest.fixture
    def params(self, likelihood):
        params = likelihood.kernel.params(3, 0.5, -1, -5)
        params[:3] += [0.2, 0, -0.3]
        return params

    def covariance(self, likelihood, params):
        return likelihood.kernel.between(params, Z, Z) + np.exp(params[-1]) * np.eye(len(Z))

    def test_cost_is_the_papers_formula(self, likelihood, params, degree):
        K, F = self.covariance(likelihood, params), Trend(degree).basis(Z)
        inverse = np.linalg.inv(K)
        residual = Y - F @ np.linalg.solve(F.T @ inverse @ F, F.T @ inverse @ Y)
        variance = residual @ inverse @ residual / len(Y)
        expected = (len(Y) * np.log(variance) + np.linalg.slogdet(K)[1]) / 2
        assert likelihood.cost(params, Y) == pytest.approx(expected, abs=1e-7)

    def test_cost_gradient_matches_differences(self, likelihood, params, differences):
        numeric = differences(lambda p: likelihood.cost(p, Y), params)
        assert_allclose(gradient(likelihood, params, Y), numeric, rtol=1e-4, atol=1e-5)

    def test_information_is_its_formula(self, likelihood, params, degree):
        K, F = self.covariance(likelihood, params), Trend(degree).basis(Z)
        inverse = np.linalg.inv(K)
        P = inverse - inverse @ F @ np.linalg.solve(F.T @ inverse @ F, F.T @ inverse)
        alpha, steps = P @ Y, 1e-5 * np.eye(len(params))
        V = [self.covariance(likelihood, params + h) @ alpha for h in steps]
        V = (V - np.array([self.covariance(likelihood, params - h) @ alpha for h in steps])) / 2e-5
        P -= np.outer(alpha, alpha) / (Y @ alpha)  # the variance is fitted too
        information = likelihood.information(likelihood.estimate(likelihood.covariance(params), Y))
        assert_allclose(information, V @ P @ V.T * len(Y) / (2 * Y @ alpha), rtol=1e-4, atol=1e-6)

    def test_prediction_solves_the_kriging_system(self, likelihood, params, degree):
        kernel, F = likelihood.kernel, Trend(degree).basis(Z)
        system = np.block([[self.covariance(likelihood, params), F], [F.T, 0 * F.T @ F]])
        right = np.c_[kernel.between(params, TARGETS, Z), Trend(degree).basis(TARGETS)].T
        weights = np.linalg.solve(system, right)
        left = kernel.between(params, TARGETS, TARGETS).diagonal() - (weights * right).sum(axis=0)
        process = posterior(likelihood, Y, params)
        mean, std = process.mean_and_std(TARGETS)
        assert_allclose([mean, process.mean(TARGETS)], [Y @ weights[: len(Z)]] * 2, atol=1e-8)
        assert_allclose(std, np.sqrt(process.variance * left), rtol=1e-6)

    def test_mean_gradient_matches_differences(self, likelihood, params, differences):
        process = posterior(likelihood, Y, params)
        numeric = [differences(lambda t: process.mean(t[None])[0], t) for t in TARGETS]
        assert_allclose(process.gradient(TARGETS), numeric, rtol=1e-5, atol=1e-6)

    def test_leave_one_out_matches_refitting(self, likelihood, params, degree):
        whole = posterior(likelihood, Y, params)
        means, stds = whole.leave_one_out()
        for i in (0, 7):
            others = np.arange(len(Z)) != i
            rest = posterior(Likelihood(whole.kernel, Z[others], Trend(degree)), Y[others], params)
            (mean,), (std,) = rest.mean_and_std(Z[[i]])
            assert means[i] == pytest.approx(mean, abs=1e-7)
            share = std**2 / rest.variance + np.exp(params[-1])
            assert stds[i] ** 2 / whole.variance == pytest.approx(share, rel=1e-6)


@pytest.mark.parametrize("name", ALL_CORRELATIONS)
def test_many_sites_computed_in_bands_give_the_same_derivatives(name, differences):
    sites = np.random.default_rng(1).uniform(-1, 1, (75, 2))
    y, likelihood = np.sin(3 * sites).sum(axis=1), Likelihood(Kernel(ALL_CORRELATIONS[name]), sites)
    params = likelihood.kernel.params(2, 0.5, -1, -5)
    numeric = differences(lambda p: likelihood.cost(p, y), params)
    assert_allclose(gradient(likelihood, params, y), numeric, rtol=1e-4, atol=1e-5)
    correlation, own = likelihood.kernel.correlation, params[:-2]
    numeric = differences(lambda p: y @ correlation.between(p, sites, sites) @ y**2, own)
    assert_allclose(y @ correlation.among(own, sites)[1].times(y**2), numeric, rtol=1e-5)


@pytest.mark.parametrize("bfgs", [False, True])
@pytest.mark.parametrize("name", CORRELATIONS)
def test_the_climb_reaches_a_maximum_that_scipy_barely_improves(name, bfgs):
    likelihood = Likelihood(Kernel(CORRELATIONS[name]), Z)
    start = likelihood.covariance(likelihood.kernel.params(3, 1, -3, -4))
    prior = Prior.of_lengths(start.params, 3, own_sd=2.0)

    def penalized(params):
        return likelihood.cost(params, Y) + prior.penalty(params)[0]

    top, cost = maximize(likelihood, Y, start, prior, bfgs=bfgs)
    limits = np.transpose(likelihood.kernel.limits(3))
    polished = optimize.minimize(penalized, top.params, bounds=limits).fun
    assert cost == pytest.approx(penalized(top.params))
    assert 0 <= cost - polished + 1e-9 < 0.5  # as much as one standard error in a parameter
    for no_hope in ({"rival": -1e3}, {"steps": 0}):
        assert maximize(likelihood, Y, start, prior, bfgs=bfgs, **no_hope)[0].params is start.params


@pytest.mark.parametrize("name", CORRELATIONS)
def test_far_points_in_many_variables_are_uncorrelated(name):
    params = Kernel(CORRELATIONS[name]).params(200, 5, 0, 0)[:-2]
    assert CORRELATIONS[name].between(params, np.full((1, 200), 1e3), np.zeros((1, 200))) < 1e-20


@pytest.mark.parametrize("unit", [1e-300, 1.0, 1e307])
def test_standardizing_survives_any_magnitude(unit):
    levels, shift, scale = standardize(Y * unit)
    assert_allclose(levels, (Y - Y.mean()) / Y.std(), atol=1e-12)
    assert_allclose([shift, scale], [Y.mean() * unit, Y.std() * unit])


def test_the_micro_ga_leaves_a_plateau_on_which_climbing_stalls():
    likelihood = Likelihood(Kernel(GAUSSIAN, quadratic=False, nugget=0.0), Z)
    white_noise = likelihood.kernel.params(3, 5, 0, 0)
    flat = Prior.of_lengths(white_noise, 3, own_sd=np.inf, common_sd=np.inf)
    found = evolve(likelihood, Y, white_noise, flat, MicroGA(), np.random.default_rng(0))
    climbed = maximize(likelihood, Y, likelihood.covariance(white_noise), flat, bfgs=True)[1]
    assert likelihood.cost(found, Y) < climbed - 2
