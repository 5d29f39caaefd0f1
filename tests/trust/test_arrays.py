"""The search on models of arrays: squares, peaks and goals, with all else that a run can have."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import LinearConstraint, NonlinearConstraint, linprog

from saokrig import Choice, Integer, Max, MaxAbs, Response, SumOfSquares, minimize_sao
from saokrig.studies import get_problem

T = np.linspace(0, 1, 201)
BEST, BOX = np.array([2, 3, 9.0]), [(0, 4), (0, 6), (6, 12)]


def ringing(x):
    return x[0] * np.exp(-x[1] * T) * np.cos(x[2] * T)


def misses(x):
    return ringing(x) - ringing(BEST)


def squares(x):
    return SumOfSquares(misses(x))


def calls_to(result, level):
    history = result.history
    return np.argmax(np.r_[history.feasible & (history.f <= level), True]) + 1


def plain(value):
    if isinstance(value, Response):
        return Response(float(value.f), [*map(float, value.g)])
    return float(value)


def cost(fun, bounds, level, **options):
    runs = (minimize_sao(fun, bounds, rng=seed, **options) for seed in range(3))
    return np.mean([calls_to(run, level) for run in runs])


def test_squares_take_far_fewer_evaluations_than_their_sum():
    options = {"x0": [1, 1, 7], "max_evals": 40}
    whole = cost(squares, BOX, 1e-8, **options)
    assert whole < 0.6 * cost(lambda x: plain(squares(x)), BOX, 1e-8, **options)


@pytest.mark.parametrize("unit", [1e-30, 1, 1e30])
def test_the_best_uniform_fit_converges_at_its_kink_in_any_unit(unit):
    V, y = np.vander(T, 4), np.exp(T)
    rows = np.c_[np.vstack([V, -V]), -np.ones(2 * len(T))]
    exact = linprog([0, 0, 0, 0, 1], rows, np.r_[y, -y], bounds=(None, None))
    result = minimize_sao(lambda x: MaxAbs(unit * (V @ x - y)), [(-1, 2)] * 4, rng=0)
    assert result.converged
    assert calls_to(result, unit * exact.fun * (1 + 1e-4)) < 20


@pytest.mark.parametrize("shuffled", [False, True])
def test_a_limit_holds_at_every_entry_in_whatever_order(shuffled):
    angles = np.linspace(0, 2 * np.pi, 500, endpoint=False)
    angles = np.random.default_rng(0).permutation(angles) if shuffled else angles
    normals = np.c_[np.cos(angles), np.sin(angles)]

    def fun(x):
        return Response(-x[0] - x[2], {"side": Max(normals @ x[:2] + x[2] ** 2) / 2 - 1})

    result = minimize_sao(fun, [(-3, 3)] * 3, rng=0)
    assert (result.converged, result.history.g_names) == (True, ("side",))
    assert result.fun == pytest.approx(-2.25, abs=1e-5)


def test_an_offset_that_varies_and_a_second_term_are_modelled_too():
    def fun(x):
        return MaxAbs([x[0] - 1, x[1] - 1]) + SumOfSquares(x) / 2 + 0.5 * x[0]

    result = minimize_sao(fun, [(-1, 2)] * 2, rng=0)
    assert result.converged
    assert_allclose(result.x, [0.25, 0.25], atol=1e-4)


def test_an_equality_and_a_negated_peak_work():
    def fun(x):
        return Response(x.sum(), [1 - Max([x[0], 0.5 * x[1]])], [SumOfSquares(x) - 4])

    result = minimize_sao(fun, [(0, 3)] * 2, x0=[1.5, 1], max_evals=30, rng=0)
    assert result.fun == pytest.approx(2, abs=1e-5)


def bowl(x):
    return 1 + np.sum((x - [0.3, 0.6, 0.45]) ** 2 * [1, 3, 10])


def spinning(x):
    angles = 300 * np.outer(x, np.arange(1, 9)).sum(axis=0)
    return SumOfSquares(np.sqrt(bowl(x) / 8) * np.r_[np.cos(angles), np.sin(angles)])


@pytest.mark.parametrize(
    "fun",
    [lambda x: Max(bowl(x) * np.exp(-(((T - 0.1 - 0.8 * x.mean()) / 0.2) ** 20))), spinning],
    ids=["a moving peak", "rough entries"],
)
def test_entries_that_are_worse_than_their_value_cost_next_to_nothing(fun):
    options = {"bounds": [(0, 1)] * 3, "level": 1 + 1e-5, "max_evals": 25}
    assert cost(fun, **options) <= cost(lambda x: plain(fun(x)), **options) + 2


def test_a_goal_is_applied_to_predictions_with_allowed_values_of_x():
    seen = []

    def goal(x, outputs):
        seen.append(x)
        ripple = 1 - np.cos(20 * (outputs["gain"] - 1.3))
        return Response(ripple + (outputs["gain"] - 1.3) ** 2 + x[1], [Max(outputs["field"]) - 9])

    def fun(x):
        return {"gain": x[0] + 0.1 * x[1], "field": x[0] * np.ones((2, 3)) / x[1]}

    result = minimize_sao(fun, [(0, 4), Choice([0.1, 0.2, 0.5, 1])], goal=goal, max_evals=15, rng=0)
    assert_allclose(result.x, [1.28, 0.2], atol=1e-4)
    assert result.outputs["field"].shape == result.history.outputs[0]["field"].shape == (2, 3)
    X = np.array(seen)
    assert len(X) > 10 * result.nfev
    assert set(X[:, 1]) <= {0.1, 0.2, 0.5, 1}
    assert 0 <= X[:, 0].min() <= X[:, 0].max() <= 4


def test_a_goal_may_break_down_on_predictions_and_change_its_arguments():
    def goal(x, outputs):
        if outputs["area"] <= 0:
            raise ValueError("no area")
        outputs["curve"] -= 1
        return np.sqrt(outputs["area"]) + np.log(outputs["area"]) ** 2 + outputs["curve"][0] ** 2

    def fun(x):
        return {"area": np.exp(3 * x[0]), "curve": np.array([x[1], np.nan])}

    result = minimize_sao(fun, [(-2, 2)] * 2, goal=goal, rng=0)
    assert result.converged
    assert_allclose(result.x, [-0.07451, 1], atol=1e-3)
    assert result.outputs["curve"][0] == result.x[1]


@pytest.mark.parametrize("seed", range(2))
def test_a_kink_that_a_goal_hides_leads_to_no_false_claim(seed):
    V, y = np.vander(T[::10], 3), np.exp(T[::10])
    rows = np.c_[np.vstack([V, -V]), -np.ones(2 * len(y))]
    least = linprog([0, 0, 0, 1], rows, np.r_[y, -y], bounds=(None, None)).fun
    options = {"goal": lambda x, misses: max(np.abs(misses)), "max_evals": 15, "rng": seed}
    result = minimize_sao(lambda x: V @ x - y, [(-1, 2)] * 3, **options)
    assert result.fun < least * (1.001 if result.converged else 1.1)


@pytest.mark.parametrize(
    "goal",
    [
        lambda x, r: np.max(np.abs(r)),
        lambda x, r: 1 - (1 - abs(r)).min(),
        lambda x, r: np.abs(r[np.abs(r) >= np.median(np.abs(r))]).max(),
        lambda x, r: (r**2).sum().item() * 0 + abs(r).max().item() * 0 + MaxAbs(r),
    ],
    ids=["max", "min", "a part that varies", "plain arrays only"],
)
def test_the_max_of_numpy_in_a_goal_serves_as_well(goal):
    V, y = np.vander(T[::10], 3), np.exp(T[::10])
    found, best = (
        minimize_sao(lambda x: V @ x - y, [(-1, 2)] * 3, goal=each, max_evals=15, rng=0).fun
        for each in (goal, lambda x, r: MaxAbs(r))
    )
    assert found == pytest.approx(best, rel=1e-3)


def test_a_global_step_finds_a_basin_that_the_formula_shows():
    def fun(x):
        return SumOfSquares([x[0] ** 2 - 4, 0.3 * (x[0] + 2), 5 * (x[1] - x[0] / 2)])

    assert cost(fun, [(-9, 9)] * 2, 1e-8, x0=[2, 1], max_evals=40) < 35


@pytest.mark.parametrize("goal", [None, lambda x, curve: SumOfSquares(curve)])
def test_other_constraints_hold_beside_it(goal):
    limits = [NonlinearConstraint(lambda x: x[0] * x[1], 0, 4), LinearConstraint([0, 0, 1], 0, 8.5)]
    fun = misses if goal else squares
    result = minimize_sao(fun, BOX, goal=goal, constraints=limits, max_evals=30, rng=0)
    reference = minimize_sao(lambda x: plain(squares(x)), BOX, constraints=limits, rng=0)
    assert result.fun == pytest.approx(reference.fun, rel=1e-5)


def test_it_works_around_failures_and_plain_numbers():
    def fun(x):
        if x[0] > 3:
            return 1e30
        return SumOfSquares(np.where(x[1] + T > 5, np.nan, misses(x))) if x[2] < 11 else 500.0

    result = minimize_sao(fun, BOX, x0=[1, 1, 7], max_evals=35, rng=1)
    assert result.history.failed.any()
    assert_allclose(result.x, BEST, atol=1e-4)


def test_it_works_with_a_discrete_variable_and_with_workers():
    box = [(0, 4), Integer(0, 20), (6, 12)]
    result = minimize_sao(squares, box, max_evals=45, workers=2, rng=0)
    assert_allclose(result.x, BEST, atol=1e-3)


def test_under_noise_the_arrays_place_the_minimum_better():
    def error(wrap, seed):
        rng = np.random.default_rng(seed)

        def fun(x):
            return wrap(SumOfSquares(misses(x) + 0.2 * rng.normal(size=len(T))))

        x = minimize_sao(fun, BOX, x0=[1, 1, 7], noisy=True, max_evals=30, rng=seed).x
        return squares(x)

    whole, summed = (np.mean([error(w, s) for s in range(3)]) for w in (lambda v: v, float))
    assert whole < 0.5 * summed


def test_outputs_of_six_digits_end_in_convergence_soon():
    def fun(x):
        printed = [float(f"{value:.5e}") for value in ringing(x) + 3]
        return SumOfSquares(printed - ringing(BEST) - 3 + 0.02 * np.sin(90 * T))

    result = minimize_sao(fun, BOX, x0=[1, 1, 7], rng=0)
    assert result.converged
    assert result.nfev < 80


@pytest.mark.parametrize("method", ["sao-krig", "sao-pr", "mm-krig"])
def test_the_methods_of_the_paper_take_it_as_a_number(method):
    options = {"method": method, "max_evals": 14, "rng": 0}
    whole = minimize_sao(misses, BOX, goal=lambda x, curve: SumOfSquares(curve), **options)
    assert_allclose(
        whole.history.X, minimize_sao(lambda x: plain(squares(x)), BOX, **options).history.X
    )


def test_a_dynamic_problem_gives_its_histories_by_itself():
    problem = get_problem("impact_absorber_w1")
    options = {"level": problem.f_opt * (1 + 1e-5), "x0": problem.x0, "max_evals": 30}
    whole = cost(problem.fun, problem.bounds, **options)
    assert whole < 0.7 * cost(lambda x: plain(problem.fun(x)), problem.bounds, **options)


def test_huge_residuals_overflow_nowhere():
    t = np.linspace(0, 4, 20)

    def misfit(x):
        return SumOfSquares(1e120 * (x[0] * np.exp(-x[1] * t) - 2 * np.exp(-0.7 * t)))

    assert minimize_sao(misfit, [(0, 5), (0, 3)], rng=0).x == pytest.approx([2, 0.7], rel=1e-3)
