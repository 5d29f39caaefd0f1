"""The diagonal metric, a search that takes it, and kriging with a cap on its rows."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from saokrig import Response, gp, minimize_sao
from saokrig.surrogates import Kriging, load


def differences(function, x):
    return np.array([function(x + e) - function(x - e) for e in 1e-6 * np.eye(len(x))]) / 2e-6


@pytest.mark.parametrize("d", [3, 30])
def test_the_diagonal_kernels_gradients_are_right(d):
    rng, kernel = np.random.default_rng(0), gp.DiagonalKernel()
    Z, y, t = rng.normal(size=(70, d)) / d**0.5, rng.normal(size=70), rng.normal(size=d) / d**0.5
    likelihood = gp.Likelihood(kernel, Z)
    params = kernel.params(d, 0.5, 0.0, -3.0) + rng.normal(size=d + 3) / 3
    gradient = likelihood.gradient(
        likelihood.estimate(covariance := likelihood.covariance(params), y)
    )
    assert_allclose(gradient, differences(lambda p: likelihood.cost(p, y), params), 1e-4, 1e-5)
    posterior = gp.Posterior(likelihood, y, covariance)
    (mean,), (slopes,) = gp.DiagonalMean([posterior])(t)
    assert_allclose([mean, *posterior.mean(t[None])], posterior.mean_and_std(t[None])[0][0])
    assert_allclose(slopes, differences(lambda x: posterior.mean(x[None])[0], t), 1e-4, 1e-6)
    by_variance = differences(lambda x: posterior.mean_and_std(x[None])[1][0] ** 2, t)
    assert_allclose(posterior.variance_gradient(t[None])[0], by_variance, 1e-4, 1e-6)


def test_limits_that_each_depend_on_few_variables_are_soon_met():
    loads = np.linspace(2, 9, 30)

    def bars(areas):
        return Response(areas.sum(), g=loads[:20] / areas[:20] - 1)

    result = minimize_sao(bars, [(1, 20)] * 30, x0=[12] * 30, max_evals=75, rng=0)
    assert result.success
    assert result.fun == pytest.approx(loads[:20].sum() + 10, rel=1e-3)


def bump(X):
    return np.exp(-40 * ((X - 0.3) ** 2).sum(axis=1)) + X[:, 0]


def test_a_capped_model_picks_its_rows_and_is_tested_on_the_rest(tmp_path):
    X, T = np.random.default_rng(0).random((2, 12_000, 2))
    model = Kriging(max_points=60).fit(X, bump(X))
    errors = [
        np.abs(m.predict(T) - bump(T)).max() for m in (model, Kriging().fit(X[:60], bump(X[:60])))
    ]
    assert errors[0] < errors[1] / 2
    assert len(model._cores[0].posterior.Z) == 60
    assert np.abs(model.leave_one_out().mean - bump(X)).mean() < errors[0]
    model.partial_fit(T[:5], bump(T[:5])).save(tmp_path / "model.json")
    assert_allclose(load(tmp_path / "model.json").predict(T), model.predict(T), atol=1e-6)
    with pytest.raises(ValueError, match=r"12,000 training points .* Set max_points"):
        Kriging().fit(X, bump(X))
