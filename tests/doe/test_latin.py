import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import pdist
from scipy.stats import qmc

from saokrig import Real
from saokrig.doe import optimal_lhs


@pytest.mark.parametrize("optimizer", ["swaps", "micro-ga"])
@given(n=st.integers(1, 20), d=st.integers(1, 6), seed=st.integers(0, 99))
def test_each_level_holds_one_point(optimizer, n, d, seed):
    X = optimal_lhs(n, [(0, n)] * d, optimizer=optimizer, rng=seed)
    assert_allclose(np.sort(X, axis=0).T, [np.arange(n) + 0.5] * d)


def test_points_come_in_the_users_units():
    X = optimal_lhs(4, [(1, 9), Real(1, 1e8, log=True), (7, 7)], rng=0)
    assert_allclose(np.sort(X, axis=0).T, [[2, 4, 6, 8], [1e1, 1e3, 1e5, 1e7], [7] * 4])


@pytest.mark.parametrize(("n", "d"), [(20, 2), (30, 5), (100, 10), (300, 3)])
def test_points_lie_farther_apart_than_in_the_best_of_many_random_hypercubes(n, d):
    engine = qmc.LatinHypercube(d, scramble=False, rng=0)
    best_random = max(pdist(engine.random(n)).min() for _ in range(100))
    assert pdist(optimal_lhs(n, [(0, 1)] * d, rng=0)).min() > 1.1 * best_random


def test_the_seed_decides_the_design():
    first, again, other = (optimal_lhs(9, [(0, 1)] * 3, rng=seed) for seed in (1, 1, 2))
    assert_array_equal(first, again)
    assert not np.array_equal(first, other)


@pytest.mark.parametrize("n", [0, -1, 2.5, "3", True, 10_001])
def test_a_bad_size_is_refused(n):
    with pytest.raises(ValueError, match=r"n must be a whole number|too many"):
        optimal_lhs(n, [(0, 1)])


def test_the_micro_ga_has_a_lower_limit_and_other_names_are_refused():
    with pytest.raises(ValueError, match="the limit is 1,000"):
        optimal_lhs(1001, [(0, 1)], optimizer="micro-ga")
    with pytest.raises(ValueError, match="one of 'swaps', 'micro-ga'"):
        optimal_lhs(5, [(0, 1)], optimizer="ga")
