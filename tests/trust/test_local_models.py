import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import special_ortho_group

from saokrig.gp._warps import Asinh, Log, Root
from saokrig.trust._elastic import descend
from saokrig.trust._local_model import Bundle, LocalModel
from saokrig.trust._metric import Covariance, MetricPrior, Stretch

RNG = np.random.default_rng(0)
Z, TARGETS = RNG.normal(size=(40, 3)) / 2, RNG.normal(size=(4, 3)) / 2
AXES = special_ortho_group.rvs(3, random_state=1)
Y = np.sin(3 * Z @ AXES[0]) + 0.1 * Z @ AXES[1]
PRIOR = MetricPrior.of(3, 1.0, (-20.0, 8.0))


def params(size):
    return np.r_[0.3, -1.0, -6.0, size * np.random.default_rng(2).normal(size=9)]


def fit(y, start, steps):
    return LocalModel(y, [], PRIOR, Covariance(Z, start), steps)


@pytest.mark.parametrize("size", [0.0, 0.5])
def test_the_likelihoods_gradient_agrees_with_differences(size):
    def cost(p):
        return Covariance(Z, p).cost(Y)

    p = params(size)
    differences = [(cost(p + step)[0] - cost(p - step)[0]) / 2e-5 for step in 1e-5 * np.eye(12)]
    assert_allclose(cost(p)[1], differences, rtol=1e-5, atol=1e-6)


def test_a_stretch_keeps_volume():
    assert np.linalg.det(Stretch(params(1.0)[3:], 3).matrix) == pytest.approx(1)


def test_the_metric_finds_the_direction_in_which_a_ridge_varies():
    model = fit(Y, PRIOR.centre, 30)
    assert abs(np.linalg.eigh(model.stretch.matrix)[1][:, -1] @ AXES[0]) > 0.999
    assert_allclose(model.predict(Z)[0], Y, atol=1e-3)


def test_a_bundle_agrees_with_its_models():
    models = [fit(Y**k, params(0.3 * k), 0) for k in (1, 2)]
    means, gradients = Bundle(Z, models)(TARGETS[0])
    assert_allclose(means, [model.mean(TARGETS)[0] for model in models])
    steps = 1e-5 * np.eye(3)
    for model, gradient in zip(models, gradients, strict=True):
        differences = (model.mean(TARGETS[0] + steps) - model.mean(TARGETS[0] - steps)) / 2e-5
        assert_allclose([gradient, model.gradient(TARGETS)[0]], [differences] * 2, atol=1e-6)


def test_the_standard_errors_gradient_agrees_with_differences():
    model, steps = fit(Y, params(0.3), 0), 1e-5 * np.eye(3)
    ahead, behind = (model.mean_and_std(TARGETS[0] + sign * steps)[1] for sign in (1, -1))
    assert_allclose(model.std_gradient(TARGETS)[0], (ahead - behind) / 2e-5, rtol=1e-4, atol=1e-7)


@pytest.mark.parametrize("warp", [Log(-2.0, 0.3), Root(-2.0, 0.3), Asinh(0.3)])
def test_a_warp_agrees_with_its_inverse_and_its_slope(warp):
    assert_allclose(warp.backward(warp.forward(Y)), Y)
    assert_allclose((warp.forward(Y + 1e-6) - warp.forward(Y - 1e-6)) / 2e-6, warp.slope(Y), 1e-6)


def test_a_constraint_without_a_slack_still_binds_and_has_a_multiplier():
    # Thirty limits on y are nearer than the one on x, which alone stops the descent.
    normals = np.r_[[[-1.0, 0.0]], np.tile([0.0, 1.0], (30, 1)), [[1.0, 0.0]]]
    offsets = np.r_[0.0, np.full(30, -0.1), -0.5]
    z, multipliers = descend(
        lambda z: (normals @ z + offsets, normals),
        np.zeros(31, dtype=bool),
        30.0,
        [],
        np.zeros(2),
        [(-1, 1)] * 2,
    )
    assert_allclose(z, [0.5, 0], atol=1e-9)
    assert_allclose(multipliers, np.eye(31)[-1], atol=1e-9)
