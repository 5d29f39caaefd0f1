import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint

from saokrig import Category, Integer, Optimizer, Real, Response, Status, explore, minimize_sao
from saokrig.run import StoredRun

SQUARE = [(0, 1), (0, 1)]


class Counted:
    def __init__(self, fun):
        self.fun, self.calls = fun, []

    def __call__(self, x):
        self.calls.append(tuple(x.values() if isinstance(x, dict) else x))
        return self.fun(x)


def waves(x):
    return np.sin(4 * x[0]) + np.cos(3 * x[1]) * x[0]


def beam(p):
    return {"mass": p["w"] * p["h"], "stress": 600 / (p["w"] * p["h"] ** 2)}


def lightest(x, outputs):
    return Response(outputs["mass"], g={"stress": outputs["stress"] - 1})


BEAM = {"w": (1, 10), "h": (1, 20)}


def test_an_accuracy_that_is_claimed_holds_at_new_points():
    result = explore(waves, SQUARE, accuracy=0.02, rng=0)
    assert (result.success, result.status) == (True, Status.CONVERGED)
    assert result.nfev < 45
    T = np.random.default_rng(1).random((500, 2))
    y = waves(T.T)
    assert np.sqrt(np.mean((result.model.predict(T) - y) ** 2)) < 0.02 * y.std()


def test_an_accuracy_out_of_reach_is_no_success():
    result = explore(lambda x: float(x[0] > x[1]), SQUARE, accuracy=0.01, max_evals=14, rng=0)
    assert (result.success, result.nfev) == (False, 14)
    assert "1% is not met" in result.message
    assert result.errors["f"] > 0.1


def test_outputs_that_have_not_varied_yet_show_no_accuracy():
    assert not explore(lambda x: 1.0, SQUARE, accuracy=0.1, max_evals=8, rng=0).success


def test_a_design_has_one_point_a_level_and_grows_without_repeats(tmp_path):
    fun, journal = Counted(waves), tmp_path / "run.jsonl"
    for count in (5, 5, 10):
        result = explore(fun, SQUARE, points=count, journal=journal, rng=0)
        assert len(fun.calls) == result.nfev == count
        levels = np.sort((result.history.X * count).astype(int), axis=0)
        assert (levels.T == np.arange(count)).all()
    stored = StoredRun.read(journal).result()
    assert (stored.success, stored.message) == (True, result.message)


@pytest.mark.parametrize("form", ["rows", "frame", "file"])
def test_given_points_are_evaluated_exactly_in_order_and_once(form, tmp_path):
    rows = [[1.1, 3.3], [10.0, 0.1 + 0.2 + 1], [1.1, 3.3], [2.0, 20.0]]
    frame = pd.DataFrame(rows, columns=["w", "h"])[["h", "w"]]
    frame.to_csv(tmp_path / "points.csv", index=False)
    points = {"rows": rows, "frame": frame, "file": tmp_path / "points.csv"}[form]
    result = explore(beam, BEAM, points=points)
    assert result.history.X.tolist() == [rows[0], rows[1], rows[3]]
    assert result.success
    assert list(result.errors) == ["mass", "stress"]
    assert result.model.predict([{"h": 20, "w": 2}])[0] == pytest.approx([40, 0.75], rel=1e-4)


def test_under_noise_a_point_is_repeated_as_often_as_it_is_given(tmp_path):
    fun, options = Counted(waves), {"noisy": True, "journal": tmp_path / "run.jsonl"}
    assert not explore(fun, SQUARE, points=[[0, 0]] * 3, max_evals=2, **options).success
    assert explore(fun, SQUARE, points=[[0, 0]] * 3, **options).success
    assert len(fun.calls) == 3


def test_a_table_that_begins_with_failures_is_not_given_up():
    points = [[0.01 * i, 0] for i in range(6)] + [[1, 1]]
    result = explore(lambda x: x[0] if x[0] > 0.5 else np.nan, SQUARE, points=points)
    assert result.nfev == 7
    assert "6 of 7 evaluations failed" in result.message


def test_chosen_points_keep_away_from_failures():
    result = explore(lambda x: waves(x) if x[0] < 0.5 else np.nan, SQUARE, max_evals=22, rng=0)
    assert result.history.failed[10:].mean() < 0.3


def test_every_kind_of_variable_and_known_constraints():
    bounds = [Real(1, 100, log=True), Integer(1, 4), Category(["a", "b"]), (2, 2)]
    known = NonlinearConstraint(lambda x: x[0] * x[1], -np.inf, 120)
    result = explore(
        lambda x: x[0] * x[1] + x[2], bounds, known_constraints=known, max_evals=9, rng=0
    )
    X = result.history.X
    assert len(np.unique(X, axis=0)) == 9
    assert (X[:, 0] * X[:, 1] <= 120).all()
    assert set(X[:, 1]) <= {1, 2, 3, 4}
    assert set(X[:, 2]) == {0, 1}


def test_a_small_space_is_used_up():
    result = explore(sum, [Integer(0, 1)] * 2, rng=0)
    assert (result.nfev, result.success, result.status) == (4, True, Status.EXHAUSTED)


@pytest.mark.parametrize(
    ("fun", "names"),
    [
        (lambda x: Response(x[0], g={"gap": x[1]}), ["f", "gap"]),
        (lambda x: Response({"u": x[0], "v": x[1]}), ["u", "v"]),
        (lambda x: {"ends": x, "curve": np.full(100, x[0])}, ["ends[0]", "ends[1]"]),
        (lambda x: 2 * x, ["y[0]", "y[1]"]),
    ],
)
def test_what_fun_may_return(fun, names):
    assert list(explore(fun, SQUARE, points=4, rng=0).model.output_names_) == names


def test_exploring_and_optimizing_share_a_journal(tmp_path):
    fun, options = Counted(beam), {"journal": tmp_path / "run.jsonl", "rng": 0}
    explored = explore(fun, BEAM, points=6, **options)
    assert np.isnan(explored.history.f).all()
    with pytest.raises(ValueError, match="no objective"):
        minimize_sao(fun, BEAM, **options)
    for _ in range(2):
        result = minimize_sao(fun, BEAM, goal=lightest, max_evals=12, **options)
        assert (result.nfev, len(result.history)) == (12, 18)
        assert result.fun == pytest.approx(30, rel=0.02)
    assert StoredRun.read(options["journal"]).result().fun == result.fun
    again = explore(fun, BEAM, points=8, **options)
    assert (again.nfev, len(again.history)) == (8, 20)
    assert len(StoredRun.read(options["journal"]).result().history) == 20
    assert len(set(fun.calls)) == len(fun.calls) == 20
    assert minimize_sao(fun, BEAM, goal=lightest, data=explored, max_evals=1).history.f[0] > 0


def test_a_resumed_exploration_is_the_uninterrupted_one(tmp_path):
    def stop(result):
        if result.nfev == 7:
            raise StopIteration

    options = {"max_evals": 10, "rng": 0, "journal": tmp_path / "run.jsonl"}
    assert not explore(waves, SQUARE, callback=stop, **options).success
    whole = explore(waves, SQUARE, max_evals=10, rng=0)
    assert np.array_equal(explore(waves, SQUARE, **options).history.X, whole.history.X)


def test_points_that_are_asked_for_together_lie_apart():
    optimizer = Optimizer.for_exploration(SQUARE, max_evals=16, rng=0)
    for x in optimizer.ask(8):
        optimizer.tell(x, {"y": waves(x)})
    optimizer = pickle.loads(pickle.dumps(optimizer))
    X = optimizer.ask(4)
    assert np.sort(np.linalg.norm(X[:, None] - X, axis=2), axis=1)[:, 1].min() > 0.15
    assert not optimizer.result().success


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"accuracy": 5}, "share between 0 and 1"),
        ({"points": 0}, "points must be a whole number"),
        ({"points": 20_000}, "too many"),
        ({"points": [[0, 1.5]]}, "point 1 .* x1 is 1.5"),
        ({"points": [[1, 1]], "constraints": LinearConstraint([1, 1], ub=1)}, "violates a known"),
        ({"constraints": NonlinearConstraint(sum, 0, 1)}, "Let fun return its value"),
        ({"method": "sao-krig"}, "takes no method"),
        ({"cheaper": [(sum, 0.1)]}, "takes no cheaper"),
    ],
)
def test_mistakes_are_refused_before_any_evaluation(options, message, tmp_path):
    fun = Counted(waves)
    with pytest.raises(ValueError, match=message):
        explore(fun, SQUARE, journal=tmp_path / "run.jsonl", **options)
    assert not fun.calls
    assert not (tmp_path / "run.jsonl").exists()
