from collections import Counter
from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from saokrig.doe import oa_lhs, orthogonal_array, phi_p
from saokrig.doe._orthogonal import field_tables, find_construction

OPTIMIZERS = ["swaps", "micro-ga"]


def has_strength_two(array):
    for a, b in combinations(array.T.tolist(), 2):
        counts = Counter(zip(a, b, strict=True))
        if len(counts) != len(set(a)) * len(set(b)) or len(set(counts.values())) > 1:
            return False
    return True


@pytest.mark.parametrize("q", [2, 3, 4, 7, 8, 9, 16, 25, 27, 32, 49, 64, 81])
def test_the_tables_are_those_of_a_field(q):
    sums, products = field_tables(q)
    a, b, c = np.ogrid[:q, :q, :q]
    assert_array_equal(products[a, sums[b, c]], sums[products[a, b], products[a, c]])
    assert_array_equal(products[a, products[b, c]], products[products[a, b], c])
    assert_array_equal(np.sort(products[1:, 1:]), [np.arange(1, q)] * (q - 1))


@pytest.mark.parametrize("q", [2, 3, 4, 5, 8, 9, 16, 27])
def test_a_field_of_q_elements_gives_q_plus_one_columns(q):
    array = orthogonal_array(q * q, q + 1, rng=0)
    assert array.shape == (q * q, q + 1)
    assert_array_equal(np.unique(array), np.arange(q))
    assert has_strength_two(array)


@pytest.mark.parametrize(("n", "d"), [(8, 7), (24, 7), (27, 13), (64, 21)])
def test_higher_powers_give_more_columns(n, d):
    assert has_strength_two(orthogonal_array(n, d, rng=0))


@given(n=st.integers(2, 150), d=st.integers(1, 12))
def test_any_size_gives_an_array_or_the_nearest_sizes_that_do(n, d):
    if find_construction(n, d):
        array = orthogonal_array(n, d, rng=0)
        assert array.shape == (n, d)
        assert (array.max(axis=0) > 0).all()
        assert has_strength_two(array)
        return
    larger = next(size for size in range(n, 999) if find_construction(size, d))
    with pytest.raises(ValueError, match=rf"{n} points in {d} variables.* {larger}\.$"):
        orthogonal_array(n, d)


@pytest.mark.parametrize(
    ("n", "d", "construction"),
    [
        (6, 2, "the 2 x 3 full factorial"),
        (30, 2, "the 5 x 6 full factorial"),
        (30, 3, "the 2 x 3 x 5 full factorial"),
        (144, 3, "Bose's array over GF(4), stacked 9 times"),
        (27, 13, "Rao and Hamming's array over GF(3)"),
        (9, 3, "Bose's array over GF(3)"),
    ],
)
def test_the_first_rule_that_applies_is_taken(n, d, construction):
    assert str(find_construction(n, d)) == construction


@pytest.mark.parametrize("optimizer", OPTIMIZERS)
@pytest.mark.parametrize(("n", "d", "q"), [(4, 3, 2), (9, 4, 3), (16, 5, 4), (18, 3, 3), (7, 1, 7)])
def test_tangs_hypercube_is_latin_and_orthogonal(n, d, q, optimizer):
    X = oa_lhs(n, [(0, n)] * d, optimizer=optimizer, rng=0)
    assert_allclose(np.sort(X, axis=0).T, [np.arange(n) + 0.5] * d)
    assert has_strength_two(X // (n // q))


@pytest.mark.parametrize("optimizer", OPTIMIZERS)
def test_the_papers_six_points_fill_a_two_by_three_grid(optimizer):
    for seed in range(4):
        X = oa_lhs(6, [(0, 1), (5, 5), (0, 1)], optimizer=optimizer, rng=seed)[:, [0, 2]]
        assert any(len(np.unique(X * grid // 1, axis=0)) == 6 for grid in ([2, 3], [3, 2]))


@pytest.mark.parametrize("optimizer", OPTIMIZERS)
def test_it_is_spread_better_than_many_random_ones(optimizer):
    rng = np.random.default_rng(0)
    keyed = (orthogonal_array(25, 3, rng=rng) + rng.random((25, 3)) for _ in range(100))
    best_random = min(phi_p(keys.argsort(axis=0).argsort(axis=0)) for keys in keyed)
    assert phi_p(oa_lhs(25, [(0, 25)] * 3, optimizer=optimizer, rng=0)) < best_random


@pytest.mark.parametrize(("n", "d", "nearest"), [(10, 3, "are 9 and 12"), (3, 5, "is 8")])
def test_a_size_without_an_array_warns_and_keeps_its_n(n, d, nearest):
    with pytest.warns(UserWarning, match=f"{nearest}. This sampling plan is a plain") as caught:
        X = oa_lhs(n, [(0, n)] * d, rng=0)
    assert caught[0].filename == __file__
    assert_allclose(np.sort(X, axis=0).T, [np.arange(n) + 0.5] * d)


def test_one_point_is_the_middle():
    assert oa_lhs(1, [(0, 2)] * 3).tolist() == [[1, 1, 1]]
