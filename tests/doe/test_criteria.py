import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import pdist

from saokrig.doe import min_distance, phi_p


@given(n=st.sampled_from([2, 9, 256, 257, 258, 600]), p=st.floats(1, 50))
def test_the_criteria_follow_their_definitions(n, p):
    X = np.random.default_rng(n).random((n, 3))
    assert phi_p(X, p) == pytest.approx((pdist(X) ** -p).sum() ** (1 / p))
    assert min_distance(X) == pytest.approx(pdist(X).min())


@pytest.mark.parametrize("unit", [1e-100, 1e100])
def test_no_scale_overflows_and_bounds_remove_it(unit):
    X = np.random.default_rng(0).random((20, 2))
    assert phi_p(unit * X) * unit == pytest.approx(phi_p(X))
    assert phi_p(X * [unit, 1], bounds=[(0, unit), (0, 1)]) == pytest.approx(phi_p(X))
    assert phi_p(X, 1e5) == pytest.approx(1 / min_distance(X))


def test_one_point_and_coinciding_points():
    assert (phi_p([[1, 2]]), min_distance([[1, 2]])) == (0, np.inf)
    assert (phi_p([[1], [1], [2]]), min_distance([[1], [1], [2]])) == (np.inf, 0)


def test_a_bad_power_or_a_flat_design_is_refused():
    with pytest.raises(ValueError, match="p must be at least 1"):
        phi_p([[0], [1]], 0)
    with pytest.raises(ValueError, match="one point a row"):
        min_distance([0, 1])
