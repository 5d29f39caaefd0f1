from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal, assert_equal

from saokrig import Optimizer, Real, Response
from saokrig.problem._data import read_data
from saokrig.problem._space import Space

SAMPLE = Path(__file__).parents[1] / "samples" / "history-0.1.csv"


def named(*names):
    return [Real(0, 10, name=name) for name in names]


AB = named("a", "b")


def told(values, bounds=AB):
    optimizer = Optimizer(bounds, rng=0)
    for i, value in enumerate(values):
        optimizer.tell(np.arange(1, len(bounds) + 1) / (3 + i), value)
    return optimizer.result().history


def rows(data, bounds=AB):
    return [
        (e.x.tolist(), e.outcome.cause or e.outcome.f, e.outcome.g, e.outcome.h)
        for e in read_data(data, Space(bounds))
    ]


def assert_holds(data, history, bounds=AB):
    earlier = read_data(data, Space(bounds))
    assert_array_equal([e.x for e in earlier], history.X)
    assert_array_equal([e.duration for e in earlier], history.duration)
    assert [(e.outcome.cause, e.outcome.info) for e in earlier] == list(
        zip(history.cause, history.info, strict=True)
    )
    for i, outcome in enumerate(e.outcome for e in earlier):
        assert (tuple(outcome.g), tuple(outcome.h)) == (history.g_names, history.h_names)
        values = outcome.row(history.g_names, history.h_names)
        assert_equal(values, [history.f[i], *history.g[i], *history.h[i]])


@pytest.fixture
def file(tmp_path):
    def save(content):
        path = tmp_path / "runs.csv"
        path.write_text(content) if isinstance(content, str) else content.to_csv(path)
        return path

    return save


def test_a_pair_holds_whatever_fun_returned():
    results = [Response(1, {"s": 2}), OSError("down"), np.nan]
    assert rows(([[1, 2], [1, 2], [99, 0]], results)) == [
        ([1, 2], 1, {"s": 2}, {}),
        ([1, 2], "OSError: down", {}, {}),
        ([99, 0], "f is nan", {}, {}),
    ]
    assert rows(None) == rows(([], [])) == []


def test_columns_in_memory_go_by_name():
    columns = {" B": [2, 4], "note": ["x", None], "F": np.array([5, np.nan]), "a": ["1,5", 3]}
    expected = [([1.5, 2], 5, {}, {}), ([3, 4], "f is nan", {}, {})]
    array = np.array([(2, 1.5, 5), (4, 3, np.nan)], dtype=[(name, float) for name in "baf"])
    assert rows(columns) == rows(array) == rows((columns, columns["F"])) == expected


def test_a_dataframe_goes_by_name_unless_the_variables_have_none():
    pandas = pytest.importorskip("pandas")
    frame = pandas.DataFrame({"b": [2, 4], "A": [1, 3], "f": pandas.array([5, None])}, index=[7, 3])
    assert rows(frame) == [([1, 2], 5, {}, {}), ([3, 4], "f is <NA>", {}, {})]
    assert rows((frame[["b", "A"]], frame[["b"]]), [(0, 9)] * 2)[0] == ([2, 1], 2, {}, {})


def test_a_history_goes_by_name_when_both_sides_have_names():
    history = told([Response(1, {"s": 2}, [3], info=[4]), OSError("down")])
    assert_holds(history, history)
    assert_holds(history, history, [(0, 1)] * 2)
    assert rows(history, named("B", "a"))[0][0] == [2 / 3, 1 / 3]
    for bounds, message in ((named("a", "c"), "no column for 'c'"), (named("a"), "varies 'b'")):
        with pytest.raises(ValueError, match=message):
            rows(history, bounds)


@pytest.mark.parametrize("names", ["ab", ["=R", "'-x"], "fF", ["info", "maxcv"], ["a;b", "Länge"]])
def test_a_historys_csv_reads_back_exactly(names, file):
    values = [
        ValueError('-1 is "bad";=\nTotal'),
        Response(0.1 + 0.2, {"@s": [-2, 1e-300], "status": -3}, {"sum": -0.5}, info="=1"),
        Response(1.234, {"@s": [np.nan, 1], "status": np.inf}, {"sum": 0}),
    ]
    history = told(values, named(*names))
    assert_holds(file(history), history, named(*names))


def test_the_released_csv_still_opens():
    good, bad = read_data(SAMPLE, Space(named("width")))
    assert (good.x, good.outcome.f, good.outcome.info) == (1 / 3, 0.1 + 0.2, "{'a': 1}")
    assert (good.outcome.g, good.outcome.h) == ({"stress": -1e-300}, {"h0": 0})
    assert (bad.x, bad.outcome.cause) == (0.25, "OSError: down")


@given(st.lists(st.tuples(*[st.integers(-2, 2)] * 3), min_size=1, max_size=4), st.integers(0, 3))
def test_named_constraints_are_told_apart_or_asked_about(tmp_path_factory, values, k):
    g, h = list("pqr"[:k]), list("pqr"[k:])
    columns = [list(zip("pqr", row, strict=True)) for row in values]
    history = told([Response(0, dict(pairs[:k]), dict(pairs[k:])) for pairs in columns])
    history.to_csv(path := tmp_path_factory.mktemp("data") / "runs.csv")
    assert_holds({"table": path, "g": g}, history)
    assert_holds({"table": path, "h": h}, history)
    try:
        read_data(path, Space(AB))
    except ValueError as error:
        assert 'List the inequalities as "g"' in str(error)  # noqa: PT017
    else:
        assert_holds(path, history)


def test_a_point_outside_its_runs_bounds_does_not_make_an_equality(file):
    bounds = [Real(5, 6, name="a")]
    history = told([Response(0, {"s": -1})], bounds)
    with pytest.raises(ValueError, match="whether 's' must be <= 0 or == 0"):
        rows(file(history), bounds)


@pytest.mark.parametrize(
    "text",
    [
        "b,mass,F,a\n2,9,5,1",
        "a,b,mass,Objective\n1,2,9,5",
        "Run no.,a,b,mass,solver,when\n7,1,2,5,ccx,2024-05-01",
        ",a,b,mass\n0,1,2,5",
    ],
)
def test_the_objective_is_f_or_its_synonym_or_the_only_result(text, file):
    assert rows(file(text)) == [([1, 2], 5, {}, {})]


@pytest.mark.parametrize(
    "text",
    [
        "a,b,mass,stress\n1,2,3,4",
        "a,b,mass,result\n1,2,3,1",
        "a,b,mass,stress\n1,2,3 kg,4",
        "a,b,mass,stress\n1,2,,4",
        "a,b,Results,\n,,stress,mass\n1,2,3,4",
        "a,b,time (s)\n1,2,3",
        "a,b,k\n1,2,1\n1,2,2\n1,2,3\n1,2,4",
        "run,a,b\n1,2,3",
    ],
)
def test_the_objective_is_never_guessed(text, file):
    with pytest.raises(ValueError, match=r'with data=\{"table": \.\.\., "f": ".+"\}'):
        rows(file(text))


def test_only_plain_or_listed_columns_are_constraints(file):
    path = file("a,b,f,stress,G1,g0,h1,constraints[0].h\n1,2,3,4,5,6,7,8")
    equality = {"constraints[0].h": 8}
    assert rows(path) == [([1, 2], 3, {"g0": 6, "g1": 5}, equality)]
    assert rows({"table": path, "g": "Stress"}) == [([1, 2], 3, {"Stress": 4}, equality)]
    given = {"table": str(path), "f": "stress", "g": [], "h": {"h0": "g0"}}
    assert rows(given) == [([1, 2], 4, {}, {"h0": 6})]


def test_a_row_that_is_marked_as_failed_is_a_failure_whatever_its_value(file):
    first, second = rows(file("a,b,mass,Failed\n1,2,0,TRUE\n1,3,5,FALSE"))
    assert (first[1], second[1]) == ("marked as failed", 5)


def test_a_result_without_a_value_is_a_failure_with_that_cause(file):
    causes = [row[1] for row in rows(file("a,b,f,g0\n1,2,,0\n1,2,3,#N/A\n1,2,-inf,0"))]
    assert causes == ["f is empty", "g0 is #N/A", "f is -inf"]


def test_the_results_of_a_larger_problem_are_refused(file):
    with pytest.raises(ValueError, match="also varies 'b'"):
        rows(file(told([1, 2])), named("a"))
    with pytest.raises(ValueError, match="also varies 'x1'"):
        rows(file("x0,x1,f\n1,2,3\n2,5,4"), [(0, 9)])
    assert len(rows(file("x0,x1,f\n1,2,3\n2,2,4"), [(0, 9)])) == 2


def test_a_fixed_variable_needs_no_column(file):
    bounds = [(0, 9), Real(4, 4, name="F")]
    assert rows(file("X0,f\n1,2"), bounds) == [([1, 4], 2, {}, {})]
    assert rows(file("x0,f,F\n1,2,3"), bounds) == [([1, 3], 2, {}, {})]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (np.ones((2, 3)), "must be a pair"),
        (([[1, 2]], 3), "one result for each row"),
        (([[1, 2]], [3, 4]), "1 points but 2 results"),
        (([[1, 2, 3]], [3]), r"\(n, 2\)"),
        (([[1, 2]], [(3, 4)]), "Result 0 of data"),
        (([[1, 2]] * 2, [1, Response(1, [0])]), "Result 1 of data: Expected 0 values of g"),
        ((np.ones((10_001, 2)), np.ones(10_001)), "the limit is 10,000"),
        (dict.fromkeys("abf", np.ones(10_001)), "the limit is 10,000"),
        ({"a": [1], "b": [1, 2], "f": [1]}, "differ in length"),
        ({"a": 1, "b": 2, "f": 3}, "must be a column"),
        ({"a": [1], "b": [None], "f": [1]}, r"row 0 \(counting from 0\), column 'b'"),
        ({"table": SAMPLE, "objective": "f"}, "the key 'objective'"),
        ({"table": SAMPLE, "decimal": ";"}, "decimal must be"),
        ({"table": SAMPLE, "g": [1]}, "must list the names"),
        ({"table": SAMPLE, "sheet": "Runs"}, "not a workbook"),
        ({"table": dict.fromkeys("abfs", (1,)), "g": "s", "h": "s"}, "in both g and h"),
    ],
)
def test_mistakes_get_a_message(data, message):
    with pytest.raises((TypeError, ValueError), match=message):
        rows(data)
