import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import special_ortho_group

from saokrig.gp._acquisition import ConfidenceBound, LogImprovement
from saokrig.gp._correlations import GAUSSIAN
from saokrig.gp._kernel import Kernel
from saokrig.gp._likelihood import Likelihood
from saokrig.gp._metric import JointMean, MetricKernel, Stretch
from saokrig.gp._model import Asinh, Log, OutputModel, Root

RNG = np.random.default_rng(0)
Z, TARGETS = RNG.normal(size=(40, 3)) / 2, RNG.normal(size=(4, 3)) / 2
AXES = special_ortho_group.rvs(3, random_state=1)
Y = np.sin(3 * Z @ AXES[0]) + 0.1 * Z @ AXES[1]
LIKELIHOOD = Likelihood(MetricKernel(), Z)
PRIOR = MetricKernel().prior(3, 1.0, 0.7, (-20.0, 8.0))


def params(size):
    return np.r_[size * np.random.default_rng(2).normal(size=9), 0.3, -1.0, -6.0]


def fit(y, start, steps):
    return OutputModel(LIKELIHOOD, y, [], LIKELIHOOD.covariance(start), PRIOR, steps)


def test_without_a_stretch_it_is_the_gaussian_kernel():
    plain = Likelihood(Kernel(GAUSSIAN), Z).cost(np.r_[[0.3] * 3, -1.0, -6.0], Y)
    assert LIKELIHOOD.cost(params(0), Y) == pytest.approx(plain)


@pytest.mark.parametrize("n", [40, 80])  # the larger is computed in bands
@pytest.mark.parametrize("size", [0.0, 0.5])
def test_the_likelihoods_gradient_agrees_with_differences(size, n, differences):
    sites = np.random.default_rng(0).normal(size=(n, 3)) / 2
    likelihood, y, p = Likelihood(MetricKernel(), sites), np.sin(3 * sites @ AXES[0]), params(size)
    gradient = likelihood.gradient(likelihood.estimate(likelihood.covariance(p), y))
    assert_allclose(gradient, differences(lambda p: likelihood.cost(p, y), p), rtol=1e-5, atol=1e-6)


def test_a_stretch_keeps_volume():
    assert np.linalg.det(Stretch(params(1.0)[:9], 3).matrix) == pytest.approx(1)


def test_the_metric_finds_the_direction_in_which_a_ridge_varies():
    model = fit(Y, PRIOR.centre, 30)
    assert abs(np.linalg.eigh(model.posterior.stretch)[1][:, -1] @ AXES[0]) > 0.999
    assert_allclose(model.predict(Z)[0], Y, atol=1e-3)


def test_a_joint_mean_agrees_with_its_models():
    models = [fit(Y**k, params(0.3 * k), 0) for k in (1, 2)]
    means, gradients = JointMean([model.posterior for model in models])(TARGETS[0])
    assert_allclose(means, [model.posterior.mean(TARGETS)[0] for model in models])
    steps = 1e-5 * np.eye(3)
    for model, gradient in zip(models, gradients, strict=True):
        differences = (
            model.posterior.mean(TARGETS[0] + steps) - model.posterior.mean(TARGETS[0] - steps)
        ) / 2e-5
        assert_allclose(
            [gradient, model.posterior.gradient(TARGETS)[0]], [differences] * 2, atol=1e-6
        )


@pytest.mark.parametrize("acquisition", [ConfidenceBound(2.0), LogImprovement(0.5)])
def test_an_acquisitions_gradient_agrees_with_differences(acquisition, differences):
    model = fit(Y, params(0.3), 0).posterior
    numeric = [differences(lambda t: acquisition(model, t[None])[0], t) for t in TARGETS]
    assert_allclose(acquisition.gradient(model, TARGETS), numeric, rtol=1e-4, atol=1e-7)


def test_believing_keeps_the_mean_and_lowers_the_error():
    model = fit(Y, params(0.3), 0).posterior
    mean, std = model.mean_and_std(3 * TARGETS)
    believed, smaller = model.believing(3 * TARGETS[:2]).mean_and_std(3 * TARGETS)
    assert_allclose(believed, mean, atol=1e-8)
    assert (smaller[:2] < std[:2] / 2).all()


@pytest.mark.parametrize("warp", [Log(-2.0, 0.3), Root(-2.0, 0.3), Asinh(0.3)])
def test_a_warp_agrees_with_its_inverse_and_its_slope(warp):
    assert_allclose(warp.backward(warp.forward(Y)), Y)
    assert_allclose((warp.forward(Y + 1e-6) - warp.forward(Y - 1e-6)) / 2e-6, warp.slope(Y), 1e-6)
