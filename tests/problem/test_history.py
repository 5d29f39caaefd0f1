import csv
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from saokrig import Optimizer, Real, Response

SAMPLE = Path(__file__).parents[1] / "samples" / "history-0.1.csv"


def told(values, bounds=((0, 1),), **options):
    optimizer = Optimizer(bounds, rng=0, **options)
    for i, value in enumerate(values):
        optimizer.tell([1 / (3 + i)], value)
    return optimizer.result()


@given(st.lists(st.tuples(st.floats(-9, 9), st.floats(-1, 1)), min_size=1, max_size=6))
def test_an_infeasible_point_never_beats_a_feasible_one(pairs):
    result = told([np.nan, *(Response(f, [g]) for f, g in pairs)])
    feasible = [f for f, g in pairs if g <= 1e-6]
    if feasible:
        assert (result.fun, result.maxcv <= 1e-6) == (min(feasible), True)
    else:
        assert result.maxcv == min(g for _, g in pairs)


def test_each_column_can_have_its_own_tolerance():
    values = [Response(1, [0.5], [0]), Response(0, [0], [-0.5])]
    assert told(values, feasibility_tol=[1, 0]).fun == 1
    assert told(values, feasibility_tol=[0, 1]).fun == 0
    with pytest.raises(ValueError, match=r"Expected 3 constraint values.*got 2"):
        told(values, feasibility_tol=[1, 1, 1])


def test_named_constraints_match_in_any_order():
    history = told([Response(0, {"a": 1, "b": 2}), Response(0, {"b": 4, "a": 3})]).history
    assert history.g_names == ("a", "b")
    assert_array_equal(history.g, [[1, 2], [3, 4]])


def test_failures_before_the_first_success_get_the_same_columns():
    history = told([ValueError("mesh"), Response(1, [np.nan, 5]), Response(2, [0, 0], [0])]).history
    assert_array_equal(history.g, [[np.nan] * 2, [np.nan, 5], [0, 0]])
    assert history.cause == ("ValueError: mesh", "g0 is nan", None)
    assert history.failed.tolist() == [True, True, False]


def test_the_csv_keeps_its_released_layout(tmp_path):
    values = [Response(0.1 + 0.2, {"stress": -1e-300}, [0], info={"a": 1}), OSError("down")]
    told(values, [Real(0, 1, name="width")]).history.to_csv(tmp_path / "run.csv")
    assert (tmp_path / "run.csv").read_text() == SAMPLE.read_text()


def test_text_in_the_csv_stays_text(tmp_path):
    values = [Response(-1, {"@g": 0}, info='=HYPERLINK("x"),\nµ')]
    told(values, [Real(0, 1, name="-x")]).history.to_csv(tmp_path / "run.csv")
    with (tmp_path / "run.csv").open(encoding="utf-8-sig", newline="") as file:
        (row,) = csv.DictReader(file)
    assert (float(row["'-x"]), row["f"], row["'@g"]) == (1 / 3, "-1.0", "0.0")
    assert row["info"] == '\'=HYPERLINK("x"),\nµ'
