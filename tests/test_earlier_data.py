"""Runs that start from earlier results."""

import csv

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.optimize import NonlinearConstraint
from scipy.spatial.distance import cdist

from saokrig import Optimizer, Real, Response, minimize_sao
from saokrig.cli import main

BOUNDS = [Real(0, 2, name="width"), Real(0, 2, name="height")]


def bowl(x):
    return (x[0] - 0.7) ** 2 + (x[1] - 1.2) ** 2


def test_a_design_filled_in_by_hand_costs_no_budget_and_is_not_rerun(tmp_path, spy):
    path = tmp_path / "design.csv"
    main(["doe", "8", "height=0:2", "width=0:2", "--seed", "0", "--out", str(path)])
    header, *lines = csv.reader(path.read_text().splitlines())
    X = np.array(lines, dtype=float)[:, ::-1]
    results = ["#N/A", *map(bowl, X[1:].tolist())]
    rows = [[*header, "Mass"], *([*line, y] for line, y in zip(lines, results, strict=True))]
    text = "\r\n".join(";".join(map(str, row)).replace(".", ",") for row in rows)
    path.write_text(text, encoding="utf-16", newline="")

    result = minimize_sao(fun := spy(bowl), BOUNDS, x0=X[3], data=path, max_evals=12, rng=0)
    assert (result.nfev, len(fun.calls), len(result.history)) == (12, 12, 20)
    assert_array_equal(result.history.X[:8], X)
    assert result.history.failed.tolist() == [True] + [False] * 19
    assert cdist(fun.X, X).min() > 0
    assert result.fun < 1e-3


@pytest.mark.parametrize("form", ["result", "csv"])
def test_a_constrained_run_goes_on_from_another_with_the_same_seed(form, tmp_path, spy):
    def plate(x):
        return Response(bowl(x), g={"stress": x[0] - 1.5}, h={"balance": x[0] - x[1]})

    options = {"constraints": NonlinearConstraint(np.sum, -np.inf, 1.6), "rng": 0}
    first = minimize_sao(plate, BOUNDS, max_evals=6, **options)
    first.history.to_csv(path := tmp_path / "first.csv")
    data = first if form == "result" else {"table": path, "h": ["balance"]}

    result = minimize_sao(fun := spy(plate), BOUNDS, data=data, max_evals=15, **options)
    assert result.history.g_names == ("stress", "constraints[0].g")
    for name in ("X", "f", "g", "h", "maxcv", "duration"):
        assert_array_equal(getattr(result.history, name)[:6], getattr(first.history, name))
    assert cdist(fun.X, first.history.X).min() > 0
    assert result.success
    assert result.x == pytest.approx([0.8, 0.8], abs=1e-3)


def test_the_answer_may_be_an_earlier_point_but_not_one_outside_the_bounds():
    data = {"width": [0.7, 5], "height": [1.2, 5], "f": [0, -9]}
    result = Optimizer(BOUNDS, data=data).result()
    assert (result.x.tolist(), result.nfev, len(result.history)) == ([0.7, 1.2], 0, 2)


def test_a_fault_in_a_table_costs_no_evaluation(tmp_path, spy):
    (path := tmp_path / "runs.csv").write_text("width;height;f\n1;1,234;2\n")
    with pytest.raises(ValueError, match=r'row 2, column B .*"decimal": ","'):
        minimize_sao(fun := spy(bowl), BOUNDS, data=path)
    assert fun.calls == []


def test_data_without_an_expensive_constraint_is_refused_before_any_call(spy):
    limit = {"type": "ineq", "fun": lambda x: x[0]}
    with pytest.raises(ValueError, match=r"no values of constraints\[0\]"):
        minimize_sao(fun := spy(sum), [(0, 1)], constraints=limit, data=([[0.5]], [0.5]))
    assert not fun.calls


@pytest.mark.parametrize("noisy", [False, True])
def test_a_row_outside_the_bounds_is_never_the_answer(noisy):
    bounds, data = [(0, 1), (1.9, 1.9)], ([[0.5, 2]], [Response(0.0, [-1])])
    options = {"max_evals": 5, "noisy": noisy, "rng": 0}
    with pytest.warns(UserWarning, match="No row of data is within"):
        result = minimize_sao(lambda x: Response(x[0], [1]), bounds, data=data, **options)
    assert (result.x[1], result.success) == (1.9, False)
    with pytest.warns(UserWarning, match="No row of data is within"):
        assert np.isnan(Optimizer(bounds, data=data).result().x).all()


@pytest.mark.parametrize(("bound", "row"), [(0.3, 0.1 + 0.2), (2 / 3, 0.666667)])
def test_a_row_that_is_a_rounded_bound_lies_on_it(bound, row, spy):
    fun = spy(lambda x: -x[0])
    result = minimize_sao(fun, [(0, bound)], data=([[row]], [-row]), max_evals=6, rng=0)
    assert result.x.tolist() == [bound]
    assert bound not in fun.X


def test_rows_that_the_search_cannot_use_get_a_warning(tmp_path):
    (path := tmp_path / "runs.csv").write_text("x0,f\n12,1\n15,2\nTotal,3\n")
    with pytest.warns(UserWarning, match=r"row 4 \('Total'\)|No row .* x0 is 12 to 15") as caught:
        minimize_sao(lambda x: x[0], [(0.01, 0.02)], data=path, max_evals=1)
    assert len(caught) == 2
