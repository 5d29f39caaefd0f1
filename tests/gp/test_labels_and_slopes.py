import numpy as np
import pytest
from numpy.testing import assert_allclose

from saokrig import gp

COUNTS = (3, 10)


def labelled_sites(rng, n):
    indices = rng.integers(COUNTS, size=(n, 2))
    return gp.with_label_columns(rng.uniform(-0.7, 0.7, (n, 2)), indices, COUNTS)


def somewhere(kernel, d, rng):
    params = kernel.params(d, 0.5, -1.0, -5.0)
    return np.clip(params + 0.2 * rng.normal(size=len(params)), *kernel.limits(d))


def differences(function, x, step=1e-6):
    return np.transpose([function(x + e) - function(x - e) for e in step * np.eye(len(x))]) / (
        2 * step
    )


def assert_gradient_is_right(likelihood, params, y):
    found = likelihood.gradient(likelihood.estimate(likelihood.covariance(params), y))
    assert_allclose(found, differences(lambda p: likelihood.cost(p, y), params), 1e-4, 1e-5)


def with_slopes(kernel, rng, Z, degree=0):
    rows = np.arange(12) % (len(Z) - 1)
    slopes = gp.Slopes(rows, rng.normal(size=(12, Z.shape[1])), rng.normal(size=12))
    likelihood = gp.SlopeLikelihood(kernel, Z, slopes, gp.Trend(degree))
    return likelihood, np.r_[rng.normal(size=len(Z)), slopes.sizes]


@pytest.mark.parametrize("name", gp.CORRELATIONS)
def test_the_likelihood_of_labels_has_the_right_gradient(name):
    rng, kernel = np.random.default_rng(0), gp.with_labels(gp.Kernel(gp.CORRELATIONS[name]), COUNTS)
    Z = labelled_sites(rng, 20)
    params = somewhere(kernel, Z.shape[1], rng)
    assert_gradient_is_right(gp.Likelihood(kernel, Z), params, rng.normal(size=20))


SMOOTH = [gp.Kernel(gp.GAUSSIAN), gp.Kernel(gp.MATERN52), gp.MetricKernel()]


@pytest.mark.parametrize("kernel", [*SMOOTH, gp.with_labels(SMOOTH[1], COUNTS)])
def test_the_likelihood_of_slopes_has_the_right_gradient(kernel):
    rng = np.random.default_rng(1)
    likelihood, y = with_slopes(kernel, rng, labelled_sites(rng, 8))
    assert_gradient_is_right(likelihood, somewhere(kernel, likelihood.Z.shape[1], rng), y)


@pytest.mark.parametrize("degree", [0, 1])
@pytest.mark.parametrize("kernel", SMOOTH)
def test_a_posterior_interpolates_values_and_slopes(kernel, degree):
    rng = np.random.default_rng(2)
    likelihood, y = with_slopes(kernel, rng, Z := rng.uniform(-1, 1, (8, 4)), degree)
    params, (rows, directions, sizes) = somewhere(kernel, 4, rng), likelihood.slopes
    params[gp.LOG_NUGGET] = -27
    posterior = gp.condition(likelihood, y, likelihood.covariance(params))
    assert_allclose(posterior.mean(Z), y[:8], atol=1e-6)
    assert_allclose((posterior.gradient(Z[rows]) * directions).sum(axis=1), sizes, atol=1e-6)
    t = rng.normal(size=4) / 2
    assert_allclose(posterior.mean_and_std(t[None])[0], posterior.mean(t[None]))
    by_mean = differences(lambda x: posterior.mean(x[None])[0], t)
    by_variance = differences(lambda x: posterior.mean_and_std(x[None])[1][0] ** 2, t)
    assert_allclose(posterior.gradient(t[None])[0], by_mean, 1e-5)
    assert_allclose(posterior.variance_gradient(t[None])[0], by_variance, 1e-4)
    if isinstance(kernel, gp.MetricKernel) and not degree:
        (mean,), (gradient,) = gp.JointMean([posterior])(t)
        assert_allclose([mean, *gradient], [*posterior.mean(t[None]), *by_mean], 1e-5)


def test_a_value_is_left_out_with_its_slopes():
    rng, kernel = np.random.default_rng(3), SMOOTH[1]
    Z, gradients, y = rng.uniform(-1, 1, (6, 2)), rng.normal(size=(6, 2)), rng.normal(size=6)

    def posterior(first):
        likelihood = gp.SlopeLikelihood(kernel, Z[first:], gp.Slopes.along_axes(gradients[first:]))
        covariance = likelihood.covariance(kernel.params(2, 0.5, -1.0, -20.0))
        return gp.condition(likelihood, np.r_[y[first:], likelihood.slopes.sizes], covariance)

    assert_allclose(posterior(0).leave_one_out()[0][0], posterior(1).mean(Z[:1])[0], 1e-6)
