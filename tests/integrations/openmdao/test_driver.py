import importlib
import signal
import sys

import numpy as np
import pytest

om = pytest.importorskip("openmdao.api")

from openmdao.test_suite.components.sellar import SellarDerivatives  # noqa: E402

from saokrig import Status, minimize_sao  # noqa: E402
from saokrig.integrations.openmdao import SAODriver  # noqa: E402

# OpenMDAO says this of any black box, whatever the driver.
pytestmark = pytest.mark.filterwarnings("ignore:.*no partials were defined")


class Simulation(om.ExplicitComponent):
    """f = fun(x) and c = x, in metres. It declares no derivatives, and keeps its calls."""

    def __init__(self, fun, start):
        super().__init__()
        self.fun, self.start, self.calls = fun, np.array(start, dtype=float), []

    def setup(self):
        self.add_input("x", self.start, units="m")
        self.add_output("f", units="m", ref=7.0)
        self.add_output("c", self.start, units="m")
        self.add_discrete_output("log", [0])

    def compute(self, inputs, outputs, discrete_inputs, discrete_outputs):
        self.calls.append(inputs["x"].copy())
        discrete_outputs["log"][0] = len(self.calls)
        outputs["f"], outputs["c"] = self.fun(inputs["x"]), inputs["x"]


def bowl(x):
    return 1 + np.sum((x - 1) ** 2)


def pose(fun=bowl, start=(2, 2), *, x=None, f=None, c=(), **options):
    """Return a problem and its simulation. x, f and each of c are declarations' keywords."""
    problem = om.Problem(driver=SAODriver(**{"rng": 0, "max_evals": 18} | options))
    simulation = problem.model.add_subsystem("sim", Simulation(fun, start), promotes=["*"])
    problem.model.add_design_var("x", **{"lower": -3, "upper": 3} if x is None else x)
    problem.model.add_objective("f", **f or {})
    for constraint in c:
        problem.model.add_constraint("c", **constraint)
    problem.setup()
    return problem, simulation


def record(problem):
    """Attach a recorder, and return a function that reads its cases."""
    problem.driver.add_recorder(om.SqliteRecorder("./cases.sql", record_viewer_data=False))

    def cases():
        problem.cleanup()
        return om.CaseReader("./cases.sql").get_cases("driver")

    return cases


def raising_at(call, error):
    calls = []

    def fun(x):
        calls.append(x)
        if len(calls) == call:
            raise error
        return bowl(x)

    return fun


def assert_holds_the_best(problem, simulation):
    result = problem.driver.sao_result
    assert np.array_equal(problem["x"], result.x)
    assert np.array_equal(problem["c"], result.x)
    assert problem["f"] == pytest.approx(bowl(result.x))
    assert np.array_equal(simulation.calls[problem["log"][0] - 1], result.x)


@pytest.mark.parametrize("scaled", [False, True])
def test_sellar(scaled, capsys):
    def scaling(**keywords):
        return keywords if scaled else {}

    def stop_at_the_optimum(result):
        if result.maxcv <= 1e-6 and result.fun * (100 if scaled else 1) < 3.18345:
            raise StopIteration

    model = SellarDerivatives()
    model.nonlinear_solver = om.NonlinearBlockGS(iprint=-1, maxiter=50)
    model.add_design_var("z", lower=[-10, 0], upper=10, **scaling(ref0=-3.3, ref=[0.7, -9.0]))
    model.add_design_var("x", lower=0, upper=10, **scaling(scaler=0.3, adder=0.1))
    model.add_objective("obj", **scaling(ref=100))
    model.add_constraint("con1", upper=0, **scaling(ref=-3))
    model.add_constraint("con2", upper=0, **scaling(ref0=-5, ref=20))
    problem = om.Problem(model, SAODriver(rng=0, max_evals=150, callback=stop_at_the_optimum))
    problem.setup()
    problem.set_solver_print(-1)
    assert problem.run_driver().success
    assert problem["obj"] == pytest.approx(3.18339, abs=1e-4)
    assert [*problem["z"], *problem["x"]] == pytest.approx([1.97764, 0, 0], abs=1e-3)
    assert problem["con1"] <= 3e-6
    assert capsys.readouterr() == ("", "")


def test_each_point_costs_one_run_and_one_case_and_the_best_is_restored():
    problem, simulation = pose()
    cases = record(problem)
    report = problem.run_driver()
    assert np.array_equal(simulation.calls, problem.driver.sao_result.history.X)
    assert np.array_equal(simulation.calls, [case["x"] for case in cases()])
    assert np.array_equal(simulation.calls[0], [2, 2])
    assert report.model_evals == report.iter_count == len(simulation.calls) == 18
    assert (report.success, report.exit_status) == (True, "SUCCESS")
    assert_holds_the_best(problem, simulation)


@pytest.mark.parametrize(
    "scaling", [{}, {"ref0": 0.3, "ref": 7.1}, {"scaler": [-0.7, 1e9], "adder": 0.1}]
)
def test_the_search_is_that_of_minimize_sao_whatever_the_variables_scaling(scaling):
    # The first variable gets a log scale, and the second must not.
    problem, simulation = pose(x={"lower": [0.1, 0], "upper": 3} | scaling, max_evals=5)
    problem.run_driver()
    direct = minimize_sao(bowl, [(0.1, 3), (0, 3)], x0=[2, 2], max_evals=5, rng=0)
    assert np.array_equal(simulation.calls, direct.history.X)


@pytest.mark.parametrize(
    "indices", [{"indices": [1, -1], "flat_indices": True}, {"indices": om.slicer[:, 1]}]
)
def test_indices_and_units_of_a_design_variable(indices):
    x = {"lower": [150, -100], "upper": 300, "units": "cm", "ref": 50} | indices
    problem, simulation = pose(start=[[0.1, 2], [0.7, 2.5]], x=x, invalid_desvar_behavior="raise")
    problem.run_driver()
    assert problem["x"] == pytest.approx(np.array([[0.1, 1.5], [0.7, 1]]), abs=1e-3)
    assert all(list(call[:, 0]) == [0.1, 0.7] for call in simulation.calls)
    history = problem.driver.sao_result.history
    assert history.x_names == ("x[1]", "x[3]")
    assert history.X[0] == pytest.approx([200, 250])


@pytest.mark.parametrize("f", [{"scaler": -2, "units": "cm"}, {"ref": -0.005}])
def test_a_negative_scaler_maximizes(f):
    problem, _ = pose(lambda x: 5 - bowl(x), f=f)
    problem.run_driver()
    assert problem["f"] == pytest.approx(4)
    assert problem.driver.sao_result.fun == pytest.approx(-800)


@pytest.mark.parametrize(
    ("constraints", "best", "columns"),
    [
        ([{"lower": 1.5, "scaler": -3}], [1.5, 1.5], (2, 0)),
        ([{"lower": [1.2, -1], "upper": [2, 0.5], "ref0": 4, "ref": [1, 9]}], [1.2, 0.5], (4, 0)),
        ([{"lower": [-np.inf, 2], "upper": [0, 1e30], "ref": 100}], [0, 2], (2, 0)),
        ([{"lower": -np.inf, "upper": 0.5, "ref": -1e3, "linear": True}], [0.5, 0.5], (2, 0)),
        (
            [{"equals": 50, "indices": [1], "units": "cm", "adder": 3, "scaler": 0.1}],
            [1, 0.5],
            (0, 1),
        ),
        (
            [{"upper": 0, "indices": [0]}, {"lower": 2, "indices": [1], "alias": "C"}],
            [0, 2],
            (2, 0),
        ),
    ],
)
def test_constraints_mean_what_they_say_in_the_models_terms(constraints, best, columns):
    problem, _ = pose(c=constraints)
    assert problem.run_driver().success
    assert problem["x"] == pytest.approx(best, abs=5e-3)
    history = problem.driver.sao_result.history
    assert (len(history.g_names), len(history.h_names)) == columns


@pytest.mark.parametrize(("ref", "success"), [(1.0, False), (1e4, True)])
def test_success_needs_the_scaled_constraints_to_hold(ref, success):
    problem, _ = pose(c=[{"lower": 3.001, "ref": ref}], max_evals=12)
    assert problem.run_driver().success == success


@pytest.mark.parametrize("start", [5, np.array([5, 0])])
def test_integer_design_variables(start):
    class Gears(om.ExplicitComponent):
        def setup(self):
            self.add_discrete_input("n", start)
            self.add_input("x")
            self.add_output("f")

        def compute(self, inputs, outputs, discrete_inputs, discrete_outputs):
            n = discrete_inputs["n"]
            assert type(n) is type(start)
            outputs["f"] = np.sum((n - 2.2) ** 2) + (inputs["x"] - 0.5) ** 2

    problem = om.Problem(driver=SAODriver(rng=0, max_evals=25))
    problem.model.add_subsystem("gears", Gears(), promotes=["*"])
    problem.model.add_design_var("n", lower=0, upper=6)
    problem.model.add_design_var("x", lower=0, upper=2)
    problem.model.add_objective("f")
    problem.setup()
    problem.run_driver()
    assert np.all(problem["n"] == 2)
    assert np.all(problem["gears.n"] == 2)
    assert problem["x"] == pytest.approx(0.5, abs=0.01)
    problem["n"] = 2.5
    with pytest.raises(ValueError, match="integer"):
        problem.run_driver()


def test_components_before_and_after_the_search_run_once_and_see_the_best():
    problem = om.Problem(driver=SAODriver(rng=0, max_evals=8), group_by_pre_opt_post=True)
    model = problem.model
    before = model.add_subsystem("before", Simulation(np.sum, [4.0]))
    model.add_subsystem("loop", om.ExecComp("f = (x - a)**2", units="m"), promotes=["x"])
    after = model.add_subsystem("after", Simulation(np.sum, [0.0]))
    model.connect("before.f", "loop.a")
    model.connect("loop.f", "after.x")
    model.add_design_var("x", lower=0)
    model.add_objective("loop.f")
    problem.setup()
    with pytest.raises(ValueError, match="finite"):
        problem.run_driver()
    model.set_design_var_options("x", lower=0, upper=9)
    problem.setup()
    problem.run_driver()
    assert len(before.calls) == len(after.calls) == 1
    assert problem["after.f"] == pytest.approx(problem.driver.sao_result.fun)
    assert problem["loop.f"] == pytest.approx((problem["x"] - 4) ** 2)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"x": {"lower": 0}}, "'x' needs finite"),
        ({"x": {"lower": -np.inf, "upper": 3, "ref": 1e9}}, "'x' needs finite"),
        ({"x": {"lower": 0, "upper": [3, np.inf], "scaler": -1}}, "'x' needs finite"),
        ({"c": [{"lower": 1, "upper": 0}]}, "No value meets the limits of c"),
        ({"max_evals": 0}, "max_evals"),
        ({"method": "slsqp"}, "method"),
        ({"callback": lambda: None}, "callback"),
        ({"start": [9, 0], "invalid_desvar_behavior": "raise"}, "out of their specified bounds"),
    ],
)
def test_mistakes_are_refused_before_any_run(keywords, message):
    problem, simulation = pose(**keywords)
    with pytest.raises((ValueError, TypeError), match=message):
        problem.run_driver()
    assert not simulation.calls


@pytest.mark.parametrize("objectives", [[], ["c"], ["f", "c"]])
def test_there_must_be_one_objective(objectives):
    problem = om.Problem(driver=SAODriver())
    problem.model.add_subsystem("sim", Simulation(bowl, [0, 0]), promotes=["*"])
    problem.model.add_design_var("x", lower=0, upper=1)
    for name in objectives:
        problem.model.add_objective(name)
    problem.setup()
    with pytest.raises(ValueError, match="exactly one objective"):
        problem.run_driver()


def test_a_start_outside_the_bounds_is_moved_inside():
    problem, simulation = pose(start=[9, 0], max_evals=1)
    with pytest.warns(om.DriverWarning):
        problem.run_driver()
    assert np.array_equal(simulation.calls, [[3, 0]])


@pytest.mark.parametrize("raises", [True, False])
def test_failed_runs_are_flagged_and_steered_away_from(raises):
    def fun(x):
        if raises and x[0] > 1.5:
            raise om.AnalysisError("no mesh")
        return np.nan if x[0] > 1.5 else bowl(x)

    problem, simulation = pose(fun)
    cases = record(problem)
    report = problem.run_driver()
    assert (report.success, report.model_evals) == (True, 18)
    assert problem["f"] == pytest.approx(1, abs=0.05)
    cases = cases()
    assert [not case.success for case in cases] == [x[0] > 1.5 for x in simulation.calls]
    assert ("no mesh" if raises else "f is [nan]") in cases[0].msg


def test_a_diverged_solver_does_not_poison_later_runs():
    problem = om.Problem(driver=SAODriver(rng=0, max_evals=15))
    model = problem.model
    model.add_subsystem("root", Simulation(np.sqrt, [-0.5]), promotes=["x"])
    model.add_subsystem("a", om.ExecComp("y = 0.5 * z + r", r={"units": "m"}), promotes=["*"])
    model.add_subsystem("b", om.ExecComp(["z = 0.1 * y", "f = (y - 1)**2"]), promotes=["*"])
    model.connect("root.f", "r")
    model.nonlinear_solver = om.NonlinearBlockGS(iprint=-1, maxiter=30, err_on_non_converge=True)
    model.add_design_var("x", lower=-1, upper=3)
    model.add_objective("f")
    problem.setup()
    with np.errstate(invalid="ignore"):
        problem.run_driver()
    history = problem.driver.sao_result.history
    assert np.array_equal(history.failed, history.X[:, 0] < 0)
    assert problem["x"] == pytest.approx(0.95**2, abs=0.01)


def test_a_model_that_always_fails_raises_its_first_error():
    problem, _ = pose(lambda x: np.nan)
    with pytest.raises(om.AnalysisError, match="f is"):
        problem.run_driver()
    assert not problem.driver.result.success
    assert np.array_equal(problem["x"], [2, 2])


@pytest.mark.parametrize("error", [ZeroDivisionError("oops"), KeyboardInterrupt()], ids=repr)
def test_a_bug_or_ctrl_c_ends_the_run_and_loses_nothing(error):
    problem, simulation = pose(raising_at(8, error), journal="run.jsonl", max_evals=10)
    cases = record(problem)
    with pytest.raises(type(error)) as caught:
        problem.run_driver()
    assert caught.value.result is problem.driver.sao_result
    assert (caught.value.result.nfev, problem.driver.result.success) == (7, False)
    assert [case.success for case in cases()] == [1] * 7 + [0]
    assert_holds_the_best(problem, simulation)

    mended, again = pose(journal="run.jsonl", max_evals=10)
    assert mended.run_driver().success
    assert np.array_equal(simulation.calls[:7] + again.calls, mended.driver.sao_result.history.X)


def test_a_best_design_from_the_journal_is_run_once_for_its_outputs():
    keywords = {"journal": "run.jsonl", "max_evals": 8}
    c = [{"lower": 1.5, "alias": "Gap"}]
    pose(c=c, **keywords)[0].run_driver()
    problem, simulation = pose(c=c, **keywords)
    assert problem.run_driver().success
    assert len(simulation.calls) == 1
    assert_holds_the_best(problem, simulation)

    for changed in (lambda x: bowl(x) + 0.1, lambda x: np.nan):
        with pytest.warns(UserWarning, match="model has changed"):
            assert not pose(changed, c=c, **keywords)[0].run_driver().success
    with pytest.raises(ValueError, match="Gap"):
        pose(c=[{"lower": 1.6, "alias": "Gap"}], **keywords)[0].run_driver()


@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGTERM")
def test_sigterm_starts_no_run_for_the_outputs():
    def fun(x):
        signal.raise_signal(signal.SIGTERM)

    pose(journal="run.jsonl", max_evals=6)[0].run_driver()
    problem, simulation = pose(fun, journal="run.jsonl")
    assert not problem.run_driver().success
    assert (problem.driver.sao_result.status, len(simulation.calls)) == (Status.TERMINATED, 1)
    assert np.array_equal(problem["x"], problem.driver.sao_result.x)


def test_a_second_run_goes_on_from_the_first_ones_data():
    problem, simulation = pose(c=[{"lower": 1.5, "alias": "Gap"}], max_evals=6)
    problem.run_driver()
    problem.driver.options["data"] = problem.driver.sao_result.history
    report = problem.run_driver()
    assert (report.success, report.iter_count) == (True, 6)
    assert len(np.unique(simulation.calls, axis=0)) == len(simulation.calls) == 12
    assert_holds_the_best(problem, simulation)


def test_under_noise_the_chosen_run_is_restored():
    noise = np.random.default_rng(0)
    problem, simulation = pose(lambda x: bowl(x) + noise.normal(), noisy=True, max_evals=14)
    problem.run_driver()
    assert len(simulation.calls) == 14
    assert np.array_equal(problem["c"], problem.driver.sao_result.x)


def test_a_callback_can_stop_one_of_the_papers_methods():
    def stop(result):
        if result.nfev == 7:
            raise StopIteration

    problem, simulation = pose(method="sao-krig", callback=stop)
    problem.driver.opt_settings["no_such_constant"] = 1
    with pytest.raises(ValueError, match="no_such_constant"):
        problem.run_driver()
    problem.driver.opt_settings.clear()
    assert problem.run_driver().success
    assert len(simulation.calls) == 7
    assert_holds_the_best(problem, simulation)


def test_debug_print_and_openmdaos_report(monkeypatch, capsys, tmp_path):
    monkeypatch.setenv("OPENMDAO_REPORTS", "optimizer")
    monkeypatch.delenv("TESTFLO_RUNNING", raising=False)
    problem, _ = pose(max_evals=3, debug_print=["desvars", "objs"])
    problem.run_driver()
    assert capsys.readouterr().out.count("rank0:SAODriver|") == 3
    assert "SAODriver" in next(tmp_path.rglob("opt_report.html")).read_text(encoding="utf-8")


def test_without_openmdao_the_error_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "openmdao", None)
    monkeypatch.delitem(sys.modules, "saokrig.integrations.openmdao")
    with pytest.raises(ImportError, match=r'pip install "\.\[openmdao\]"'):
        importlib.import_module("saokrig.integrations.openmdao")


@pytest.mark.filterwarnings("ignore:The top level group has a nonlinear solver")
def test_a_newton_solver_that_diverges_is_a_failed_point():
    class Balance(om.ImplicitComponent):
        def setup(self):
            self.add_input("x", 2.0)
            self.add_output("f", 0.0)
            self.declare_partials("f", ["f", "x"], method="fd")

        def apply_nonlinear(self, inputs, outputs, residuals):
            residuals["f"] = np.tanh(outputs["f"]) - (inputs["x"] - 2)

    problem = om.Problem(driver=SAODriver(max_evals=12, rng=0), reports=False)
    model = problem.model
    model.add_subsystem("balance", Balance(), promotes=["*"])
    model.nonlinear_solver = om.NewtonSolver(solve_subsystems=False, iprint=-1, maxiter=30)
    model.linear_solver = om.DirectSolver()
    model.add_design_var("x", lower=1.5, upper=6)
    model.add_objective("f")
    problem.setup()
    assert problem.run_driver().success
    history = problem.driver.sao_result.history
    assert np.array_equal(history.failed, history.X[:, 0] > 3)
    assert history.failed.any()
