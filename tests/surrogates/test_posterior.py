"""Covariances, samples, known noise and added points."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.preprocessing import PolynomialFeatures

from saokrig.gp import _likelihood
from saokrig.gp._correlations import CORRELATIONS
from saokrig.gp._kernel import Kernel
from saokrig.gp._likelihood import KnownNoise
from saokrig.gp._polynomials import Trend
from saokrig.surrogates import Kriging, PolynomialRegression
from saokrig.surrogates._core import KrigingCore

RNG = np.random.default_rng(0)
X, T = RNG.random((60, 2)), RNG.random((6, 2))
NOISE = np.where(X[:, 0] < 0.5, 0.01, 0.3)
KINDS = pytest.mark.parametrize("kind", [Kriging, PolynomialRegression])


def truth(X):
    return np.sin(4 * X[:, 0]) + X[:, 1] ** 2


Y, NOISY = truth(X), truth(X) + NOISE * RNG.normal(size=60)


@pytest.mark.parametrize("trend", ["constant", "linear"])
def test_the_covariance_is_that_of_the_kriging_equations(trend):
    model = Kriging(kernel="matern32", trend=trend, nugget=1e-3).fit(X[:15], Y[:15])
    core, sites = model._cores[0], model._units.sites(T)
    p = core.posterior
    K, F = p.kernel.between(p.params, p.Z, p.Z) + 1e-3 * np.eye(15), p.trend.basis(p.Z)
    system = np.block([[K, F], [F.T, np.zeros((F.shape[1],) * 2)]])
    right = np.c_[p.kernel.between(p.params, sites, p.Z), p.trend.basis(sites)]
    left = p.kernel.between(p.params, sites, sites) - right @ np.linalg.solve(system, right.T)
    expected = core.settings.widening**2 * p.variance * Y[:15].var() * left
    assert_allclose(model.predict(T, return_cov=True)[1], expected, rtol=1e-5, atol=1e-12)


@KINDS
@pytest.mark.parametrize("n", [5, 15])
def test_samples_have_the_predicted_mean_and_covariance(kind, n):
    model = kind().fit(X[:n], np.c_[Y, -50 * Y**2][:n])
    (mean, cov), std = model.predict(T, return_cov=True), model.predict(T, return_std=True)[1]
    draws = model.sample_y(T, 20_000, random_state=1)
    for j in range(2):
        assert_allclose(cov[..., j].diagonal(), std[:, j] ** 2, rtol=1e-3)
        white = (draws[:, j] - mean[:, [j]]) / std[:, [j]]
        assert_allclose(white.mean(axis=1), 0, atol=0.04)
        assert_allclose(np.cov(white), cov[..., j] / np.outer(std[:, j], std[:, j]), atol=0.04)
    assert abs(np.corrcoef(draws[0])[0, 1]) < 0.04


def test_samples_pass_through_exact_data_and_follow_their_seed():
    model, points = Kriging().fit(X[:15], Y[:15]), np.r_[X[:3], T, T]
    draws = model.sample_y(points, 3)
    assert_allclose(draws[:3], np.tile(Y[:3, None], 3), atol=1e-3)
    assert_allclose(draws[3:9], draws[9:], atol=1e-5)
    assert_array_equal(draws, model.sample_y(points, 3))
    assert (draws != model.sample_y(points, 3, random_state=1)).all()


def test_requests_that_cannot_be_met_are_refused():
    model = Kriging().fit(X[:5], Y[:5])
    with pytest.raises(ValueError, match="at most one"):
        model.predict(T, return_std=True, return_cov=True)
    with pytest.raises(ValueError, match="10,001 points for one covariance"):
        model.sample_y(np.zeros((10_001, 2)))


@pytest.mark.parametrize("name", CORRELATIONS)
def test_the_gradient_of_the_likelihood_with_known_noise(name, differences):
    kernel = Kernel(CORRELATIONS[name], known_noise=True)
    likelihood, params = KnownNoise(kernel, X, Trend(), NOISE), kernel.params(2, 0.5, -1.0, 0.7)
    numeric = differences(lambda p: likelihood.cost(p, NOISY), params)
    gradient = likelihood.gradient(likelihood.estimate(likelihood.covariance(params), NOISY))
    assert_allclose(gradient, numeric, rtol=1e-4, atol=1e-5)


def test_known_noise_trusts_the_precise_samples():
    fresh = np.random.default_rng(1).random((200, 2)) * [0.45, 1]
    known, guessed = Kriging().fit(X, NOISY, noise_std=NOISE), Kriging().fit(X, NOISY)
    errors = [np.abs(model.predict(fresh) - truth(fresh)).mean() for model in (known, guessed)]
    assert errors[0] < 0.01 < errors[1] / 2
    assert known.noise_std_ == pytest.approx(np.sqrt(np.mean(NOISE**2)))
    mean, std = known.leave_one_out()
    assert (std >= NOISE).all()
    assert np.std((mean - NOISY) / std) == pytest.approx(1, abs=0.25)


@pytest.mark.parametrize("unit", [1e-12, 1e9])
def test_known_noise_is_in_the_units_of_y(unit):
    plain = Kriging(kernel="matern52").fit(X, NOISY, NOISE).predict(T, True)
    scaled = Kriging(kernel="matern52").fit(X, unit * NOISY, unit * NOISE).predict(T, True)
    assert_allclose(np.array(scaled) / unit, plain, atol=1e-4)


def test_an_exact_sample_among_noisy_ones_is_interpolated():
    noise = np.r_[np.zeros(5), NOISE[5:]]
    assert_allclose(Kriging().fit(X, NOISY, noise).predict(X[:5]), NOISY[:5], atol=1e-5)
    assert_allclose(Kriging().fit(X, Y, 0).predict(T), truth(T), atol=1e-3)


def test_a_constant_response_is_no_surer_than_its_known_noise_allows():
    mean, std = Kriging().fit(X[:4], np.full(4, 7.0), noise_std=2.0).predict(T, True)
    assert_allclose(mean, 7)
    assert (std > 0.99).all()
    assert (std < 5).all()


def test_a_polynomial_with_known_noise_is_weighted_least_squares():
    F, H = (PolynomialFeatures(2).fit_transform(points) for points in (X, T))
    y = F @ np.arange(6.0) + 0.5 * NOISE * np.random.default_rng(2).normal(size=60)
    covariance = np.linalg.inv(F.T / NOISE**2 @ F)
    mean, cov = PolynomialRegression().fit(X, y, NOISE).predict(T, return_cov=True)
    assert_allclose(mean, H @ covariance @ F.T @ (y / NOISE**2))
    assert_allclose(cov, H @ covariance @ H.T)
    rest = PolynomialRegression().fit(X[1:], y[1:], NOISE[1:]).predict(X[:1], True)
    left_out = np.array(PolynomialRegression().fit(X, y, NOISE).leave_one_out())[:, 0]
    assert_allclose(left_out, [rest[0][0], np.hypot(rest[1][0], NOISE[0])])


@pytest.mark.parametrize(
    ("options", "noise", "message"),
    [
        ({}, -1, "at least 0"),
        ({}, np.nan, "finite"),
        ({}, [1, 2], r"shape \(2,\), but y has 3 rows"),
        ({}, [1, 2, 3], "ambiguous"),
        ({"nugget": 0.1}, 1, "nugget must stay"),
    ],
)
def test_bad_noise_is_refused(options, noise, message):
    with pytest.raises(ValueError, match=message):
        Kriging(**options).fit(X[:3], np.eye(3), noise_std=noise)


@pytest.mark.parametrize(
    ("options", "y", "noise"),
    [({"kernel": "matern52"}, Y, None), ({"trend": "linear"}, NOISY, None), ({}, NOISY, NOISE)],
)
def test_added_points_give_the_model_that_conditions_on_all(options, y, noise, monkeypatch):
    def rows(start, stop):
        return X[start:stop], y[start:stop], None if noise is None else noise[start:stop]

    model = Kriging(**options).fit(*rows(0, 40))
    lengths, sizes, cholesky = model.length_scales_, [], _likelihood.cholesky
    monkeypatch.setattr(
        _likelihood, "cholesky", lambda K, added: sizes.append(len(K)) or cholesky(K, added)
    )
    model.partial_fit(*rows(40, 41)).partial_fit(*rows(0, 2)).partial_fit(*rows(39, 60))
    assert sizes == [1, 19]  # the repeats cost nothing
    assert_array_equal(model.length_scales_, lengths)
    assert model.X_train_.shape == (64, 2)
    added, sites = model._cores[0], model._units.sites(T)
    whole = KrigingCore(added.settings, model._units.samples(model._data)[0])
    assert_allclose(added.mean(sites), whole.mean(sites), atol=1e-6)
    assert_allclose(added.variance(sites), whole.variance(sites), rtol=1e-3)
    assert_allclose(added.leave_one_out(), whole.leave_one_out(), atol=1e-5)


def test_points_added_one_by_one_are_interpolated_even_beyond_the_first_range():
    order = np.argsort(X[:, 0])
    model = Kriging().fit(X[order[:25]], Y[order[:25]])
    for i in order[25:]:
        model.partial_fit(X[[i]], Y[[i]])
    assert_allclose(model.predict(np.r_[X, T]), truth(np.r_[X, T]), atol=2e-3)


def test_adding_points_to_a_polynomial_is_fitting_them_all():
    model = PolynomialRegression().partial_fit(X[:20], Y[:20]).partial_fit(X[20:], Y[20:])
    assert_allclose(model.predict(T, True), PolynomialRegression().fit(X, Y).predict(T, True))


@KINDS
@pytest.mark.parametrize("column", [0, 2])
def test_what_starts_to_vary_is_not_ignored(kind, column):
    table = np.c_[X, Y][:25]
    table[:8, column] = 0.5
    model = kind().fit(table[:8, :2], table[:8, 2]).partial_fit(table[8:, :2], table[8:, 2])
    assert_array_equal(model.predict(T), kind().fit(table[:, :2], table[:, 2]).predict(T))


@KINDS
@pytest.mark.parametrize(
    ("more", "message"),
    [
        ((X[:2], X[:2]), "2 outputs, but the model has 1"),
        ((X[:2], Y[:2], 0.1), "or neither"),
        ((X[:2], [1, np.inf]), "infinity"),
    ],
)
def test_refused_points_leave_the_model_as_it_was(kind, more, message):
    model = kind().fit(X[:9], Y[:9])
    before = model.predict(T)
    with pytest.raises(ValueError, match=message):
        model.partial_fit(*more)
    assert_array_equal(model.predict(T), before)


@pytest.mark.parametrize(
    ("fun", "noise"), [(truth, 0), (lambda X: np.abs(X - 0.3).sum(axis=1), 0), (truth, 0.1)]
)
def test_intervals_from_few_samples_hold_about_as_often_as_they_say(fun, noise):
    rng, shares = np.random.default_rng(3), []
    for points, fresh in zip(rng.random((8, 18, 2)), rng.random((8, 200, 2)), strict=True):
        mean, std = Kriging().fit(points, rng.normal(fun(points), noise)).predict(fresh, True)
        shares.append(np.mean(np.abs(mean - fun(fresh)) <= 1.96 * std))
    assert np.mean(shares) > 0.87


def test_rounding_does_not_make_an_exact_fit_certain():
    points, fresh = np.random.default_rng(4).random((2, 80, 4))
    mean, std = Kriging().fit(points, points[:, 0] * points[:, 1]).predict(fresh, True)
    assert (np.abs(mean - fresh[:, 0] * fresh[:, 1]) < std).all()
    assert std.max() < 1e-6
