"""Several objectives, through the public interface."""

import json
import pickle
from pathlib import Path

import moocore
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import LinearConstraint, NonlinearConstraint

from saokrig import (
    Choice,
    Integer,
    MaxAbs,
    Optimizer,
    Response,
    Status,
    SumOfSquares,
    minimize_pareto,
    minimize_sao,
)
from saokrig.cli import main
from saokrig.gp import LogHypervolumeGain
from saokrig.problem import front_rows, hypervolumes
from saokrig.run import StoredRun

BOX = [(-1, 2), (-1, 1)]
SAMPLE = Path(__file__).parent / "samples" / "journal-2-front.jsonl"


def bowls(x):
    """Their front is the segment from (0, 0) to (1, 0)."""
    return [x @ x, (x[0] - 1) ** 2 + x[1] ** 2]


def named(x):
    return Response(dict(zip(("mass", "sag"), bowls(x), strict=True)), g={"gap": 0.2 - x[1]})


def solve(fun=bowls, bounds=BOX, **options):
    return minimize_pareto(fun, bounds, **{"max_evals": 16, "rng": 0} | options)


@pytest.fixture(scope="module")
def limited():
    return solve(named, max_evals=30)


def test_the_front_is_evaluated_feasible_unbeaten_and_on_its_limit(limited):
    history, X, F = limited.history, limited.X, limited.F
    assert (limited.success, history.f_names) == (True, ("mass", "sag"))
    assert np.array_equal(X, history.X[limited.rows])
    assert np.array_equal(F, [*map(bowls, X)])
    assert history.feasible[limited.rows].all()
    others = history.F[history.feasible]
    assert not ((others[:, None] <= F).all(axis=2) & (others[:, None] < F).any(axis=2)).any()
    assert ((others[:, None] >= F).all(axis=2).any(axis=1)).all()
    assert len(X) > 18
    assert np.median(X[:, 1]) == pytest.approx(0.2, abs=1e-4)


def test_the_ends_and_the_compromise_are_marked(limited):
    assert limited.F[limited.best].diagonal() == pytest.approx([0.04, 0.04], abs=0.01)
    assert np.array_equal(limited.x, limited.X[limited.compromise])
    assert np.array_equal(limited.fun, limited.F[limited.compromise])
    assert limited.x[0] == pytest.approx(0.5, abs=0.06)


def test_the_hypervolume_grows_to_that_of_the_front(limited):
    Z = (limited.F - limited.F.min(axis=0)) / np.ptp(limited.F, axis=0)
    assert (np.diff(limited.hypervolume) >= 0).all()
    assert limited.hypervolume[-1] == pytest.approx(moocore.hypervolume(Z, ref=1.1) / 1.21)


def test_the_objectives_units_do_not_matter():
    plain = solve(max_evals=8)
    other = solve(lambda x: np.multiply(bowls(x), [2.0**-40, 2.0**60]), max_evals=8)
    assert other.history.X == pytest.approx(plain.history.X, abs=1e-3)


def test_without_a_budget_it_stops_when_the_front_does():
    result = solve(max_evals=None)
    assert (result.status, result.converged) == (Status.CONVERGED, True)
    assert "stopped improving" in result.message
    assert 20 < result.nfev < 80
    assert result.hypervolume[-1] > 0.98 * (1.21 - 1 / 6) / 1.21


@pytest.mark.parametrize("worst", [[0.3, None], {"f0": 0.3}])
def test_worst_narrows_the_search(worst):
    result = solve(worst=worst, max_evals=22)
    assert len(result.F) > 12
    assert result.F[:, 0].max() <= 0.3


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"worst": [0.1, 0.1]}, "No feasible point is within the values given as worst"),
        ({"fun": lambda x: Response(bowls(x), g=[1 + x @ x])}, "No feasible point was found"),
    ],
)
def test_an_empty_front_is_no_success(options, words):
    result = solve(**options, max_evals=10)
    assert (result.success, result.X.shape, result.compromise) == (False, (0, 2), None)
    assert words in result.message


def test_a_front_in_pieces_is_found_whole():
    def rippled(x):
        return [x[0], 1 - x[0] + 0.15 * np.sin(6 * np.pi * x[0]) + x[1]]

    result = solve(rippled, [(0, 1)] * 2, max_evals=35)
    assert np.histogram(result.X[:, 0], [0, 1 / 3, 2 / 3, 1])[0].min() >= 3


@pytest.mark.parametrize("k", [3, 6])
def test_many_objectives(k):
    corners = np.exp(2j * np.pi * np.arange(k) / k)
    result = solve(lambda x: abs(x[0] + 1j * x[1] - corners) ** 2, [(-4, 5)] * 2, max_evals=20)
    assert (np.linalg.norm(result.X, axis=1) < 1.01).sum() >= 10


def test_an_equality_and_scipys_constraints_hold():
    def fun(x):
        assert x[0] <= 0.8 + 1e-9
        return Response(bowls(x), h=[x[1] - 0.3 * np.sin(2 * x[0])])

    limits = [LinearConstraint([[1, 0]], ub=0.8), NonlinearConstraint(lambda x: x[0], 0.1, np.inf)]
    X = solve(fun, constraints=limits, max_evals=30).X
    assert len(X) > 8
    assert X[:, 1] == pytest.approx(0.3 * np.sin(2 * X[:, 0]), abs=1e-5)
    assert X[:, 0].min() >= 0.1 - 1e-6


@pytest.mark.parametrize("failure", [np.nan, [0.0, np.nan], [0.0, 1e30]], ids=str)
def test_failures_are_avoided_and_never_on_the_front(failure):
    result = solve(lambda x: failure if x[0] > 0.7 else bowls(x), max_evals=25)
    assert len(result.X) > 8
    assert result.X[:, 0].max() <= 0.7


def test_a_discrete_front_is_found_exactly():
    result = solve(lambda x: bowls(x / 4), [Integer(-4, 8), Choice([-2, 0, 1, 3])], max_evals=18)
    assert result.X.tolist() == [[i, 0] for i in range(5)]


def test_under_noise_the_front_holds_estimates():
    rng = np.random.default_rng(0)
    result = solve(lambda x: bowls(x) + rng.normal(0, 0.05, 2), noisy=True, max_evals=35)
    true = np.array([*map(bowls, result.X)])
    assert (
        np.abs(result.F - true).mean() < 0.7 * np.abs(result.history.F[result.rows] - true).mean()
    )
    assert (result.fun_std > 0).all()


def test_whole_outputs_are_objectives_and_help():
    t = np.linspace(0, 1, 30)

    def fun(x):
        return [MaxAbs(x[0] + x[1] * t + x[2] * t**2 - np.sin(4 * t)), SumOfSquares(x)]

    both = [solve(f, [(-5, 5)] * 3, max_evals=20) for f in (fun, lambda x: np.array(fun(x), float))]
    whole, plain = (moocore.hypervolume(result.F, ref=[1.1, 30]) for result in both)
    assert whole > plain


def test_a_long_run_polishes_on_local_models(monkeypatch):
    from saokrig.trust import _methods

    tuning = _methods.Tuning(most_box_points=12)
    monkeypatch.setattr(_methods, "Tuning", lambda: tuning)
    assert np.median(solve(named, max_evals=25).history.X[-8:, 1]) == pytest.approx(0.2, abs=1e-5)


def test_a_journal_resumes_the_same_run_and_reports_it(tmp_path, spy, capsys):
    whole, journal, fun = solve(named, max_evals=12), tmp_path / "run.jsonl", spy(named)
    solve(fun, max_evals=7, journal=journal)
    resumed = solve(fun, max_evals=12, journal=journal)
    assert len(fun.X) == 12
    assert np.array_equal(resumed.history.X, whole.history.X)
    assert np.array_equal(StoredRun.read(journal).result().F, whole.F)
    assert json.loads(journal.read_text().splitlines()[0])["version"] == 2
    assert main(["report", str(journal)]) == 0
    assert "compromise" in capsys.readouterr().out
    table = (tmp_path / "run-report" / "front.csv").read_text().splitlines()
    assert (table[0], len(table)) == ("evaluation,mass,sag,x0,x1,note", 1 + len(whole.F))
    with pytest.raises(ValueError, match="this run takes one"):
        minimize_sao(fun, BOX, journal=journal)
    assert len(fun.X) == 12


def test_a_checkpoint_resumes_the_same_run(tmp_path, monkeypatch):
    monkeypatch.setattr("saokrig.run._planner._LEAST_STRIDE", 5)
    solve(max_evals=9, journal=(journal := tmp_path / "run.jsonl"))
    assert '"checkpoint": "' in journal.read_text()
    assert np.array_equal(solve(max_evals=12, journal=journal).X, solve(max_evals=12).X)


def test_the_sample_of_a_fronts_journal_opens():
    result = StoredRun.read(SAMPLE).result()
    assert (result.history.f_names, result.nfev) == (("mass", "sag"), 8)
    assert np.array_equal(result.F, [*map(bowls, result.X)])
    assert 0 < result.F[:, 0].max() <= 1


@pytest.mark.parametrize("kind", ["result", "pair", "table"])
def test_earlier_data_are_not_paid_for_again(kind, limited, tmp_path):
    history = limited.history
    history.to_csv(path := tmp_path / "old.csv")
    data = {
        "result": limited,
        "pair": (history.X, [*map(named, history.X)]),
        "table": {"table": path, "f": ["mass", "sag"]},
    }[kind]
    result = solve(named, data=data, max_evals=2)
    assert np.array_equal(result.history.F[:30], history.F)
    assert len(result.X) == len(limited.X) + 2


def test_a_goals_outputs_serve_to_polish_one_point():
    def simulate(x):
        return dict(zip(("mass", "sag"), bowls(x), strict=True))

    front = solve(simulate, goal=lambda x, y: [y["mass"], y["sag"]], max_evals=10)
    polished = minimize_sao(
        simulate,
        BOX,
        goal=lambda x, y: Response(y["mass"], g=[y["sag"] - 0.25]),
        data=front,
        max_evals=6,
        rng=0,
    )
    assert polished.x == pytest.approx([0.5, 0], abs=1e-3)


def test_ask_and_tell_in_batches_spreads_over_the_front():
    optimizer = Optimizer.for_pareto(BOX, max_evals=20, rng=0)
    while not optimizer.done:
        for i, x in enumerate(optimizer.ask(4)):
            optimizer.tell(x, dict([*named(x).f.items()][:: 1 if i % 2 == 0 else -1]))
        optimizer = pickle.loads(pickle.dumps(optimizer))
    result = optimizer.result()
    assert np.array_equal(result.F, [*map(bowls, result.X)])
    assert np.diff(result.X[:, 0]).max() < 0.25


def test_workers():
    assert len(solve(workers=2, max_evals=12).X) >= 4


@pytest.mark.parametrize(
    ("options", "words", "paid"),
    [
        ({"method": "sao-pr"}, "take only one objective", 0),
        ({"worst": 3}, "a value for each objective", 0),
        ({"worst": [1, "a"]}, "a number or None", 0),
        ({"data": ([[0, 0]], [1.0])}, "For one, use minimize_sao", 0),
        ({"worst": [1, 2, 3]}, "worst has 3 values", 1),
        ({"worst": {"cost": 1}}, "worst names 'cost'", 1),
        ({"returns": 1.0}, "For one, use minimize_sao", 1),
        ({"returns": [1.0] * 7}, "2 to 6 objectives, but got 7", 1),
    ],
)
def test_a_mistake_is_named_and_its_evaluation_kept(options, words, paid, spy):
    options = dict(options)
    returned = options.pop("returns", [1.0, 2.0])
    with pytest.raises(ValueError, match=words) as error:
        solve(fun := spy(lambda x: returned), **options)
    assert len(fun.X) == paid
    assert not paid or len(error.value.result.refused) == 1


@given(k=st.integers(2, 5), n=st.integers(0, 8), seed=st.integers(0, 99))
def test_a_certain_gain_and_the_history_agree_with_moocore(k, n, seed):
    F = np.random.default_rng(seed).random((n + 1, k))
    volumes = [0, *(moocore.hypervolume(F[: i + 1], ref=1.1) for i in range(n + 1))]
    assert hypervolumes(F, np.ones(n + 1, bool)) == pytest.approx(volumes[1:])
    gain = LogHypervolumeGain(F[front_rows(F[:n])], np.full((1, k), 1.1), np.ones((1, k)))
    assert np.exp(gain(F[n:], 0 * F[n:])) == pytest.approx([volumes[-1] - volumes[-2]], abs=1e-7)


def test_the_expected_gain_agrees_with_sampling():
    rng = np.random.default_rng(0)
    front, mean, std = np.eye(3) * 0.8, np.array([[0.3, 0.5, 0.2]]), np.array([[0.2, 0.4, 0.1]])
    gain = LogHypervolumeGain(front, np.full((1, 3), 1.1), np.ones((1, 3)))
    draws = rng.normal(mean, std, (40_000, 3))
    assert np.exp(gain(mean, std)) == pytest.approx(
        [np.exp(gain(draws, 0 * draws)).mean()], rel=0.03
    )
