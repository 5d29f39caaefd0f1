"""Functions whose results scatter."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from saokrig import Integer, Response, Status, minimize_sao
from saokrig.trust._neighbours import NeighbourMoves

SQUARE = [(-2, 2)] * 2


def bowl(x):
    return float(np.sum([1, 3] * (x - [0.7, -0.4]) ** 2))


def with_noise(fun, sigma, seed):
    rng = np.random.default_rng(seed)
    return lambda x: fun(x) + sigma * rng.normal()


@pytest.fixture(scope="module")
def runs():
    return [
        minimize_sao(with_noise(bowl, 0.3, seed), SQUARE, noisy=True, max_evals=70, rng=seed)
        for seed in range(8)
    ]


def test_the_answer_is_far_better_than_the_noise_and_the_luckiest_draw(runs):
    errors = [bowl(result.x) for result in runs]
    lucky = [bowl(result.history.X[np.argmin(result.history.f)]) for result in runs]
    assert np.median(errors) < min(0.03, np.median(lucky) / 2)
    assert all(result.x.tolist() in result.history.X.tolist() for result in runs)


def test_the_estimate_is_within_its_standard_error(runs):
    scores = [(result.fun - bowl(result.x)) / result.fun_std for result in runs]
    assert 0.3 < np.sqrt(np.mean(np.square(scores))) < 2
    assert max(result.fun_std for result in runs) < 0.15


def test_without_a_budget_it_stops_by_itself():
    result = minimize_sao(with_noise(bowl, 0.3, 0), SQUARE, noisy=True, rng=0)
    assert (result.status, result.converged) == (Status.CONVERGED, True)
    assert result.nfev < 150


def test_a_function_that_is_exact_after_all_is_solved_precisely():
    result = minimize_sao(lambda x: np.expm1(bowl(x)), SQUARE, noisy=True, max_evals=90, rng=0)
    assert_allclose(result.x, [0.7, -0.4], atol=2e-3)


def test_watching_does_not_change_the_run():
    first, second = (
        minimize_sao(with_noise(bowl, 0.3, 0), SQUARE, noisy=True, max_evals=30, callback=c, rng=0)
        for c in (None, lambda result: None)
    )
    assert_array_equal(first.history.X, second.history.X)


def test_units_do_not_matter():
    f = with_noise(bowl, 0.3, 0)
    result = minimize_sao(lambda x: 1e6 + 1e-4 * f(x), SQUARE, noisy=True, max_evals=70, rng=0)
    assert bowl(result.x) < 0.1
    assert 1e-6 < result.fun_std < 2e-5


@pytest.mark.parametrize("sigma", [0, 5e-4, 0.1])
def test_a_constraint_holds_in_truth_and_not_by_luck(sigma):
    for seed in range(3):
        f, g = with_noise(bowl, 0.1, seed), with_noise(lambda x: x[0], sigma, seed + 9)
        result = minimize_sao(
            lambda x, f=f, g=g: Response(f(x), [g(x)]), SQUARE, noisy=True, max_evals=60, rng=seed
        )
        assert result.success
        assert result.x[0] <= 1e-6
        assert bowl(result.x) < 0.49 + 0.1 + 2 * sigma


def test_a_few_integers_are_repeated_until_the_best_stands_out():
    fun = with_noise(lambda x: 0.5 * (x[0] - 2) ** 2, 0.5, 0)
    result = minimize_sao(fun, [Integer(0, 5)], noisy=True, max_evals=60, rng=0)
    assert (result.nfev, result.x.tolist()) == (60, [2])
    assert abs(result.fun) < 3 * result.fun_std < 0.6


def test_mixed_variables_and_failures():
    noisy = with_noise(lambda x: bowl(x / [10, 1]), 0.05, 0)
    result = minimize_sao(
        lambda x: np.nan if x[1] > 1 else noisy(x),
        [Integer(-20, 20), (-2, 2)],
        noisy=True,
        max_evals=70,
        rng=0,
    )
    assert bowl(result.x / [10, 1]) < 0.03


@pytest.mark.parametrize("method", ["sao-krig", "sao-pr", "mm-krig"])
def test_the_papers_methods_report_an_estimate_too(method):
    fun = with_noise(bowl, 0.1, 0)
    result = minimize_sao(fun, SQUARE, method=method, noisy=True, max_evals=30, rng=0)
    assert bowl(result.x) < 0.3
    assert result.history.f.min() < result.fun < bowl(result.x) + 4 * result.fun_std


def test_too_few_samples_give_no_standard_error():
    assert np.isnan(minimize_sao(bowl, SQUARE, noisy=True, max_evals=2).fun_std)
    assert minimize_sao(bowl, SQUARE, max_evals=2).fun_std == 0


def test_a_kink_is_not_smoothed_out_of_the_estimate():
    def cone(x):
        return 10 * np.abs(x - 0.3).sum()

    runs = [
        minimize_sao(with_noise(cone, 0.1, seed), SQUARE, noisy=True, max_evals=80, rng=seed)
        for seed in range(3)
    ]
    assert np.median([abs(result.fun - cone(result.x)) / result.fun_std for result in runs]) < 3


def test_a_noisy_search_tries_the_neighbouring_levels_before_it_has_converged(monkeypatch):
    rng, moves, final = np.random.default_rng(0), [], NeighbourMoves.final

    def watched(*arguments, **keywords):
        moves.append(final(*arguments, **keywords))
        return moves[-1]

    def fun(x):
        return (x[0] - 4) ** 2 + 20 * (x[1] - 0.1 * x[0]) ** 2 + 0.01 * rng.normal()

    monkeypatch.setattr(NeighbourMoves, "final", watched)
    result = minimize_sao(fun, [Integer(0, 9), (0, 1)], noisy=True, rng=0)
    assert (result.converged, result.x[0], moves[-1]) == (True, 4, None)
    assert any(moves)
