import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import Bounds

from saokrig import Real
from saokrig.problem._space import Space

POSITIVE = st.floats(1e-30, 1e30)


@given(ends=st.tuples(POSITIVE, POSITIVE).map(sorted), log=st.booleans(), u=st.floats(-0.1, 1.1))
def test_points_land_exactly_within_the_bounds(ends, log, u):
    space = Space([Real(*ends, log=log), (-3, 0.1)])
    x = space.to_user(np.full(space.d, u))
    assert np.all((space.lower <= x) & (x <= space.upper))
    assert_allclose(
        space.to_user(space.to_unit(x)), x, rtol=1e-12, atol=1e-15 * (not log) * ends[1]
    )
    assert_array_equal(space.to_user(np.ones(space.d)), space.upper)
    assert_array_equal(space.to_user(np.zeros(space.d)), space.lower)


@pytest.mark.parametrize(
    "bounds",
    [
        [(0, 2), (1, 3)],
        np.array([[0, 2], [1, 3]]),
        Bounds([0, 1], [2, 3]),
        (Real(0, 2), [1, 3.0]),
        zip([0, 1], [2, 3], strict=True),
    ],
)
def test_every_form_of_bounds_reads_the_same(bounds):
    assert_array_equal(Space(bounds).to_user(np.array([0.25, 0.25])), [0.5, 1.5])


def test_scalar_bounds_stretch_to_the_size_of_x0():
    assert Space(Bounds(0, 1), size=3).d == 3


def test_wide_positive_ranges_start_on_a_log_scale_unless_told_otherwise():
    space = Space([(1, 4), (1, 3.9), (0, 100), Real(1, 100, log=False), Real(1, 2, True), (1, 9)])
    space.suggest_logs(None, keep_linear=np.arange(6) == 5)
    assert space.logged.tolist() == [True, False, False, False, True, False]
    assert space.undecided.tolist() == [True, False, False, False, False, False]


@pytest.mark.parametrize(("start", "logged"), [(None, False), ([1.0], False), ([1e-4], True)])
def test_a_bound_near_zero_suggests_a_log_scale_only_with_a_start_near_it(start, logged):
    space = Space([(1e-8, 3)])
    space.suggest_logs(start and np.array(start), keep_linear=np.array([False]))
    assert (space.logged.tolist(), space.undecided.tolist()) == ([logged], [True])
