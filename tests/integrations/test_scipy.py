import operator
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest
from scipy import optimize
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, OptimizeWarning

from saokrig import Real, Response, Status, minimize_sao
from saokrig.integrations import sao

BOX = [(-1, 1), (-1, 1)]


def bowl(x, centre=0.3):
    return ((x - centre) ** 2).sum()


def run(fun=bowl, x0=(0.5, -0.5), bounds=BOX, options=None, **keywords):
    options = {"maxfev": 5, "seed": 0} if options is None else options
    return optimize.minimize(fun, x0, method=sao, bounds=bounds, options=options, **keywords)


@pytest.mark.parametrize(
    "options", [{}, {"method": "sao-pr", "options": {"eta1": 0.1}, "integrality": [1, 0]}]
)
def test_it_is_the_run_of_minimize_sao(options):
    options = {"max_evals": 14, "rng": 0, **options}
    theirs = run(x0=[0, 1], args=0.1, tol=0.1, options=options)
    ours = minimize_sao(bowl, BOX, x0=[0, 1], args=0.1, tol=0.1, **options)
    assert np.array_equal(theirs.history.X, ours.history.X)
    assert (theirs.fun, theirs.message) == (ours.fun, ours.message)


@pytest.mark.parametrize(
    "bounds",
    [Bounds(-1, 1), Bounds([-1, -1], [1, 1], True), np.array(BOX), [(-1, 1)], [Real(-1, 1)] * 2],
)
def test_every_form_of_bounds_means_the_same(bounds):
    assert np.array_equal(run(bounds=bounds).history.X, run(bounds=iter(BOX)).history.X)


@pytest.mark.parametrize(
    "constraints",
    [
        {"type": "ineq", "fun": lambda x, least: x.sum() - least, "args": (1,)},
        [{"type": "eq", "fun": lambda x: x.sum() - 1, "jac": np.ones_like}],
        NonlinearConstraint(np.sum, 1, np.inf),
        (LinearConstraint([1, 1], 1),),
    ],
)
def test_every_form_of_constraint_is_met(constraints):
    result = run(x0=[0.9, 0.2], constraints=constraints, options={"maxfev": 14, "seed": 0})
    assert result.success
    assert np.allclose(result.x, 0.5, atol=1e-2)


def test_a_callback_is_told_by_its_signature():
    points, results, collected = [], [], []

    def spoil(xk):
        points.append(xk.copy())
        xk[:] = 9

    def by_keyword(*, intermediate_result):
        results.append(intermediate_result)

    result = run(callback=spoil)
    run(callback=by_keyword)
    run(
        callback=partial(
            lambda seen, intermediate_result: seen.append(intermediate_result), results
        )
    )
    run(callback=collected.append)
    run(callback=operator.itemgetter(1))  # it has no signature, and a result has no item 1
    assert np.array_equal([r.x for r in results], points * 2)
    assert np.array_equal(collected, points)
    assert np.array_equal(points[-1], result.x)
    assert [r.nfev for r in results] == [1, 2, 3, 4, 5] * 2


def halt(_):
    raise StopIteration


@pytest.mark.parametrize("callback", [halt, lambda intermediate_result: halt(None)])
def test_stop_iteration_ends_the_run_at_once(spy, callback):
    result = run(fun := spy(bowl), callback=callback)
    assert (result.status, result.nfev, len(fun.calls)) == (Status.CALLBACK, 1, 1)


@pytest.mark.parametrize(
    "wrap", [lambda f: (f, [np.nan] * 2), lambda f: (Response(f, g=[-1]), None), Response]
)
def test_with_jac_true_threads_get_their_own_values(wrap):
    together = threading.Barrier(2, timeout=60)

    def fun(x):
        together.wait()
        return wrap(bowl(x))

    with ThreadPoolExecutor(2) as pool:
        history = run(fun, jac=True, options={"maxfev": 4, "workers": pool}).history
    assert history.f.tolist() == [bowl(x) for x in history.X]


def test_what_is_set_and_unused_is_named_at_the_callers_line():
    options = {"maxfev": 3, "ftol": 0, "return_all": False, "future": None, "workers": None}
    with pytest.warns(OptimizeWarning) as caught:
        run(hess=np.diag, hessp=np.dot, options=options)
    with pytest.warns(OptimizeWarning) as direct:
        sao(bowl, [0, 0], bounds=BOX, maxfev=3, xtol=1)
    assert [(str(w.message), w.filename) for w in [*caught, *direct]] == [
        ("sao uses no second derivatives: hess, hessp.", __file__),
        ("Unknown solver options: ftol, return_all.", __file__),
        ("Unknown solver options: xtol.", __file__),
    ]


@pytest.mark.parametrize(
    "options",
    [
        {"maxiter": 4, "rng": 0, "disp": 0},
        {"maxiter": 9, "maxfev": 4.0, "max_evals": 4, "seed": 0, "rng": 0},
        {"maxiter": 4, "maxfev": 9, "seed": np.random.default_rng(0)},
    ],
)
def test_scipys_spellings(options):
    ours = run(options={"max_evals": 4, "rng": 0})
    assert np.array_equal(run(options=options).history.X, ours.history.X)


def test_disp_shows_progress(capsys):
    run(options={"maxfev": 3, "disp": 2})
    assert "3/3 evaluations" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"bounds": None}, "needs bounds"),
        ({"bounds": [(0, 1), (0, None)]}, r"bounds\[1\] must be finite"),
        ({"bounds": Bounds(0, np.inf)}, "must be finite"),
        ({"bounds": BOX * 2}, "x0 has shape"),
        ({"options": {"maxfev": 5, "max_evals": 6}}, "maxfev=5 contradicts max_evals=6"),
        ({"options": {"seed": 0, "rng": 1}}, "contradicts"),
        ({"options": {"disp": True, "progress": False}}, "contradicts"),
        ({"options": {"maxiter": 0}}, "maxiter must be a whole number"),
        ({"callback": lambda xk, state: None}, "must take one argument"),
        ({"callback": "print"}, "must be callable"),
    ],
)
def test_bad_input_costs_no_evaluation(spy, keywords, message):
    with pytest.raises((ValueError, TypeError), match=message):
        run(fun := spy(bowl), **keywords)
    assert not fun.calls


def test_basinhopping_may_step_out_of_bounds(spy):
    local = {"method": sao, "bounds": BOX, "options": {"maxfev": 12, "seed": 0}}
    with pytest.warns(OptimizeWarning, match="x0 is outside the bounds"):
        result = optimize.basinhopping(
            fun := spy(bowl), [0, 0], niter=1, take_step=lambda x: x + 5, minimizer_kwargs=local
        )
    assert result.fun < 1e-3
    assert np.abs(fun.X).max() <= 1
    assert result.nfev == len(fun.calls)


def test_the_adapter_and_the_designs_load_no_heavy_library():
    script = (
        "import sys, saokrig.doe; from saokrig.integrations import sao; "
        "print({'matplotlib', 'openmdao', 'pymoo', 'scipy.stats', 'sklearn'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"


@pytest.mark.parametrize("limit", [lambda x, a, b: x[0] - a - b, lambda x, ab: x[0] - ab.sum()])
def test_a_constraints_args_may_be_an_array(limit):
    constraint = {"type": "ineq", "fun": limit, "args": np.array([0.25, 0.5])}
    result = minimize_sao(lambda x: x[0], [(0, 1)], constraints=constraint, max_evals=12, rng=0)
    assert result.x == pytest.approx([0.75], abs=1e-4)
