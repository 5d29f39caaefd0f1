import numpy as np
import pytest
from numpy.testing import assert_allclose

from saokrig.gp import ArrayModel, LinearKernel
from saokrig.gp._array_model import JointLikelihood

PRIOR = LinearKernel().prior(3, 1.0, 0.5, (-20.0, 8.0))


def samples(n, seed=0):
    Z = np.vstack([np.zeros(3), np.random.default_rng(seed).normal(size=(n - 1, 3)) / 2])
    return Z, np.sin(np.outer(Z @ [1, 0.5, -0.3], np.linspace(0.1, 1, 40)) + Z[:, :1] ** 2)


def fitted(Z, Y, start=PRIOR.centre, steps=20):
    return ArrayModel(Z, Y, start, PRIOR, steps, components=6)


@pytest.mark.parametrize("seed", range(3))
def test_the_gradient_of_the_joint_likelihood_matches_differences(seed, differences):
    Z, Y = samples(12, seed)
    likelihood, Y = JointLikelihood(LinearKernel(), Z), Y[:, ::13]
    params = np.r_[np.random.default_rng(seed).normal(size=9) / 5, 0.5, 1.0, -6.0]
    gradient = likelihood.gradient(likelihood.estimate(likelihood.covariance(params), Y))
    assert_allclose(gradient, differences(lambda p: likelihood.cost(p, Y), params), atol=1e-6)


def test_it_interpolates_and_its_gradients_match_differences(differences):
    Z, Y = samples(20)
    model, z = fitted(Z, Y), np.array([0.2, -0.1, 0.3])
    assert_allclose(model.features(Z) @ model.coefficients, Y - Y[0], atol=1e-3)
    assert_allclose(model.feature_gradients(z).T, differences(model.features, z), atol=1e-8)


def test_a_left_out_sample_is_missed_as_a_model_without_it_would():
    Z, Y = samples(12)
    whole = fitted(Z, Y)
    without = fitted(Z[:-1], Y[:-1], whole.params, steps=0)
    miss = Y[0] + without.features(Z[-1]) @ without.coefficients - Y[-1]
    assert_allclose(whole.leave_one_out()[0][-1], miss, atol=1e-6)


def test_the_gradient_is_least_sure_where_the_samples_do_not_go():
    Z, Y = samples(15)
    Z[:, 1] = 0
    variances = fitted(Z, Y, steps=0).gradient_covariance()[0].diagonal()
    assert variances[1] > 100 * variances[[0, 2]].max() > 0
