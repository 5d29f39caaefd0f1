"""Cheaper models, through everything that a run or a model touches."""

import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from saokrig import Optimizer, Program, Response, SumOfSquares, minimize_pareto, minimize_sao
from saokrig.cli import main
from saokrig.run import StoredRun
from saokrig.surrogates import Kriging, MultiFidelityKriging, load, validate

SAMPLES = Path(__file__).parent / "samples"
BOX, AIM = [(-2, 2)] * 4, np.array([1.2, -0.7, 0.4, 1.0])


def fine(x):
    return Response(np.cosh(x - AIM).sum() + x[0] * x[1] / 3, g={"ball": x @ x - 2, "far": -1.0})


def coarse(x):
    near = fine(x + 0.04)
    return Response(0.97 * near.f - 0.3, g={"far": -1.0, "ball": near.g["ball"] + 0.05})


def mirrored(x):
    return fine(-x)


@pytest.fixture(scope="module")
def alone():
    return minimize_sao(fine, BOX, rng=0)


def cost_to_solve(least, **options):
    costs = []

    def note(result):
        if result.maxcv <= 1e-6 and result.fun <= least * (1 + 1e-4):
            costs.append(result.get("cost", result.nfev))

    return minimize_sao(fine, BOX, callback=note, rng=0, **options), costs[0]


def test_a_close_model_saves_cost_and_never_gives_the_answer(alone):
    result, cost = cost_to_solve(alone.fun, cheaper=[(coarse, 0.05)])
    assert cost < 0.7 * cost_to_solve(alone.fun)[1]
    assert result.converged
    assert result.fun == fine(result.x).f == pytest.approx(alone.fun, rel=1e-6)
    assert result.cost == pytest.approx(result.nfev + 0.05 * len(result.cheaper[0]))
    for history in (result.history, *result.cheaper):
        assert len(np.unique(history.X, axis=0)) == len(history)


def test_a_misleading_model_is_dropped_for_the_next(alone):
    result = minimize_sao(fine, BOX, cheaper=[(coarse, 0.1), (mirrored, 0.02)], rng=0)
    assert result.converged
    assert result.fun == pytest.approx(alone.fun, rel=1e-6)
    assert len(result.cheaper[0]) > 10
    assert 0.02 * len(result.cheaper[1]) < 2


def test_a_model_that_only_fails_is_named_and_dropped(alone):
    with pytest.warns(UserWarning, match=r"cheaper\[0\] has only failed.*ZeroDivision"):
        result = minimize_sao(fine, BOX, cheaper=[(lambda x: 1 / 0, 0.1)], rng=0)
    assert len(result.cheaper[0]) <= 5
    assert result.fun == pytest.approx(alone.fun, rel=1e-6)


@pytest.mark.parametrize("budget", [1, 2, 3, 7])
def test_the_budget_limits_the_total_cost(budget):
    result = minimize_sao(fine, BOX, cheaper=[(coarse, 0.3)], max_evals=budget, rng=0)
    assert budget - 1 < result.cost <= budget
    assert result.nfev == len(result.history) >= 1


def test_a_journal_resumes_without_repeating_a_call_of_either(tmp_path, capsys):
    calls, path = [], tmp_path / "run.jsonl"

    def run(budget, **options):
        counted = [(lambda x: calls.append(x) or coarse(x), 0.02)]
        return minimize_sao(fine, BOX, cheaper=counted, max_evals=budget, rng=0, **options)

    whole = run(12)
    for budget in (2, 5, 12):
        resumed = run(budget, journal=path)
    assert_array_equal(resumed.history.X, whole.history.X)
    assert len(calls) == 2 * len(whole.cheaper[0])
    assert main(["report", str(path)]) == 0
    assert f"Of cheaper levels: {len(whole.cheaper[0])}," in capsys.readouterr().out
    with pytest.raises(ValueError, match="has used 1 cheaper"):
        minimize_sao(fine, BOX, journal=path)


def test_workers_run_both(alone):
    result = minimize_sao(fine, BOX, cheaper=[(coarse, 0.05)], workers=2, max_evals=45, rng=0)
    assert result.fun == pytest.approx(alone.fun, rel=1e-3)
    assert_array_equal(result.history.f, [fine(x).f for x in result.history.X])


def test_ask_and_tell_says_which_model_a_point_is_for(alone):
    optimizer = Optimizer(BOX, cheaper=[0.05], max_evals=50, rng=0)
    while not optimizer.done:
        points = optimizer.ask(3)
        assert len(np.unique(points, axis=0)) == len(points)
        for x, level in [(x, optimizer.level(x)) for x in points[::-1]]:
            optimizer.tell(x, [fine, coarse][level](x))
    result = optimizer.result()
    assert result.fun == pytest.approx(alone.fun, rel=1e-3)
    assert_array_equal(result.history.f, [fine(x).f for x in result.history.X])
    with pytest.raises(ValueError, match="not known whether its result"):
        optimizer.tell(x := result.cheaper[0].X[3], coarse(x))


def test_with_arrays_it_finds_the_start():
    def misfit(shift):
        return lambda p: SumOfSquares(np.sinh([p["a"] - 1 + shift, p["b"] + p["a"] ** 2, 0.1]))

    bounds = {"a": (-3, 3), "b": (-3, 3)}
    result = minimize_sao(misfit(0), bounds, cheaper=[(misfit(0.02), 0.01)], max_evals=9, rng=0)
    assert result.params == pytest.approx({"a": 1, "b": -1}, abs=1e-2)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cheaper": coarse}, "list of pairs"),
        ({"cheaper": (coarse, 0.1)}, "list of pairs"),
        ({"cheaper": [(coarse, 1)]}, "between 0 and 1"),
        ({"cheaper": [(coarse, "low")]}, "A cost in cheaper"),
        ({"noisy": True}, "no noisy=True"),
        ({"method": "sao-krig"}, 'needs method="auto"'),
        ({"constraints": {"type": "ineq", "fun": sum}}, "no version of constraints"),
    ],
)
def test_what_cannot_work_is_refused_by_name(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        minimize_sao(pytest.fail, BOX, **{"cheaper": [(coarse, 0.1)]} | options)
    with pytest.raises(ValueError, match="one objective"):
        minimize_pareto(pytest.fail, BOX, cheaper=[(coarse, 0.1)])


def test_other_limits_than_the_functions_are_a_mistake():
    with pytest.raises(ValueError, match="Expected 2 values of g") as caught:
        minimize_sao(fine, BOX, cheaper=[(sum, 0.1)])
    assert "cheaper[0]" in caught.value.__notes__[0]
    assert caught.value.result.nfev == 1


def test_a_study_files_levels_fill_placeholders(tmp_path):
    script = "import sys; t, cells = map(float, sys.argv[1:]); print('y', (t - 1 - 1 / cells) ** 2)"
    keys = {
        "command": [sys.executable, "-I", "-S", "-c", script, "<<t>>", "<<cells>>"],
        "variables": {"t": {"min": -3, "max": 3}},
        "outputs": {"y": {"label": "y"}},
        "levels": {
            "rough": {"cost": 3, "values": {"cells": 10}},
            "good": {"cost": 60, "values": {"cells": 50}},
        },
        "minimize": "y",
        "folder": tmp_path / "runs",
        "journal": tmp_path / "j",
        "seed": 0,
    }
    program = Program(**keys, max_evals=7)
    result = minimize_sao(program, program.bounds, **program.options)
    assert_allclose(result.history.f, (result.history.X[:, 0] - 1.02) ** 2, atol=1e-12)
    assert_allclose(result.cheaper[0].f, (result.cheaper[0].X[:, 0] - 1.1) ** 2, atol=1e-12)
    assert result.x == pytest.approx(1.02, abs=1e-3)
    keys["levels"]["good"]["values"]["cells"] = 80
    with pytest.raises(ValueError, match="has changed since"):
        _ = Program(**keys).options
    keys["levels"]["good"]["values"] = {"mesh": 80}
    with pytest.raises(ValueError, match=r"levels: .* the same placeholders"):
        Program(**keys)


def forrester(X, level):
    x = X[:, 0]
    y = (6 * x - 2) ** 2 * np.sin(12 * x - 4)
    return [y, 0.5 * y + 10 * (x - 0.5) - 5, -y / 9 + 40 * x][level]


@pytest.mark.parametrize("nested", [True, False])
def test_the_estimator_learns_from_cheaper_tables(nested, tmp_path):
    T, X, more = (np.linspace(0, 1, n)[:, None] for n in (101, 5, 13 if nested else 14))
    cheaper = [(more, forrester(more, 1)), (T[::4], forrester(T[::4], 2))]
    model = MultiFidelityKriging().fit(X, forrester(X, 0), cheaper)
    assert_allclose(model.predict(T), forrester(T, 0), atol=0.02)
    assert_allclose(model.rho_, [2, -4.5], rtol=0.02)
    assert Kriging().fit(X, forrester(X, 0)).score(T, forrester(T, 0)) < 0.95
    slopes = (model.predict(T + 1e-5) - model.predict(T - 1e-5)) / 2e-5
    assert_allclose(model.predict_gradient(T)[:, 0], slopes, atol=0.02)
    model.partial_fit(T[[10]], forrester(T[[10]], 0)).save(tmp_path / "model.json")
    again = load(tmp_path / "model.json")
    assert_allclose(again.predict(T, return_std=True), model.predict(T, return_std=True), atol=1e-6)
    assert validate(again, rng=0).q2 > 0.99


def test_a_useless_table_does_little_harm():
    rng = np.random.default_rng(0)
    X, T, others = rng.random((20, 2)), rng.random((200, 2)), rng.random((60, 2))
    truth = lambda X: np.sin(X @ [3, 2])  # noqa: E731
    model = MultiFidelityKriging().fit(X, truth(X), [(others, np.cos(others @ [-9, 7]))])
    assert abs(model.rho_[0]) < 0.01
    assert model.score(T, truth(T)) > 0.999


def test_the_samples_of_version_2_open_whole():
    """They hold a category, gradients and a cheaper model."""
    run = StoredRun.read(SAMPLES / "journal-2-richer.jsonl")
    result, (cheap,) = run.result(), run.result().cheaper
    assert (result.params["kind"], result.nfev, len(cheap)) == ("b", 5, 8)
    assert_allclose(cheap.f, (cheap.X[:, 0] - 0.4) ** 2 - cheap.X[:, 1])
    slopes = [outcome.gradients["f"][0] for outcome in run.ledger.outcomes]
    assert_allclose(slopes, 2 * (result.history.X[:, 0] - 0.5))
    for name in ("gradients", "levels"):
        model = load(SAMPLES / "model-2" / f"{name}.json")
        assert model.predict([[0.3, "b"]]) == pytest.approx(np.sin(0.9) + 1, abs=0.01)
