import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import approx_fprime

from saokrig.gradient._alm import directions
from saokrig.gradient._alm.merit import Lagrangian
from saokrig.gradient._alm.stepper import best_step

RANDOM = st.integers(0, 2**32).map(np.random.default_rng)
UPDATES = ["bfgs", "self_scaling_bfgs", "dfp", "hoshino", "symmetric_rank_one"]


def definite(rng, n):
    root = rng.normal(size=(n, n))
    return root @ root.T / n + 0.3 * np.eye(n)


def some_merit(rng, m):
    equal = rng.random(m) < 0.3
    mu = np.where(equal, rng.normal(size=m), rng.random(m))
    return Lagrangian(mu, 10 ** rng.uniform(-1, 3, m), rng.uniform(0.1, 1, m), equal)


@pytest.mark.parametrize("name", UPDATES)
@given(rng=RANDOM)
def test_updates_meet_the_secant_condition(name, rng):
    p = rng.normal(size=4)
    y = definite(rng, 4) @ p
    H = getattr(directions, name)(definite(rng, 4), p, y)
    assert_allclose(H @ y, p, atol=1e-7)
    assert_allclose(H, H.T, atol=1e-9)


@given(rng=RANDOM)
def test_the_self_scaling_update_is_the_corrected_equation(rng):
    B, p = definite(rng, 3), rng.normal(size=3)
    y = definite(rng, 3) @ p
    u, sigma = B @ y, p @ y
    printed = sigma / (y @ u) * (B - (np.outer(u, p) + np.outer(p, u)) / sigma)
    expected = printed + 2 / sigma * np.outer(p, p)
    assert_allclose(directions.self_scaling_bfgs(B, p, y), expected, atol=1e-9)


@pytest.mark.parametrize("name", directions.DIRECTIONS)
@given(rng=RANDOM)
def test_curvature_stays_definite_whatever_is_learned(name, rng):
    rule = directions.DIRECTIONS[name](3)
    for p, y in rng.normal(size=(5, 2, 3)):
        rule.learn(p, y)
        assert np.linalg.eigvalsh(rule.B)[0] > 0


@pytest.mark.parametrize("name", directions._CONJUGATE)
@given(rng=RANDOM)
def test_conjugate_directions_finish_a_quadratic_in_n_exact_steps(name, rng):
    A, x, rule = definite(rng, 4), rng.normal(size=4), directions.DIRECTIONS[name](4)
    for _ in range(4):
        g = A @ x
        S = rule.direction(g, -g)
        p = -(g @ S) / (S @ A @ S) * S
        rule.learn(p, A @ p)
        x = x + p
    assert_allclose(x, 0, atol=1e-8)


@given(rng=RANDOM)
def test_the_multipliers_are_the_gradient_of_the_penalty(rng):
    merit, c = some_merit(rng, 5), rng.normal(size=5)
    assert_allclose(merit.multipliers(c), approx_fprime(c, merit.penalty), rtol=1e-4, atol=1e-3)


@given(rng=RANDOM)
def test_no_length_beats_the_best_on_linearized_functions(rng):
    merit, (c, dc), df = some_merit(rng, 6), rng.normal(size=(2, 6)), -100 * rng.random()

    def model(a):
        return df * a + a * a / 2 + merit.penalty(c + a * dc)

    best = merit.best_length(c, dc, df, 1.0, 3.0)
    assert 0 <= best <= 3
    assert model(best) <= min(map(model, np.linspace(0, 3, 100))) + 1e-9


@given(rng=RANDOM)
def test_the_subproblem_is_solved_within_its_box(rng):
    merit, c, J = some_merit(rng, 6), rng.normal(size=6), rng.normal(size=(6, 4))
    g, B, lower, upper = rng.normal(size=4), definite(rng, 4), -rng.random(4), rng.random(4)
    with np.errstate(all="ignore"):
        p = best_step(g, B, merit, c, J, lower, upper)
    slope = g + B @ p + merit.multipliers(c + J @ p) @ J
    assert_allclose(np.clip(p - slope, lower, upper), p, atol=1e-7)
