"""Gradients that come with the values, through everything that a run or a model touches."""

import sys

import numpy as np
import openmdao.api as om
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import NonlinearConstraint, minimize, rosen, rosen_der

from saokrig import Category, Integer, Optimizer, Program, Response, minimize_pareto, minimize_sao
from saokrig.integrations import sao
from saokrig.integrations.openmdao import SAODriver
from saokrig.surrogates import Kriging, load, validate

BOX = [(-2, 2)] * 6
AIM, WEIGHTS = np.linspace(1.5, 0.5, 6), np.geomspace(1, 10, 6)


def bowl(x, spoil=lambda df: df):
    return Response(1 + WEIGHTS @ np.cosh(x - AIM), df=spoil(WEIGHTS * np.sinh(x - AIM)))


def in_a_ball(x, given=("df", "dg")):
    slopes = {"df": bowl(x).df, "dg": {"ball": 2 * x}}
    g = {"ball": x @ x - 1, "far": x[0] - 9}
    slopes["dg"] |= {"far": np.eye(6)[0]} if "df" in given else {}
    return Response(bowl(x).f, g, **{key: slopes[key] for key in given})


@pytest.fixture(scope="module")
def plain():
    return minimize_sao(in_a_ball, BOX, args=((),), rng=0)


def calls_to_converge(fun, bounds, **options):
    counts = []
    result = minimize_sao(
        fun, bounds, callback=lambda r: counts.extend([r.nfev] * r.converged), rng=0, **options
    )
    return result, counts[0]


@pytest.mark.parametrize(("given", "most"), [(("df", "dg"), 16), (("df",), 45), (("dg",), 60)])
def test_any_of_the_outputs_may_have_one(given, most, plain):
    result, calls = calls_to_converge(in_a_ball, BOX, args=(given,))
    assert result.converged
    assert result.fun == pytest.approx(plain.fun, rel=1e-6)
    assert calls <= most


def test_many_variables_need_fewer_calls_than_there_are():
    aim = np.linspace(-1, 1, 60)
    fun = lambda x: Response(np.cosh(x - aim).sum(), df=np.sinh(x - aim))  # noqa: E731
    result = minimize_sao(fun, [(-2, 3)] * 60, max_evals=25, rng=0)
    assert result.converged
    assert_allclose(result.x, aim, atol=1e-3)


def test_the_units_do_not_matter():
    units = np.geomspace(1e-4, 1e5, 6)

    def scaled(y):
        return Response(1e7 * bowl(y / units).f, df=1e7 * bowl(y / units).df / units)

    first, calls = calls_to_converge(bowl, BOX)
    second, scaled_calls = calls_to_converge(scaled, np.multiply(BOX, units[:, None]))
    assert_allclose(second.history.X[:2] / units, first.history.X[:2], atol=1e-9)
    assert_allclose(second.x / units, first.x, atol=1e-5)
    assert abs(scaled_calls - calls) <= 3


SPOILT = {
    "sign": lambda df: -df,
    "factor": lambda df: 10 * df,
    "order": lambda df: df[::-1],
    "a missing entry": lambda df: df * [1, 1, 1, 0, 1, 1],
    "a missing term": lambda df: df + 0.5,
    "zeros": lambda df: 0 * df,
}


@pytest.mark.parametrize("spoil", SPOILT.values(), ids=SPOILT)
def test_wrong_gradients_draw_one_warning_and_no_wrong_answer(spoil):
    claims = []
    with pytest.warns(UserWarning, match="gradients of 'f' disagree") as caught:
        result = minimize_sao(
            bowl, BOX, args=(spoil,), callback=lambda r: claims.extend([r.fun] * r.converged), rng=0
        )
    assert (len(caught), result.converged, "disagree" in result.message) == (1, True, True)
    assert max(claims) == pytest.approx(1 + WEIGHTS.sum(), rel=1e-6)


@pytest.mark.parametrize("first", [0.0, 1.5])
def test_a_saddle_that_symmetry_leads_to_is_no_minimum(first):
    def ridge(x):
        f = 1 + 9 * x[:-1] @ x[:-1] + (x[-1] ** 2 - 1) ** 2
        return Response(f, df=np.r_[18 * x[:-1], 4 * x[-1] * (x[-1] ** 2 - 1)])

    claims, start = [], [first, 0, 0, 0]
    minimize_sao(
        ridge, BOX[:4], x0=start, callback=lambda r: claims.extend([r.fun] * r.converged), rng=0
    )
    assert max(claims) == pytest.approx(1)


def test_a_gradient_may_be_missing_now_and_then():
    rng = np.random.default_rng(0)
    spoil = lambda df: [df, df, None, np.nan * df][rng.integers(4)]  # noqa: E731
    result = minimize_sao(bowl, BOX, args=(spoil,), rng=0)
    assert (result.converged, result.history.failed.any()) == (True, False)


def test_by_name_beside_discrete_variables():
    def fun(p):
        middle = {"low": 0.2, "high": 0.7}[p["kind"]]
        f = (p["t"] - middle) ** 2 + (p["n"] - 3) ** 2 - middle
        return Response(f, df={"t": 2 * (p["t"] - middle)})

    bounds = {"n": Integer(0, 6), "t": (0, 1), "kind": Category(["low", "high"]), "c": (2, 2)}
    result = minimize_sao(fun, bounds, rng=0)
    assert result.converged
    assert result.params == pytest.approx({"n": 3, "t": 0.7, "kind": "high", "c": 2}, abs=1e-5)


def test_a_journal_and_a_history_keep_them(tmp_path):
    whole = minimize_sao(in_a_ball, BOX, max_evals=9, rng=0)
    minimize_sao(in_a_ball, BOX, max_evals=4, journal=tmp_path / "j", rng=0)
    resumed = minimize_sao(in_a_ball, BOX, max_evals=9, journal=tmp_path / "j", rng=0)
    assert_array_equal(resumed.history.X, whole.history.X)
    for data in (whole, tmp_path / "j"):
        kept = Optimizer(BOX, data=data).result().history._outcomes[3].gradients
        assert_array_equal(kept["g.ball"], 2 * whole.history.X[3])


@pytest.mark.parametrize(
    ("slopes", "message"),
    [
        ({"df": [1, 2]}, r"shape \(2,\), and there are 6"),
        ({"df": "steep"}, "df must be numbers"),
        ({"df": {"y": 1}}, "'y', which is not a variable"),
        ({"dg": np.ones((6, 2))}, "a row for each of 2 values, not 6"),
        ({"dg": {"bowl": np.ones(6)}}, "the key 'bowl'"),
    ],
)
def test_a_malformed_gradient_stops_the_run_and_loses_nothing(slopes, message):
    with pytest.raises(ValueError, match=f"values are kept.*{message}") as caught:
        minimize_sao(lambda x: Response(1.0, g=[0, 0], **slopes), BOX)
    assert caught.value.result.history.f.tolist() == [1.0]


def test_methods_that_cannot_use_them_say_so():
    with pytest.warns(UserWarning, match="gradients are kept"):
        minimize_sao(bowl, BOX, method="sao-krig", max_evals=3, rng=0)
    with pytest.warns(UserWarning, match="gradients are kept"):
        minimize_pareto(lambda x: Response(x[:2], df=np.eye(6)[:2]), BOX, max_evals=3, rng=0)


@pytest.mark.parametrize("both", [False, True])
def test_scipys_jac_is_used_and_that_of_its_constraints(both):
    disc = NonlinearConstraint(lambda x: x @ x, 0.1, 1, jac=lambda x: 2 * x)
    fun, jac = (lambda x: (rosen(x), rosen_der(x)), True) if both else (rosen, rosen_der)
    options = {"bounds": BOX[:2], "constraints": disc, "options": {"rng": 0, "maxfev": 20}}
    result = minimize(fun, [0.5, 0], jac=jac, method=sao, **options)
    assert result.converged
    assert_allclose(result.x, [0.7864, 0.6177], atol=1e-4)
    assert_array_equal(result.history._outcomes[0].gradients["g.constraints[0].g[0]"], [-1, 0])


def test_a_study_file_reads_them_in_the_signs_and_scales_of_its_limits(tmp_path):
    script = (
        "import sys; a, b = map(float, sys.argv[1:]); print('area', a * b, 'fence', 2 * a + b); "
        "print('d', b); print('d', a); a == 1 or print('by_a 2 by_b 1')"
    )
    program = Program(
        command=[sys.executable, "-I", "-S", "-c", script, "<<a>>", "<<b>>"],
        variables={"a": {"min": 0, "max": 9, "start": 2}, "b": {"min": 0, "max": 9}},
        outputs={
            "area": {"label": "area", "gradient": "slopes"},
            "fence": {
                "label": "fence",
                "max": 10,
                "min": 4,
                "gradient": {"a": "by_a", "b": "by_b"},
            },
            "slopes": {"pattern": r"^d (\S+)", "pick": "all"},
            **{name: {"label": name} for name in ("by_a", "by_b")},
        },
        maximize="area",
        folder=tmp_path,
    )
    result = minimize_sao(program, program.bounds, **program.options, max_evals=10, rng=0)
    assert result.converged
    assert_allclose(result.x, [2.5, 5], atol=1e-4)
    assert_array_equal(program([2, 3]).dg["fence >= 4"], [-0.5, -0.25])
    assert program([1, 3]).f == -3  # though the program has left the fence's gradient out


def test_the_openmdao_driver_asks_for_totals_in_any_units_and_scaling():
    problem = om.Problem(driver=SAODriver(gradients=True, max_evals=14, rng=0), reports=False)
    formulas = ["f = sum((x - 1)**2) + y**2", "c = x + y"]
    shapes = {"x": {"shape": 3, "units": "m"}, "c": {"shape": 3, "units": "m"}}
    problem.model.add_subsystem(
        "part", om.ExecComp(formulas, do_coloring=False, **shapes), promotes=["*"]
    )
    problem.model.add_design_var("x", -300, 300, ref0=-50, ref=20, units="cm", indices=[2, 0])
    problem.model.add_design_var("y", -3, 3, scaler=-4)
    problem.model.add_objective("f", ref=7)
    problem.model.add_constraint("c", upper=0, ref=300, units="mm", indices=[0])
    problem.setup()
    assert problem.run_driver().success
    assert problem.driver.sao_result.converged
    assert_allclose([*problem["x"], *problem["y"]], [0.5, 1, 1, -0.5], atol=1e-4)


def waves(X):
    return np.sin(X @ [3.0, 1, 2]), np.cos(X @ [3.0, 1, 2])[:, None] * [3.0, 1, 2]


def test_kriging_interpolates_gradients_and_is_better_for_them(tmp_path):
    X, T = np.random.default_rng(0).random((2, 15, 3))
    (y, gradients), truth = waves(X), waves(T)[0]
    model = Kriging().fit(X[:10], y[:10], gradients=gradients[:10])
    model.partial_fit(X[10:], y[10:], gradients=gradients[10:]).save(tmp_path / "model.json")
    assert_allclose(load(tmp_path / "model.json").predict_gradient(X), gradients, atol=1e-4)
    errors = [np.abs(m.predict(T) - truth).max() for m in (model, Kriging().fit(X, y))]
    assert errors[0] < errors[1] / 10
    assert validate(model, rng=0).grade == "good"


def test_kriging_takes_them_for_some_outputs_rows_and_variables():
    X = np.random.default_rng(1).random((12, 3))
    y, gradients = waves(X)
    gradients[::2, 1] = gradients[5] = np.nan
    model = Kriging().fit(X, np.c_[X.sum(axis=1), y], gradients={1: gradients})
    known = np.isfinite(gradients)
    assert_allclose(model.predict_gradient(X)[:, 1][known], gradients[known], atol=1e-4)
    tangent = Kriging().fit(X[1:2], y[1:2], gradients=gradients[1:2])
    assert_allclose(tangent.predict_gradient(X[1:2]), gradients[1:2], atol=1e-6)
    for options, more, message in [
        ({"kernel": "matern32"}, {}, "With gradients, kernel"),
        ({}, {"noise_std": 0.1}, "cannot be combined"),
        ({}, {"gradients": gradients.T}, r"the shape \(12, 3\)"),
    ]:
        with pytest.raises(ValueError, match=message):
            Kriging(**options).fit(X, y, **{"gradients": gradients} | more)
