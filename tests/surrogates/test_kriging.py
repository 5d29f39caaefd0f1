import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import lapack
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from threadpoolctl import ThreadpoolController

from benchmarks.problems.responses import TARGETS
from saokrig.gp._likelihood import Likelihood
from saokrig.surrogates import Kriging

KERNELS = ["auto", "gaussian", "matern52", "matern32", "separable-matern32", "power-exponential"]
TRENDS = ["constant", "linear", "quadratic"]
RNG = np.random.default_rng(1)
X, T = RNG.random((40, 2)), RNG.uniform(0.1, 0.9, (200, 2))


def smooth(X):
    return np.sin(5 * X[:, 0]) + np.cos(3 * X[:, 1]) * X[:, 0]


@pytest.mark.parametrize("trend", TRENDS)
@pytest.mark.parametrize("quadratic", [False, True])
@pytest.mark.parametrize("kernel", KERNELS)
def test_every_model_interpolates_and_predicts(kernel, quadratic, trend, differences):
    model = Kriging(kernel=kernel, quadratic_kernel=quadratic, trend=trend).fit(X, smooth(X))
    mean, std = model.predict(X, return_std=True)
    assert_allclose(mean, smooth(X), atol=1e-4)
    assert std.max() < 1e-3
    assert np.abs(model.predict(T) - smooth(T)).mean() < 0.02
    numeric = [differences(lambda t: model.predict([t])[0], t, 1e-4) for t in T[:3]]
    assert_allclose(model.predict_gradient(T[:3]), numeric, rtol=1e-3, atol=1e-3)


def test_the_default_picks_kernel_and_nugget_from_the_data():
    points = np.random.default_rng(2).random((120, 2))
    exact = Kriging().fit(points, smooth(points))
    assert (exact.kernel_, exact.noise_std_ < 1e-5) == ("gaussian", True)
    assert Kriging().fit(points, np.abs(points - 0.4).sum(axis=1)).kernel_ == "separable-matern32"
    assert Kriging().fit(points, np.abs(points @ [1, 1] - 1)).kernel_.startswith("matern")
    noisy = Kriging().fit(points, smooth(points) + np.random.default_rng(3).normal(0, 0.1, 120))
    assert noisy.noise_std_ == pytest.approx(0.1, rel=0.3)
    assert np.abs(noisy.predict(T) - smooth(T)).mean() < 0.05


def test_ripples_that_pass_for_noise_on_a_subset_are_resolved():
    def rippled(X):
        return 6 * ((X - 0.4) ** 2).sum(axis=1) + 0.1 * np.cos(26 * X).sum(axis=1)

    points = np.random.default_rng(2).random((300, 2))
    model = Kriging().fit(points, rippled(points))
    assert model.noise_std_ == 0
    assert np.abs(model.predict(T) - rippled(T)).mean() < 0.003


@pytest.mark.parametrize("seed", range(3))
def test_a_slight_effect_that_a_subset_misses_is_found(seed):
    wing = next(target.fun for target in TARGETS if target.name == "wing")
    points = np.random.default_rng(seed).random((440, 10))
    assert Kriging().fit(points, wing(points)).length_scales_[3] < 12  # the sweep angle


def test_a_fit_takes_few_factorizations(monkeypatch):
    sizes, solve = [], Likelihood.estimate
    monkeypatch.setattr(Likelihood, "estimate", lambda *a: sizes.append(len(a[2])) or solve(*a))
    points = np.random.default_rng(2).random((300, 5))
    Kriging().fit(points, smooth(points) * np.exp(points[:, 2:].sum(axis=1)))
    assert 0 < sizes.count(300) <= 25


def test_a_large_model_keeps_blas_on_one_thread(monkeypatch):
    threads, dtrtrs = set(), lapack.dtrtrs
    blas = ThreadpoolController().select(user_api="blas")

    def spy(*arguments, **options):
        threads.update(pool["num_threads"] for pool in blas.info())
        return dtrtrs(*arguments, **options)

    monkeypatch.setattr(lapack, "dtrtrs", spy)
    points = np.random.default_rng(2).random((1100, 2))
    with blas.limit(limits=2):
        model = Kriging(kernel="matern32", nugget=0).fit(points[:40], smooth(points[:40]))
        model.partial_fit(points[40:], smooth(points[40:])).predict(T, return_std=True)
    assert threads == {1}


def test_a_fixed_nugget_is_kept_and_smooths():
    y = smooth(X) + np.random.default_rng(3).normal(0, 0.1, len(X))
    smoothing, interpolating = Kriging(nugget=0.01).fit(X, y), Kriging(nugget=0).fit(X, y)
    assert (smoothing.nugget_, interpolating.nugget_) == (0.01, 0)
    assert np.abs(smoothing.predict(X) - y).max() > 0.05
    assert_allclose(interpolating.predict(X), y, atol=1e-6)


def test_exponents_are_fitted_for_each_variable():
    points = np.random.default_rng(4).random((80, 2))
    walk = np.cumsum(np.random.default_rng(5).normal(size=1000)) / 30
    y = np.sin(4 * points[:, 0]) + walk[(1000 * points[:, 1]).astype(int)]
    model = Kriging(kernel="power-exponential", nugget=0).fit(points, y)
    assert 1 <= model.exponents_[1] < 1.5 < model.exponents_[0] <= 2


def test_leave_one_out_errors_match_their_deviations():
    points = np.random.default_rng(6).random((200, 2))
    y = smooth(points) + np.random.default_rng(7).normal(0, 0.05, 200)
    mean, std = Kriging().fit(points, y).leave_one_out()
    assert np.std((mean - y) / std) == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize(("unit", "offset"), [(1e-18, 0), (1e11, 0), (1, 1e6), (1e200, 0)])
def test_other_units_give_the_same_model(unit, offset):
    x_unit = np.array([1e-18, 1e11])
    plain = Kriging(kernel="matern32").fit(X, smooth(X))
    scaled = Kriging(kernel="matern32").fit(X * x_unit, smooth(X) * unit + offset)
    mean, std = scaled.predict(T * x_unit, return_std=True)
    assert_allclose([(mean - offset) / unit, std / unit], plain.predict(T, True), atol=1e-4)
    gradient = scaled.predict_gradient(T * x_unit) * x_unit / unit
    assert_allclose(gradient, plain.predict_gradient(T), atol=1e-2)
    assert_allclose(scaled.length_scales_ / x_unit, plain.length_scales_, rtol=0.1)


@pytest.mark.parametrize("gap", [0, 1e-10, 1e-7])
@pytest.mark.parametrize("nugget", ["auto", 0])
def test_repeated_points_do_no_harm(gap, nugget):
    doubled = np.vstack([X, X + gap])
    model = Kriging(nugget=nugget).fit(doubled, smooth(doubled))
    assert np.abs(model.predict(T) - smooth(T)).max() < 1e-3
    assert model.leave_one_out().mean.shape == (80,)


@pytest.mark.parametrize("nugget", ["auto", 0])
def test_conflicting_repeats_give_their_mean(nugget):
    model = Kriging(nugget=nugget).fit(np.vstack([X, X]), np.r_[smooth(X) - 0.1, smooth(X) + 0.1])
    assert_allclose(model.predict(X), smooth(X), atol=0.06)


@pytest.mark.parametrize("trend", TRENDS)
@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize("n", [1, 2, 40])
def test_a_constant_response_or_single_sample_predicts_that_value(n, kernel, trend):
    model = Kriging(kernel=kernel, trend=trend).fit(X[:n], np.full(n, 0.1))
    mean, std = model.predict(T, return_std=True)
    assert_array_equal(mean, 0.1)
    assert np.all(std >= 0)
    assert_array_equal(model.predict_gradient(T), 0)


@given(
    table=arrays(float, st.tuples(st.integers(1, 9), st.integers(2, 4)), elements=st.floats(-9, 9)),
    kernel=st.sampled_from(KERNELS),
    trend=st.sampled_from(TRENDS),
)
def test_any_small_table_fits_with_finite_predictions(table, kernel, trend):
    points = table[:, 1:]
    model = Kriging(kernel=kernel, trend=trend).fit(points, table[:, 0])
    mean, std = model.predict(np.vstack([points, points.mean(axis=0)]), return_std=True)
    assert np.isfinite([mean, std]).all()
    assert np.all(std >= 0)


def test_a_trend_is_lowered_when_it_would_use_up_the_samples():
    trends = [Kriging(trend="quadratic").fit(X[:n], smooth(X[:n])).trend_ for n in (3, 6, 7)]
    assert trends == TRENDS


def test_a_quadratic_trend_extrapolates_a_quadratic():
    def quadratic(X):
        return 1 + X[:, 0] - 3 * X[:, 0] * X[:, 1] + X[:, 1] ** 2

    model = Kriging(trend="quadratic", quadratic_kernel=False).fit(X, quadratic(X))
    assert_allclose(model.predict(10 * T), quadratic(10 * T), atol=1e-6)


def test_a_large_fit_is_repeatable_and_predicts_in_chunks():
    points = np.random.default_rng(8).random((750, 2))
    model = Kriging().fit(points, smooth(points))
    many = np.tile(T, (10, 1))
    assert_allclose(model.predict(many, return_std=True)[0], smooth(many), atol=1e-4)
    assert_array_equal(clone(model).fit(points, smooth(points)).predict(T), model.predict(T))
    assert_array_equal(pickle.loads(pickle.dumps(model)).predict(T), model.predict(T))


@pytest.mark.parametrize(
    ("options", "points", "message"),
    [
        ({"kernel": "rbf"}, X, "kernel must be one of 'auto', 'gaussian'"),
        ({"trend": 1}, X, "trend must be one of"),
        ({"nugget": -1}, X, "nugget"),
        ({"nugget": None}, X, "nugget"),
        ({}, np.zeros((10_001, 1)), "10,001 training points are too many: the limit is 10,000"),
        ({}, np.zeros((5, 201)), "201 variables are too many"),
        ({}, X * np.nan, "NaN"),
    ],
)
def test_bad_input_is_refused(options, points, message):
    with pytest.raises(ValueError, match=message):
        Kriging(**options).fit(points, np.zeros(len(points)))


def test_misuse_of_a_model_is_named():
    with pytest.raises(NotFittedError):
        Kriging().leave_one_out()
    model = Kriging().fit([[0, 0]], [1])
    with pytest.raises(ValueError, match="3 features"):
        model.predict_gradient([[1, 2, 3]])
    with pytest.raises(ValueError, match="two distinct samples"):
        model.leave_one_out()


@pytest.mark.parametrize("kernel", ["gaussian", "power-exponential"])
def test_the_micro_ga_fits_at_least_as_likely_a_model(kernel):
    X = np.random.default_rng(0).random((25, 2))
    y = np.sin(6 * X[:, 0]) + np.cos(3 * X[:, 0] * X[:, 1])
    options = {"kernel": kernel, "quadratic_kernel": False, "nugget": 0}
    climbed = Kriging(**options).fit(X, y)
    evolved, again = (Kriging(**options, optimizer="micro-ga").fit(X, y) for _ in range(2))
    costs = [
        Likelihood(p.kernel, p.Z).cost(p.params, p.y)
        for p in (evolved._cores[0].posterior, climbed._cores[0].posterior)
    ]
    assert costs[0] < costs[1] + 0.05  # twice the climb's tolerance
    assert_allclose(evolved.predict(X), y, atol=1e-4)
    former_name = Kriging(**options, optimizer="l-bfgs").fit(X, y)
    assert_array_equal(former_name.length_scales_, climbed.length_scales_)
    assert (evolved.length_scales_ == again.length_scales_).all()
    assert (evolved.length_scales_ != climbed.length_scales_).any()
    with pytest.raises(ValueError, match="optimizer must be one of"):
        Kriging(optimizer="ga").fit(X, y)
