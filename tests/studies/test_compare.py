"""Solvers, problems and counting."""

import os
import threading

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pymoo.problems import get_problem as pymoo_problem
from scipy.optimize import LinearConstraint, minimize

from saokrig import Real, Response
from saokrig.studies import Problem, compare
from saokrig.studies._solvers import SOLVERS

PEERS = [name for name in SOLVERS if name not in ("auto", "sao-krig", "sao-pr", "mm-krig")]


def bowl(x):
    return float(np.sum((x - 0.3) ** 2))


def square(fun=bowl, **fields):
    return Problem(
        **{"name": "bowl", "fun": fun, "bounds": [(0, 1)] * 2, "x0": (0.9, 0.8)} | fields
    )


def visit(*points):
    return lambda task: [task.f(point) for point in points]


@pytest.mark.parametrize("solver", SOLVERS)
def test_every_solver_is_counted_by_its_distinct_points(solver, spy, capfd):
    fun = spy(lambda x: Response(bowl(x), [0.8 - x[0] - x[2]]))
    problem = square(fun, bounds=[(0, 1), (5, 5), Real(0.1, 1, name="b")], x0=(0.9, 5, 0.8))
    state = np.random.get_state()[1].copy()  # noqa: NPY002
    (run,) = compare(problem, solver, seeds=1, max_evals=20).runs
    assert run.error is None
    assert 5 < len(run.history) == len(np.unique(run.history.X, axis=0)) <= 20
    assert sorted(map(tuple, fun.X)) == sorted({problem.x0, *map(tuple, run.history.X)})
    assert_array_equal(run.history.f, [bowl(x) for x in run.history.X])
    assert run.history.x_names == ("x0", "x1", "b")
    assert_array_equal(np.random.get_state()[1], state)  # noqa: NPY002
    assert capfd.readouterr() == ("", "")
    again = compare(problem, solver, seeds=1, max_evals=20).runs[0]
    assert_array_equal(again.history.X, run.history.X)


@pytest.mark.parametrize("solver", PEERS)
def test_peers_cope_with_units_constraints_and_failures(solver):
    def fun(x):
        u = x / [1e-4, 1e5]
        return np.nan if u[1] > 0.97 else Response(1 + bowl(u), [1 - u.sum()])

    problem = square(fun, bounds=[(0, 1e-4), (0, 1e5)], x0=(1e-5, 2e4), f_opt=1.08)
    (row,) = compare(problem, solver, seeds=2, max_evals=400, restart=True).table(tol=2e-2)
    assert (row["solved"], row["crashed"], row["median_calls"]) == (2, 0, 400)


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_slsqp_is_spared_the_units_of_f(unit):
    (run,) = compare(square(lambda x: unit * bowl(x)), "slsqp", seeds=1).runs
    assert run.history.f.min() < 1e-6 * unit


def test_a_users_solver_gets_scipys_forms_and_its_message_is_kept():
    def cobyla(task):
        limits = {"bounds": task.bounds, "constraints": task.constraints}
        return minimize(task.f, task.x0, method="COBYLA", **limits)

    problem = square(
        lambda x: Response(bowl(x), h={"tie": x[0] - x[1]}),
        constraints=LinearConstraint([1, 1], 1, 3),
        f_opt=0.08,
    )
    study = compare(problem, [cobyla], seeds=1)
    assert (study.solvers, study.table(1e-3)[0]["solved"]) == (("cobyla",), 1)
    assert "trust region" in study.runs[0].message
    assert study.runs[0].history.h_names == ("tie",)


def test_the_budget_stops_a_solver_that_swallows_errors_or_stalls():
    def stubborn(task):
        rng = np.random.default_rng(task.seed)
        while True:
            try:
                task.f(rng.random(2))
            except Exception:
                continue

    def stalled(task):
        while True:
            task.f([2, -1])

    first, second = compare(square(), [stubborn, stalled], seeds=1, max_evals=7).runs
    assert (len(first.history), first.error) == (7, None)
    assert (second.history.X.tolist(), second.error) == ([[1, 0]], None)


def test_solvers_share_each_seeds_start_and_restarts_draw_new_ones():
    def stay(task):
        task.f(task.x0)

    study = compare(
        square(x0=None), {"a": stay, "b": stay}, seeds=[4, 9], max_evals=3, restart=True
    )
    a, b = ([run.history.X for run in study.select("bowl", label)] for label in "ab")
    assert_array_equal(a, b)
    assert len(np.unique(np.vstack(a), axis=0)) == 6


def test_a_solver_without_randomness_pays_once_for_all_seeds(spy):
    fun = spy(bowl)
    runs = compare(square(fun), "slsqp", seeds=3).runs
    assert [len(run.history) for run in runs] == [len(fun.calls)] * 3


def test_errors_count_feasible_points_and_the_table_sums_them_up():
    def fun(x):
        return Response(10 * x[0] / (x[0] != 0.5), [0.2 - x[0]]) if x[0] != 0.5 else 1 / 0

    solvers = {"good": visit([0.1], [0.5], [0.4], [0.201]), "never": visit([0.1])}
    study = compare(square(fun, bounds=[(0, 1)], x0=[1], f_opt=2), solvers, seeds=1, max_evals=5)
    assert_allclose(study.errors("bowl", "good"), [[np.inf, np.inf, 1, 0.005, 0.005]])
    assert study.runs[0].history.cause[1] == "ZeroDivisionError: division by zero"
    good, never = study.table()
    assert [good[key] for key in ("solved", "median_calls_to_solve", "median_calls")] == [1, 4, 4]
    assert (never["feasible"], np.isnan(never["best_f"])) == (0, True)
    assert study.table(tol=1e-3)[0]["solved"] == 0


def test_without_an_optimum_the_best_value_found_stands_in():
    study = compare(square(), {"near": visit([0.3, 0.4]), "far": visit([0.3, 0.6])}, seeds=1)
    assert_allclose([study.errors("bowl", s)[0, -1] for s in study.solvers], [0, 0.08])


def test_a_best_value_that_is_zero_but_for_rounding_does_not_set_the_scale():
    solvers = {"exact": visit([0.3, 0.3 + 1e-15]), "close": visit([0.3, 0.3 + 1e-7])}
    study = compare(square(lambda x: Response(bowl(x), [-1])), solvers, seeds=1)
    assert [row["solved"] for row in study.table()] == [1, 1]


@pytest.mark.parametrize(
    ("f_opt", "solver", "note"),
    [
        (5, visit([0, 0]), "beat its f_opt"),
        (0, visit([0.3, 0.3]), "solved at its first point"),
        (0, lambda task: None, "never called task.f"),
    ],
)
def test_a_table_that_would_mislead_says_so(f_opt, solver, note):
    assert note in str(compare(square(f_opt=f_opt), solver, seeds=1))
    assert note not in str(compare(square(f_opt=0), visit([0, 0], [0.3, 0.3]), seeds=1))


def test_pymoo_problems_bring_their_constraints_and_optimum():
    problems = {"by name": "pymoo:g24", "object": pymoo_problem("sphere", n_var=3)}
    study = compare(problems, "slsqp", seeds=2, restart=True, max_evals=lambda d: 40 * d)
    assert [(row["solved"], row["median_calls"]) for row in study.table(1e-4)] == [
        (2, 80),
        (2, 120),
    ]
    assert study.table()[0]["f_opt"] == pytest.approx(-5.508013)


def crash_after_two(task):
    visit([0.1, 0.1], [0.2, 0.2])(task)
    raise RuntimeError("singular matrix")


@pytest.mark.parametrize(
    ("solver", "error", "calls"),
    [
        (crash_after_two, "RuntimeError: singular matrix", 2),
        (lambda task: task.f([np.nan, 0]), "ValueError: The solver asked for [nan, 0]", 0),
        (lambda task: exit(3), "SystemExit: 3", 0),
    ],
)
@pytest.mark.parametrize("restart", [False, True])
def test_a_crash_is_reported_and_the_study_goes_on(solver, error, calls, restart):
    study = compare(square(), {"bad": solver, "slsqp": "SLSQP"}, seeds=2, restart=restart)
    assert [row["crashed"] for row in study.table()] == [2, 0]
    assert study.runs[0].error.startswith(error)
    assert len(study.runs[0].history) == calls
    assert f"bad crashed in 2 runs on bowl: {error}" in str(study)


def test_workers_give_the_same_runs_and_a_dead_one_costs_only_its_own():
    def fatal(task):
        task.f([0.1, 0.1])
        os._exit(1)

    problem, settings = square(lambda x: float(x @ x)), {"seeds": 2, "max_evals": 15}
    apart = compare(problem, [fatal, "auto"], workers=2, **settings)
    here = compare(problem, ["auto"], **settings)
    assert_array_equal(apart.errors("bowl", "auto"), here.errors("bowl", "auto"))
    dead = [(run.error, len(run.history)) for run in apart.select("bowl", "fatal")]
    assert dead == [("Its process died.", 1)] * 2


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"solvers": "cobyla"}, "Did you mean cobyqa"),
        ({"solvers": []}, "at least one solver"),
        ({"solvers": [lambda t: 0, lambda t: 1]}, "Two solvers are named '<lambda>'"),
        ({"solvers": [lambda fun, bounds: 0]}, "must take one argument, a Task"),
        ({"solvers": [3]}, "a name or a callable"),
        ({"other": "brannin"}, "Did you mean branin"),
        ({"other": bowl}, r"write Problem\(name="),
        ({"other": "pymoo:zdt1", "solvers": "cobyqa"}, "objective"),
        ({"other": "pymoo:nothing"}, "pymoo has no problem named"),
        ({"other": square(name="b", x0=(2, 2))}, "Problem 'b': x0 is outside"),
        ({"other": square(name="b", f_opt=np.nan)}, "f_opt must be finite"),
        ({"seeds": 0}, "seeds must be a whole number"),
        ({"seeds": [1, 1]}, "none twice"),
        ({"seeds": 10**9}, "too many"),
        ({"max_evals": 0}, "max_evals must be"),
        ({"workers": 0}, "workers must be"),
        ({"workers": 2, "solvers": lambda t, lock=threading.Lock(): 0}, "Use workers=1"),  # noqa: B008
        ({"out": __file__}, "Cannot write to"),
    ],
)
def test_mistakes_are_refused_before_any_evaluation(changes, message, spy):
    fun, settings = spy(bowl), {"solvers": "auto", "other": "branin"} | changes
    with pytest.raises((TypeError, ValueError), match=message):
        compare([square(fun), settings.pop("other")], **settings)
    assert not fun.calls


def test_a_broken_function_is_found_before_any_run():
    with pytest.raises(ValueError, match=r"Problem 'bowl': It failed at all 10.*IndexError"):
        compare(square(lambda x: x[2]), "auto")
    with pytest.raises(ValueError, match="Problem 'bowl': Expected one number"):
        compare(square(lambda x: (1, 2)), "auto")
