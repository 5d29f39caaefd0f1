"""Earlier data from several sources, with fewer variables or without a new output."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from saokrig import Category, Optimizer, Real, Response, minimize_sao

BOUNDS = [Real(0, 4, name="a"), Real(0, 4, name="b")]
X = np.array([[1.0, 1.0], [2.0, 3.0], [3.5, 0.5]])


def bowl(x):
    return (x[0] - 2) ** 2 + (x[1] - 3) ** 2


def limited(x):
    return Response(bowl(x), g={"gap": x[0] + x[1] - 4.5})


def history_of(data, bounds=BOUNDS, **options):
    with Optimizer(bounds, data=data, **options) as optimizer:
        return optimizer.result().history


def test_sources_of_every_kind_are_joined_and_no_run_counts_twice(tmp_path):
    frame = pd.DataFrame({"b": [0.25], "a": [0.75], "f": [7.0]})
    first = history_of((X, [*map(bowl, X)]), journal=tmp_path / "old.jsonl")
    first.to_csv(tmp_path / "old.csv")
    sources = [frame, tmp_path / "old.jsonl", {"table": tmp_path / "old.csv"}, ([[4, 4]], [5.0])]
    assert history_of(sources).X.tolist() == [[0.75, 0.25], *X.tolist(), [4, 4]]
    assert len(history_of([frame, frame.assign(a=1)])) == 2
    assert len(history_of([first, frame])) == 4


def test_two_points_with_their_outputs_are_still_a_pair():
    data = [[[1, 1], [2, 2]], [{"y": 1.0}, {"y": 2.0}]]
    assert history_of(data, goal=lambda x, outputs: outputs["y"]).f.tolist() == [1, 2]


def test_sources_with_other_constraints_are_refused():
    with pytest.raises(ValueError, match=r"sources of data differ.*lacks"):
        history_of([(X[:1], [1.0]), (X[1:], [*map(limited, X[1:])])])


@pytest.mark.parametrize("form", ["pair", "dicts", "history", "unnamed", "journal", "table"])
def test_a_variable_that_was_added_gets_its_old_value(form, tmp_path):
    pair = (X, [*map(bowl, X)])
    old = history_of(pair, journal=tmp_path / "old.jsonl")
    old.to_csv(tmp_path / "old.csv")
    source = {
        "pair": pair,
        "dicts": ([{"a": a, "b": b} for a, b in X], pair[1]),
        "history": old,
        "unnamed": history_of(pair, [(0, 4)] * 2),
        "journal": tmp_path / "old.jsonl",
        "table": tmp_path / "old.csv",
    }[form]
    bounds = [BOUNDS[0], Real(0, 9, name="t"), BOUNDS[1], Category(["steel", "wood"], name="m")]
    history = history_of({"table": source, "values": {"t": 2.5, "m": "wood"}}, bounds)
    assert history.X.tolist() == [[a, 2.5, b, 1] for a, b in X]
    assert history.f.tolist() == pair[1]


def test_runs_that_lack_a_limit_give_the_start_and_never_the_answer(tmp_path):
    data = {"table": (X, [*map(bowl, X)]), "lacks": ["gap"]}
    options = {"journal": tmp_path / "run.jsonl", "x0": X[0], "rng": 0}
    first = minimize_sao(limited, BOUNDS, data=data, max_evals=5, **options)
    assert first.history.X[0].tolist() == [2, 3]
    assert len(first.history) == 5
    result = minimize_sao(limited, BOUNDS, max_evals=20, **options)  # the journal has them
    whole = minimize_sao(limited, BOUNDS, x0=[2, 3], max_evals=20, rng=0)
    assert np.array_equal(result.history.X, whole.history.X)
    assert result.fun == pytest.approx(0.125, rel=1e-3)


def test_a_column_that_is_filled_in_for_the_newer_rows_only(tmp_path):
    (tmp_path / "runs.csv").write_text("a,b,f,gap\n1,1,5,-2.5\n2,3,0,\n3,3,,\n")
    data = {"table": tmp_path / "runs.csv", "g": ["gap"], "lacks": "gap"}
    history = minimize_sao(limited, BOUNDS, data=data, max_evals=1).history
    assert history.X.tolist() == [[1, 1], [3, 3], [2, 3]]
    assert history.failed.tolist() == [False, True, False]


def test_a_new_goal_ranks_the_runs_that_lack_one_of_its_outputs():
    def goal(x, outputs):
        return Response(-outputs["y"], g=[outputs["new"]])

    data = {"table": (X, [{"y": bowl(x)} for x in X]), "lacks": ["new"]}
    with Optimizer(BOUNDS, goal=goal, data=data) as optimizer:
        assert optimizer.ask().tolist() == [3.5, 0.5]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"values": {"c": 1}}, "value of 'c'"),
        ({"values": {"a": "wide"}}, "a must be a number"),
        ({"values": [1]}, "must be a dict"),
        ({"lacks": [1]}, "list of names"),
        ({"sheet": "May"}, "only for a table"),
    ],
)
def test_mistakes(keys, message):
    with pytest.raises((TypeError, ValueError), match=message):
        history_of({"table": (X, [1, 2, 3]), **keys})


def test_the_sample_of_an_exploration_with_partial_data_opens_whole(tmp_path):
    path = shutil.copy(Path(__file__).parent / "samples" / "journal-2-explored.jsonl", tmp_path)
    with Optimizer(BOUNDS, journal=path) as optimizer:
        history = optimizer.result().history
        assert history.f.tolist() == [*map(bowl, history.X)]
        assert (len(history), optimizer.ask().tolist()) == (4, [2, 3])
