"""`SumOfSquares`, `Max` and `MaxAbs`: numbers that keep their arrays."""

import json
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from saokrig import Max, MaxAbs, Response, SumOfSquares
from saokrig.problem import LOSSES, Outcome, entries_of, read_outcome, terms_of
from saokrig.trust._formula import Formula

numbers = st.floats(-100, 100).filter(lambda v: abs(v) > 1e-3)
KINDS = {SumOfSquares: lambda v: v @ v, Max: np.max, MaxAbs: lambda v: np.abs(v).max()}
OPERATIONS = [
    lambda v, c: v + c,
    lambda v, c: c - v,
    lambda v, c: (v - c) / c,
    lambda v, c: np.float64(c) * v - np.float64(c),
    lambda v, c: np.float64(c) + v + v,
    lambda v, c: sum([v, 2, -v * c]),
]


@pytest.mark.parametrize("kind", KINDS)
@given(st.lists(numbers, min_size=1, max_size=6), numbers, st.sampled_from(OPERATIONS))
def test_arithmetic_gives_the_plain_number_and_parts_that_add_up_to_it(kind, values, c, operation):
    value, plain = operation(kind(values), c), operation(float(KINDS[kind](np.array(values))), c)
    assert float(value) == pytest.approx(plain, abs=1e-9)
    assert terms_of(value)
    assert Formula(value)(entries_of(value)) == pytest.approx(plain, abs=1e-7)


def test_anything_else_sees_a_float():
    peak = MaxAbs([[1, -4], [2, 0]])
    assert (np.sqrt(peak), peak**2, peak * peak, 8 / peak, f"{peak:.1f}") == (2, 16, 16, 2, "4.0")
    array = view = np.array([2.0, 8])
    assert ((array / peak).tolist(), (array < peak).tolist()) == ([0.5, 2], [True, False])
    assert (np.int64(8) / peak, np.float32(5) > peak, np.max(peak)) == (2, True, 4)
    view += peak
    assert (array - peak).tolist() == (-peak + array).tolist() == [2, 8]
    assert not terms_of(peak * peak)


def test_the_array_is_copied():
    buffer = np.ones(3)
    value = Max(buffer)
    buffer[:] = 7
    assert entries_of(value).tolist() == [0, 1, 1, 1]


@pytest.mark.parametrize("g", [[Max([1, 2]) - 3, 5], {"a": Max([1, 2]) - 3, "b": np.int64(5)}])
def test_arrays_survive_a_response_a_pickle_and_json(g):
    first = read_outcome(Response(SumOfSquares([0.1, 0.2]) + MaxAbs([3]), g))
    text = json.dumps(first.to_json(), allow_nan=False, sort_keys=True)
    for again in (pickle.loads(pickle.dumps(first)), Outcome.from_json(json.loads(text))):
        assert again == first
        entries = [entries_of(value).tolist() for value in again.reductions.values()]
        assert entries == [[0, 0.1, 0.2, 3], [-3, 1, 2]]


@pytest.mark.parametrize("bad", [np.nan, -np.inf])
def test_an_entry_that_is_not_finite_is_a_failure_and_is_named(bad):
    cause = read_outcome(Response(1, {"stress": Max([1, bad, 3]) - 5})).cause
    assert cause == f"stress is nan, and entry 1 of its array is {bad}"


@pytest.mark.parametrize(
    ("values", "words"),
    [([], "empty"), ([1j], "imaginary"), ("12", "real numbers"), ([[1], [2, 3]], "real numbers")],
)
def test_what_is_no_array_of_reals_is_refused(values, words):
    with pytest.raises(ValueError, match=words):
        SumOfSquares(values)


@pytest.mark.parametrize("loss", LOSSES)
def test_the_derivatives_of_a_loss_match_differences(loss):
    s, h = np.array([0.3, 0.8, 1.7, 20.0]), 1e-6
    slopes = [
        (up - down) / (2 * h)
        for up, down in zip(LOSSES[loss](s + h), LOSSES[loss](s - h), strict=True)
    ]
    for numeric, exact in zip(slopes, LOSSES[loss](s)[1:], strict=False):
        assert numeric == pytest.approx(exact + 0 * numeric, abs=1e-7)
