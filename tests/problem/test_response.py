from decimal import Decimal

import numpy as np
import pytest

from saokrig import Response
from saokrig.problem._response import read_outcome


@pytest.mark.parametrize(
    "value",
    [2, 2.0, np.float32(2), np.array(2), np.array([2.0]), np.array([[2]]), [2], Decimal(2)],
)
def test_one_number_in_any_wrapping_is_f(value):
    assert read_outcome(value).f == read_outcome(Response(value)).f == 2


@pytest.mark.parametrize(
    "value", [(1.0, [2.0]), (1.0,), [1, 2], np.ones(3), [], None, "1.5", 1j, {"f": 1}, [None]]
)
def test_anything_else_shows_the_right_form(value):
    with pytest.raises(ValueError, match=r"Expected one number, or Response\(f, g="):
        read_outcome(value)


def test_constraints_are_named_by_place_or_key():
    outcome = read_outcome(Response(0, g=[1, 2], h={"mass": 3, "gap": np.array([4, 5])}))
    assert outcome.g == {"g0": 1, "g1": 2}
    assert outcome.h == {"mass": 3, "gap[0]": 4, "gap[1]": 5}
    assert read_outcome(Response(0, g=1.5)).g == {"g0": 1.5}


@pytest.mark.parametrize("g", [np.ones((2, 2)), [1, [2, 3]], ["a"], [None], {"a": None}, [True]])
def test_a_misshapen_constraint_says_what_was_expected(g):
    with pytest.raises(ValueError, match="Expected a number or a vector of numbers"):
        read_outcome(Response(0, g=g))


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        (1.0, None),
        (np.nan, "f is nan"),
        (-np.inf, "f is -inf"),
        (np.ma.masked, "f is nan"),
        (Response(1, g={"stress": np.inf}), "stress is inf"),
        (OSError("no licence"), "OSError: no licence"),
        (TimeoutError(), "TimeoutError"),
    ],
)
def test_a_failure_has_its_cause(value, cause):
    assert read_outcome(value).cause == cause
