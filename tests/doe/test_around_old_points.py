from itertools import permutations, product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist, pdist

from saokrig import Real
from saokrig.doe import inherited_lhs, maximin_points, optimal_lhs

OPTIMIZERS = ["swaps", "micro-ga"]
SQUARE = [(0, 1)] * 2


@pytest.mark.parametrize("optimizer", OPTIMIZERS)
@given(n=st.integers(1, 14), d=st.integers(1, 4), m=st.integers(0, 16), seed=st.integers(0, 99))
def test_new_points_take_levels_of_their_own(optimizer, n, d, m, seed):
    # On a coarse grid that overhangs the box, old points clash, coincide and lie on its faces.
    old = np.random.default_rng(seed).integers(-1, 9, (m, d)) / 7
    new = inherited_lhs(n, [(0, 1)] * d, old, optimizer=optimizer, rng=seed)
    inside = old[((old >= 0) & (old <= 1)).all(axis=1)]
    assert new.shape == (max(n - len(inside), 0), d)
    assert_allclose(new * n % 1, 0.5)
    for fresh, taken in zip((new * n // 1).T, np.minimum(inside * n // 1, n - 1).T, strict=True):
        assert len(set(fresh) - set(taken)) == len(new)


@pytest.mark.parametrize("optimizer", OPTIMIZERS)
def test_part_of_a_hypercube_is_completed_in_the_users_units(optimizer):
    bounds = [(-3, 9), Real(1e-3, 1e3, log=True), (2, 2)]
    whole = optimal_lhs(12, bounds, rng=0)
    new = inherited_lhs(12, bounds, whole[:5], optimizer=optimizer, rng=0)
    assert_allclose(np.sort(np.vstack([whole[:5], new]), axis=0), np.sort(whole, axis=0))


@pytest.mark.parametrize("optimizer", OPTIMIZERS)
def test_a_close_old_pair_does_not_hide_the_best_design(optimizer):
    old = np.array([[0.30, 0.52], [0.30001, 0.52], [0.9, 0.58]])

    def least_gap(new):
        return min(cdist(new, old).min(), pdist(new).min())

    free = [np.setdiff1d(np.arange(6), column * 6 // 1) for column in old.T]
    choices = product(*(permutations((levels + 0.5) / 6, 3) for levels in free))
    best = max(least_gap(np.transpose(columns)) for columns in choices)
    assert least_gap(inherited_lhs(6, SQUARE, old, optimizer=optimizer, rng=0)) > 0.97 * best


def test_a_tables_columns_are_matched_by_name():
    class Table(dict):  # the part of a DataFrame that is used
        columns = property(list)

        def __getitem__(self, names):
            return np.transpose([self.get(name) for name in names])

    bounds = [Real(0, 1, name="a"), Real(100, 200, name="b")]
    assert inherited_lhs(2, bounds, Table(f=[7], b=[110], a=[0.9])).tolist() == [[0.25, 175]]
    with pytest.raises(ValueError, match=r"columns \['B', 'a'\], not \['a', 'b'\]"):
        inherited_lhs(2, bounds, Table(B=[110], a=[0.9]))


def test_old_points_may_be_flat_where_that_is_clear():
    assert inherited_lhs(3, [(0, 3)], [0.2, 2.9]).tolist() == [[1.5]]
    assert inherited_lhs(2, SQUARE, [0.1, 0.9]).tolist() == [[0.75, 0.25]]
    assert inherited_lhs(2, SQUARE, []).shape == (2, 2)
    assert inherited_lhs(3, [(1, 1)], [1]).tolist() == [[1], [1]]


@pytest.mark.parametrize("design", [inherited_lhs, maximin_points])
@pytest.mark.parametrize(
    ("old", "message"),
    [([[1, 2, 3]], r"\(n, 2\)"), ([[0, 0], [0, np.nan]], "row 1"), ("old.csv", "must be numbers")],
)
def test_unreadable_old_points_are_refused(design, old, message):
    with pytest.raises(ValueError, match=message):
        design(5, SQUARE, old)


@pytest.mark.parametrize("d", [1, 2, 3])
def test_each_maximin_point_is_about_as_far_as_any_on_a_grid(d):
    old = np.random.default_rng(d).uniform(-0.2, 1.2, (7, d))
    grid = np.array(list(product(np.linspace(0, 1, 31), repeat=d)))
    for point in maximin_points(12, [(0, 1)] * d, old, rng=0):
        assert cdist([point], old).min() > 0.97 * cdist(grid, old).min(axis=1).max()
        old = np.vstack([old, point])


def test_maximin_points_start_from_the_middle_and_ignore_units():
    X = maximin_points(5, [(0, 1e6), Real(1, 100, log=True), (4, 4)], rng=0)
    assert_allclose(X[0], [5e5, 10, 4])
    assert_array_equal(np.unique(X[1:], axis=0), list(product([0, 1e6], [1, 100], [4])))


def test_in_many_variables_a_maximin_point_reaches_a_corner():
    assert set(maximin_points(2, [(0, 1)] * 20, rng=0)[1]) == {0, 1}
