"""Designs under scatter, on problems whose answers follow from their distributions."""

import pickle
import shutil
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.optimize import LinearConstraint, NonlinearConstraint

from saokrig import (
    Category,
    Choice,
    Max,
    Optimizer,
    Response,
    Status,
    estimate_yield,
    minimize_robust,
    minimize_sao,
)
from saokrig.problem import Deviation, Scatter
from saokrig.run import StoredRun
from saokrig.trust._robust.tails import Tail, quantile_weights

LOAD = stats.gumbel_r(3, 0.4)
BAR = {"area": (1, 12), "load": LOAD}


def bar(v):
    return Response(v["area"], g={"stress": v["load"] / v["area"] - 1})


class Counted:
    def __init__(self, fun):
        self.fun, self.calls = fun, []

    def __call__(self, x):
        self.calls.append(tuple(x.values() if isinstance(x, dict) else x))
        return self.fun(x)


@pytest.mark.parametrize(
    "distribution",
    [LOAD, stats.beta(2, 5), stats.lognorm(0.8), stats.triang(0.2), stats.Normal(mu=2, sigma=3)],
)
def test_the_table_of_a_distribution_gives_its_quantiles_and_back(distribution):
    scatter = Scatter({0: Deviation.read(distribution, "it")}, 0.99, "mean")
    Z = np.linspace(-4.7, 4.7, 30)[:, None]
    X = scatter.built(np.zeros(1), scatter.at(Z))
    assert_allclose(stats.norm.ppf(distribution.cdf(X)), Z, atol=0.01)
    assert_allclose(scatter.scores(np.zeros(1), X), Z, atol=0.02)
    assert Scatter.from_json(scatter.to_json()) == scatter


@pytest.mark.parametrize("risk", [1e-2, 1e-5, 1e-7])
@pytest.mark.parametrize(
    ("output", "exact"),
    [
        (lambda Z: Z.sum(axis=1) / 12**0.5, stats.norm.isf),
        (lambda Z: np.abs(Z[:, 0] + Z[:, 1]) / 2**0.5, stats.halfnorm.isf),
        (lambda Z: Z[:, :3].max(axis=1), lambda risk: stats.norm.ppf((1 - risk) ** (1 / 3))),
        (lambda Z: np.linalg.norm(Z, axis=1), stats.chi(12).isf),
    ],
    ids=["plane", "two sides", "three causes", "sphere"],
)
def test_few_draws_find_a_far_quantile_in_twelve_inputs(output, exact, risk):
    Z, weights = Tail.of(output, 12, risk).draw(4096)
    found = quantile_weights(output(Z), weights, risk, 0.03) @ output(Z)
    assert found == pytest.approx(exact(risk), abs=0.05)


@pytest.mark.parametrize("reliability", [0.9, 0.99999])
def test_a_bar_is_sized_for_the_quantile_of_its_load(reliability):
    result = minimize_robust(fun := Counted(bar), BAR, reliability=reliability, rng=0)
    assert (result.success, result.converged, result.reliable) == (True, True, True)
    assert 1 <= result.params["area"] / LOAD.ppf(reliability) <= 1.006
    assert (result.params["load"], result.fun, result.fun_std) == (LOAD.mean(), result.x[0], 0)
    assert tuple(result.x) in fun.calls
    assert len(set(fun.calls)) == len(fun.calls) <= 20
    risk, (least, most) = LOAD.sf(result.x[0]), result.model_range["stress"]
    assert 1 - result.reliability["stress"] == pytest.approx(risk, rel=0.05)
    assert least <= result.reliability["stress"] <= most
    assert result.joint_yield == pytest.approx(result.reliability["stress"], abs=1e-12)


def test_the_design_is_the_same_in_other_units_and_the_tolerance_is_three_deviations():
    def gap(x, unit):
        return Response(x[0] + 2 * x[1], g=[unit - x[0], unit - x[1]])

    for unit in (1, 1e-5):
        bounds, scatter = [(0, 3 * unit)] * 2, {0: 0.3 * unit, 1: "30%"}
        result = minimize_robust(
            gap, bounds, args=unit, scatter=scatter, reliability=0.97725, rng=0
        )
        assert_allclose(result.x / unit, [1.2, 1.25], rtol=0.005)
        assert result.joint_yield == pytest.approx(0.97725**2, abs=0.004)
        assert result.importance["g0"]["x0"] > 0.95 < result.importance["g1"]["x1"]


@pytest.mark.parametrize(("objective", "best"), [("nominal", 1.0), ("mean", 1.0), (0.8, 1.1)])
def test_each_objective(objective, best):
    load = stats.uniform(0, 2)

    def miss(x):
        return (x[0] - 1) ** 2 + x[1] * (2 - x[0]) * (objective == 0.8) / 8 + x[1] ** 2

    result = minimize_robust(miss, [(0, 2), load], objective=objective, tol=1e-3, rng=0)
    expected = {"nominal": 1, "mean": 4 / 3, 0.8: 0.01 + 0.18 + 1.6**2}[objective]
    assert result.x[0] == pytest.approx(best, abs=0.05)
    assert result.fun == pytest.approx(expected, rel=0.005)


def test_the_yield_its_errors_and_its_causes():
    def two_limits(x):
        return Response(0.0, g=[3 * x[0] + 4 * x[1] - 10, x[0] - 2])

    normal = stats.norm()
    result = estimate_yield(two_limits, [(0, 1), normal], [0], scatter={0: normal}, rng=0)
    both = stats.multivariate_normal(cov=[[1, 0.6], [0.6, 1]]).cdf([2, 2])
    assert (result.success, result.reliable) == (True, False)
    assert abs(result.joint_yield - both) < 4 * result.sampling_error["joint_yield"] + 1e-4 < 2e-3
    assert result.importance["g0"] == pytest.approx({"x1": 0.64, "x0": 0.36}, abs=0.02)
    assert "not reliable" in result.message


@pytest.mark.parametrize("budget", [2, 5])
def test_few_evaluations_never_show_a_design_reliable(budget):
    result = minimize_robust(bar, BAR, max_evals=budget, rng=0)
    assert (result.success, result.reliable, result.nfev) == (False, False, budget)
    assert "too few" in result.message


def test_a_limit_that_looks_missed_is_named_before_the_models_are_sure():
    result = minimize_robust(bar, BAR | {"area": (1, 2)}, max_evals=5, rng=0)
    assert (result.has_evidence, result.reliable) == (False, False)
    assert "seems to violate stress" in result.message


def test_a_reliability_out_of_reach_is_infeasible():
    result = minimize_robust(bar, BAR | {"area": (1, 4)}, rng=0)
    assert (result.status, result.success, result.x[0]) == (Status.INFEASIBLE, False, 4)
    assert result.reliability["stress"] == pytest.approx(LOAD.cdf(4), abs=0.01)


def test_failed_simulations_count_against_a_design():
    def buckles(x):
        if x[0] < 2:
            raise RuntimeError("diverged")
        return x[0]

    options = {"scatter": {0: 0.6}, "reliability": 0.97725, "max_evals": 25, "rng": 0}
    result = minimize_robust(buckles, [(0, 6)], x0=[4], **options)
    assert result.reliable
    assert 2.39 < result.x[0] < 2.6
    found = estimate_yield(buckles, [(0, 6)], [2.1], **options)
    assert not found.reliable
    assert found.joint_yield == pytest.approx(stats.norm.cdf(0.5), abs=0.1)


def test_choices_categories_peaks_and_known_constraints():
    strengths = {"wood": 1.0, "steel": 3.0}

    def part(v):
        mass = v["width"] * v["depth"] * {"wood": 1, "steel": 2}[v["kind"]]
        stress = v["load"] / (v["width"] * v["depth"] ** 2 * strengths[v["kind"]])
        return Response(mass, g=[Max([stress, stress / 2]) - 1])

    bounds = {"kind": Category(list(strengths)), "width": Choice([0.5, 1, 2]), "depth": (0.5, 4)}
    slender = LinearConstraint([[0, -1.5, 1, 0]], ub=0)
    result = minimize_robust(part, bounds | {"load": LOAD}, constraints=slender, rng=0)
    assert (result.params["kind"], result.params["width"]) == ("steel", 1)
    assert result.params["depth"] == pytest.approx((LOAD.ppf(0.99) / 3) ** 0.5, rel=0.005)


def test_a_resumed_run_is_the_unbroken_one_and_its_journal_gives_the_same_result(tmp_path):
    def stop(result):
        if result.nfev == 6:
            raise StopIteration

    path, fun = tmp_path / "run.jsonl", Counted(bar)
    minimize_robust(fun, BAR, journal=path, callback=stop, rng=0)
    result, whole = minimize_robust(fun, BAR, journal=path), minimize_robust(bar, BAR, rng=0)
    assert fun.calls == [*map(tuple, whole.history.X)]
    stored = StoredRun.read(path).result()
    for key in ("fun", "reliability", "model_range", "importance", "message", "success"):
        assert stored[key] == result[key] == whole[key]


def test_optimizing_judging_and_designing_share_a_journal(tmp_path):
    fun, path = Counted(bar), tmp_path / "run.jsonl"
    bounds = BAR | {"load": (LOAD.mean(),) * 2}
    best = minimize_sao(fun, bounds, max_evals=8, journal=path, rng=0)
    for _ in range(2):
        found = estimate_yield(fun, BAR, best, journal=path)
        assert found.joint_yield == pytest.approx(LOAD.cdf(LOAD.mean()), abs=0.01)
    assert minimize_robust(fun, BAR, journal=path).success
    paid = len(fun.calls)
    assert minimize_sao(fun, bounds, max_evals=8, journal=path).fun == best.fun
    assert len(set(fun.calls)) == len(fun.calls) == paid


def test_ask_and_tell_in_batches():
    optimizer = Optimizer.for_robust(BAR, x0={"area": 8}, rng=0)
    first = optimizer.ask()
    assert first == {"area": 8, "load": LOAD.mean()}
    optimizer.tell(first, bar(first))
    while not optimizer.done:
        optimizer = pickle.loads(pickle.dumps(optimizer))
        for x in reversed(optimizer.ask(3)):
            optimizer.tell(x, bar(x))
    assert (result := optimizer.result()).converged
    assert result.x[0] == pytest.approx(LOAD.ppf(0.99), rel=0.006)


def test_the_sample_journal_opens_whole(tmp_path):
    path = Path(shutil.copy(Path(__file__).parent / "samples" / "journal-2-robust.jsonl", tmp_path))
    result = StoredRun.read(path).result()
    assert (result.required, result.objective, result.reliable) == (0.999, "mean", True)
    assert 1 - result.joint_yield == pytest.approx(LOAD.sf(result.x[0]), rel=0.05)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"bounds": BAR | {"load": stats.norm}}, "Freeze it"),
        ({"bounds": BAR | {"load": stats.poisson(3)}}, "discrete"),
        ({"bounds": BAR | {"load": stats.norm(3, -1)}}, "scale positive"),
        ({"bounds": BAR | {"load": stats.norm([3, 4], 1)}}, "of one number"),
        ({"bounds": BAR | {"load": stats.cauchy()}}, "no mean"),
        ({"bounds": BAR | {"load": (1, 2)}}, "Nothing is uncertain"),
        ({"bounds": BAR | {"kind": Category(["a", "b"])}, "scatter": {"kind": 1}}, "labels"),
        ({"bounds": BAR | {"gap": (0, 0)}, "scatter": {"gap": "5%"}}, "negligible compared"),
        ({"scatter": {"aera": 0.1}}, "'aera', which is neither"),
        ({"scatter": {2: 0.1}}, "neither the index"),
        ({"scatter": {"load": 0.1}}, "second distribution"),
        ({"scatter": {"area": -0.1}}, "positive number"),
        ({"scatter": {"area": "5"}}, "such as"),
        ({"scatter": {"area": stats.uniform}}, "Freeze it"),
        ({"scatter": [0.1]}, "must be a dict"),
        ({"reliability": 99}, "write 0.99"),
        ({"reliability": 1}, "below 1"),
        ({"reliability": 1 - 1e-9}, "too high"),
        ({"objective": "worst"}, "objective must be"),
        ({"method": "sao-pr"}, "takes no method"),
        ({"cheaper": [(bar, 0.1)]}, "takes no cheaper"),
        ({"constraints": NonlinearConstraint(len, 1, 1)}, "equality"),
    ],
)
def test_mistakes_cost_no_evaluation(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        minimize_robust(fun := Counted(bar), **{"bounds": BAR} | options)
    assert not fun.calls


def test_an_equality_and_a_distribution_in_the_wrong_place_are_named():
    with pytest.raises(ValueError, match="equality h0 cannot hold"):
        minimize_robust(lambda v: Response(1.0, h=[0.0]), BAR)
    with pytest.raises(ValueError, match="only minimize_robust"):
        minimize_sao(bar, BAR)
