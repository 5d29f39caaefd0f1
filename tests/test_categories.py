"""Bounds by name and categories, through everything that a run or a model touches."""

import json
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import NonlinearConstraint

from saokrig import (
    Category,
    Integer,
    Optimizer,
    Program,
    Real,
    calibrate,
    minimize_pareto,
    minimize_sao,
)
from saokrig.cli import main
from saokrig.doe import optimal_lhs
from saokrig.surrogates import ExpectedImprovement, Kriging, load, sobol_indices, validate

SAMPLES = Path(__file__).parent / "samples"
# The steepest bowl is the deepest, so the best label is the worst at most points.
BOWLS = {"oak": (0.3, -0.5, 2.0), "=steel": (6.0, 0.7, 1.0), "none": (1.0, 0.0, 1.5)}
BOUNDS = {"a": (-1, 1), "kind": Category(list(BOWLS)), "b": (-1, 1)}


def bowls(p):
    steepness, middle, floor = BOWLS[p["kind"]]
    return floor + steepness * ((p["a"] - middle) ** 2 + (p["b"] + middle) ** 2)


@pytest.mark.parametrize("seed", range(3))
def test_a_label_is_judged_at_its_own_best_point(seed):
    labels = np.random.default_rng(seed).permutation(list(BOWLS))
    start = {"b": 0.5, "a": -0.5, "kind": "oak"}
    result = minimize_sao(bowls, BOUNDS | {"kind": Category(labels)}, x0=start, rng=seed)
    assert result.converged
    assert result.params == pytest.approx({"a": 0.7, "kind": "=steel", "b": -0.7}, abs=1e-4)
    assert labels[int(result.x[1])] == "=steel"
    assert len(np.unique(result.history.X, axis=0)) == result.nfev


def test_the_second_best_label_is_never_called_converged():
    seen = []
    minimize_sao(bowls, BOUNDS, callback=lambda r: seen.append((r.converged, r.fun)), rng=3)
    assert max(f for converged, f in seen if converged) == pytest.approx(1, abs=1e-4)


def test_every_function_gets_a_dict_in_the_variables_own_types():
    points = []

    def noted(value):
        return lambda p, *_: points.append(p) or value(p)

    result = minimize_sao(
        noted(lambda p: {"y": bowls(p) + p["n"]}),
        BOUNDS | {"n": Integer(1, 3)},
        goal=lambda p, outputs: points.append(p) or outputs["y"],
        constraints=NonlinearConstraint(noted(lambda p: p["b"]), -0.6, np.inf),
        known_constraints={"type": "ineq", "fun": noted(lambda p: -1.0 * (p["kind"] == "none"))},
        max_evals=25,
        rng=0,
    )
    assert {tuple(map(type, p.values())) for p in points} == {(float, str, float, int)}
    assert set(result.history.X[:, 1]) == {0, 1}


def test_categories_alone_are_searched_to_the_end():
    costs = dict(zip("abcd", (3, 1, 4, 2), strict=True))
    bounds = {name: Category(list(costs)) for name in ("first", "second")}
    result = minimize_sao(lambda p: costs[p["first"]] + abs(costs[p["second"]] - 4), bounds, rng=0)
    assert (result.params, result.converged) == ({"first": "b", "second": "c"}, True)


def test_a_label_that_always_fails_costs_little():
    result = minimize_sao(lambda p: np.nan if p["kind"] == "oak" else bowls(p), BOUNDS, rng=0)
    assert (result.params["kind"], result.converged) == ("=steel", True)
    assert result.history.failed.sum() <= 8


def test_the_other_entry_points_take_categories():
    rng = np.random.default_rng(0)
    noisy = minimize_sao(
        lambda p: bowls(p) + rng.normal(0, 0.01), BOUNDS, noisy=True, max_evals=80, rng=0
    )
    assert noisy.params["kind"] == "=steel"
    front = minimize_pareto(lambda p: [bowls(p), p["a"]], BOUNDS, max_evals=35, rng=0)
    assert len(set(front.X[:, 1])) > 1
    t, shapes = np.linspace(0, 2, 9), {"sin": np.sin, "exp": np.exp, "cos": np.cos}
    bounds = {"size": (0, 5), "shape": Category(list(shapes))}
    fit = calibrate(lambda p: p["size"] * shapes[p["shape"]](t), 2 * np.cos(t), bounds, rng=0)
    assert fit.params == pytest.approx({"size": 2, "shape": "cos"})


def test_a_journal_resumes_and_reports_with_labels(tmp_path, capsys):
    path = tmp_path / "run.jsonl"
    whole = minimize_sao(bowls, BOUNDS, max_evals=20, rng=0)
    minimize_sao(bowls, BOUNDS, max_evals=11, journal=path, rng=0)
    resumed = minimize_sao(bowls, BOUNDS, max_evals=20, journal=path, rng=0)
    assert_array_equal(resumed.history.X, whole.history.X)
    assert main(["report", str(path)]) == 0
    assert f"kind  {whole.params['kind']}" in capsys.readouterr().out
    with pytest.raises(ValueError, match="with the labels"):
        minimize_sao(bowls, BOUNDS | {"kind": Category(sorted(BOWLS))}, journal=path)


def test_names_alone_keep_the_first_format(tmp_path):
    minimize_sao(lambda p: p["a"] ** 2, {"a": (-1, 1)}, max_evals=3, journal=tmp_path / "j", rng=0)
    assert json.loads((tmp_path / "j").read_text().splitlines()[0])["version"] == 1


@pytest.mark.parametrize("form", ["result", "csv", "frame", "dicts", "journal"])
def test_earlier_data_is_read_by_label_in_any_order(form, tmp_path):
    data = old = minimize_sao(bowls, BOUNDS, max_evals=6, journal=tmp_path / "j", rng=0)
    points = [dict(zip(BOUNDS, old.history._labelled(x), strict=True)) for x in old.history.X]
    old.history.to_csv(tmp_path / "old.csv")
    shouted = pd.DataFrame(points).assign(f=old.history.f, kind=lambda t: t.kind.str.upper())
    data = {
        "csv": tmp_path / "old.csv",
        "frame": shouted,
        "dicts": (points, old.history.f),
        "journal": tmp_path / "j",
    }.get(form, data)
    with Optimizer(BOUNDS | {"kind": Category(list(BOWLS)[::-1])}, data=data) as optimizer:
        assert_array_equal(optimizer.result().history.X[:, 1], 2 - old.history.X[:, 1])


@pytest.mark.parametrize("cell", ["pine", 1])
def test_a_table_with_another_label_is_refused(cell):
    table = {"a": [0, 1], "kind": ["oak", cell], "b": [0, 0], "f": [1, 2]}
    with pytest.raises(ValueError, match=f"column 'kind': '{cell}' is none of 'oak'"):
        Optimizer(BOUNDS, data=table)


def test_ask_and_tell_speak_in_dicts_with_several_pending():
    optimizer = Optimizer(BOUNDS, max_evals=70, rng=0)
    while not optimizer.done:
        points = optimizer.ask(3)
        assert optimizer.pending == points
        for point in reversed(points):
            optimizer.tell(point, bowls(point))
    assert optimizer.result().fun == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize(
    ("bounds", "options", "message"),
    [
        ([Category([])], {}, "needs labels"),
        ([Category("abc")], {}, "as a list"),
        ([Category(["a", "a "])], {}, "twice"),
        ([Category([1, "1"])], {}, "twice"),
        ([Category([None])], {}, "look them up"),
        ([Category(range(150)), Category(range(150))], {}, "300 labels"),
        ({"a": Real(0, 1, name="b")}, {}, "other name"),
        (BOUNDS, {"x0": {"a": 0, "b": 0, "kind": "pine"}}, "'pine', which is none of"),
        (BOUNDS, {"x0": {"a": 0}}, "has the labels"),
        (BOUNDS, {"method": "sao-krig"}, "takes no Category"),
    ],
)
def test_mistakes_cost_no_evaluation(bounds, options, message):
    with pytest.raises(ValueError, match=message):
        minimize_sao(pytest.fail, bounds, **options)


def test_a_design_gives_each_label_an_equal_share():
    assert_array_equal(np.bincount(optimal_lhs(12, BOUNDS, rng=0)[:, 1].astype(int)), 4)


def test_a_study_file_fills_in_words(tmp_path):
    script = "import sys; print('cost', len(sys.argv[1]) + (float(sys.argv[2]) - 1) ** 2)"
    keys = {
        "command": [sys.executable, "-I", "-S", "-c", script, "<<wood>>", "<<t>>"],
        "variables": {
            "wood": {"choices": ["red oak; ls", "ash", "$(pine)"], "start": "$(pine)"},
            "t": {"min": 0, "max": 3},
        },
        "outputs": {"cost": {"pattern": r"cost (\S+)"}},
        "folder": tmp_path / "runs",
    }
    program = Program(**keys, minimize="cost", max_evals=12, seed=0, journal=tmp_path / "j")
    result = minimize_sao(program, program.bounds, **program.options)
    assert (result.history.f[0], result.params["wood"]) == (7.25, "ash")
    with pytest.raises(ValueError, match="a formula cannot use it"):
        Program(**keys, minimize="cost * wood")


def runs(n, seed):
    """Four labels in two families, whose members differ by little."""
    rng = np.random.default_rng(seed)
    X = pd.DataFrame({"t": rng.random(n), "alloy": rng.choice(["a1", "b1", "a2", "b2"], n)})
    family, member = X.alloy.str[0] == "a", X.alloy.str[1] == "1"
    return X, np.where(family, np.sin(6 * X.t), np.cos(9 * X.t)) + 0.1 * member * X.t


def test_kriging_learns_which_labels_behave_alike(tmp_path):
    model, (X, y) = Kriging().fit(*runs(50, 0)), runs(200, 1)
    assert model.categories_ == {1: ("a1", "a2", "b1", "b2")}
    alike = model.label_correlations_[1]
    assert min(alike[0, 1], alike[2, 3]) > 0.9 > alike[:2, 2:].max()
    assert model.score(X, y) > 0.999
    assert validate(model, rng=0).grade == "good"
    assert sobol_indices(model, rng=0).total_order[1] > 0.3
    model.save(tmp_path / "model.json")
    indexed = np.c_[X.t, np.searchsorted(model.categories_[1], X.alloy)]
    for points in (X, X.to_dict("records"), X.to_numpy(), indexed):
        assert_allclose(load(tmp_path / "model.json").predict(points), model.predict(X), atol=1e-6)
    step, worth = np.array([1e-5, 0]), ExpectedImprovement(model, best=2.0)
    slopes = (model.predict(indexed + step) - model.predict(indexed - step)) / 2e-5
    assert_allclose(model.predict_gradient(X), np.c_[slopes, 0 * slopes], atol=1e-3)
    assert worth({"alloy": "b1", "t": 0.5}) == worth([0.5, "b1"]) == worth([0.5, 2])
    with pytest.raises(ValueError, match="'c', which is none of"):
        model.predict([[0.5, "c"]])


def test_fit_and_predict_read_labels_from_a_table(tmp_path, capsys):
    X, y = runs(40, 0)
    X.assign(note=[f"try {i}" for i in range(40)], y=y).to_csv(tmp_path / "runs.csv", index=False)
    assert main(["fit", str(tmp_path / "runs.csv"), "--output", "y"]) == 0
    assert "alloy  one of 'a1', 'a2', 'b1', 'b2'" in capsys.readouterr().out
    (tmp_path / "new.csv").write_text("alloy;t\nA1 ;0,5\nc9;0,5\n")
    assert main(["predict", str(tmp_path / "runs-model"), str(tmp_path / "new.csv")]) == 0
    out, err = capsys.readouterr()
    assert float(out.splitlines()[1].split(";")[2].replace(",", ".")) == pytest.approx(0.19, 0.05)
    assert "row 3" in err


@pytest.mark.parametrize("labels", ["ab", "abcde"])
def test_the_first_points_show_every_label_under_a_known_constraint_too(labels):
    cheap = {"type": "ineq", "fun": lambda x: 1.5 - x[0] - x[1]}
    optimizer = Optimizer([(0, 1), (0, 1), Category(list(labels))], known_constraints=cheap, rng=0)
    assert len(set(optimizer.ask(len(labels) + 1)[:, 2])) == len(labels)
