import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from pymoo.core import variable
from pymoo.core.evaluator import Evaluator
from pymoo.core.population import Population
from pymoo.core.problem import ElementwiseProblem, Problem
from pymoo.core.termination import TerminateIfAll, TerminateIfAny
from pymoo.optimize import minimize
from pymoo.problems import get_problem
from pymoo.problems.static import StaticProblem
from pymoo.termination import get_termination as stop
from pymoo.termination.collection import TerminationCollection

from saokrig import Status, minimize_sao
from saokrig.integrations.pymoo import SAO


def bowl(x):
    return {"F": ((x - 0.3) ** 2).sum()}


class Task(ElementwiseProblem):
    """Takes its outputs from a function, and keeps the points that it is called at."""

    def __init__(self, fun=bowl, **options):
        box = {} if "vars" in options else {"n_var": 2, "xl": -1, "xu": 1}
        super().__init__(**box | options)
        self.fun, self.calls = fun, []

    def _evaluate(self, x, out):
        self.calls.append(x.copy())
        out.update(self.fun(x))


def test_it_is_the_run_of_minimize_sao():
    ours = minimize_sao(lambda x: bowl(x)["F"], [(-1, 1)] * 2, x0=[0, 1], max_evals=14, rng=3)
    result = minimize(task := Task(), SAO(x0=[0, 1]), ("n_eval", 14), seed=3)
    assert np.array_equal(task.calls, ours.history.X)
    assert np.array_equal(result.pop.get("X"), ours.history.X)
    assert (result.X.tolist(), result.F.tolist()) == (ours.x.tolist(), [ours.fun])
    assert (result.success, result.message) == (True, ours.message)
    assert result.data["sao"].status == Status.MAX_EVALS


@pytest.mark.parametrize(
    ("termination", "count"),
    [
        (("n_eval", 1), 1),
        (("n_eval", 7), 7),
        (("n_gen", 2), 6),
        (("time", 1e-9), 3),
        (stop("soo", n_max_evals=5), 5),
        (TerminationCollection(stop("n_gen", 9), stop("n_eval", 4), stop("time", 1e6)), 4),
        (
            TerminateIfAny(stop("n_eval", 8), TerminateIfAll(stop("n_eval", 2), stop("n_eval", 5))),
            5,
        ),
    ],
)
def test_batches_end_exactly_at_the_termination(termination, count):
    result = minimize(task := Task(), SAO(batch_size=3), termination, seed=0)
    assert len(np.unique(task.calls, axis=0)) == len(task.calls) == count
    assert result.algorithm.evaluator.n_eval == result.data["sao"].nfev == count
    assert result.success
    assert "callback" not in result.message


@pytest.mark.parametrize("termination", [None, ("time", 1e6)])
def test_without_a_budget_it_stops_when_converged(termination):
    result = minimize(task := Task(n_var=1), SAO(), termination, seed=0)
    assert result.data["sao"].status == Status.CONVERGED
    assert len(task.calls) == result.data["sao"].nfev < 60
    assert result.F < 1e-10


def test_the_answer_is_feasible_by_pymoos_own_test():
    def outputs(x):
        return {"F": x.sum(), "G": x @ x - 0.5}

    result = minimize(Task(outputs, n_ieq_constr=1), SAO(), ("n_eval", 25), seed=0)
    assert result.G <= 0
    assert result.F == pytest.approx(-1, abs=1e-4)
    assert np.array_equal(result.X, result.data["sao"].x)


@pytest.mark.parametrize(("g", "h", "met"), [(0, 1e-4, True), (1e-12, 0, False), (0, -2e-4, False)])
@pytest.mark.parametrize("least", [False, True])
def test_both_sides_agree_on_feasibility(g, h, met, least):
    task = Task(lambda x: {**bowl(x), "G": g, "H": h}, n_ieq_constr=1, n_eq_constr=1)
    result = minimize(task, SAO(), ("n_eval", 3), return_least_infeasible=least)
    assert result.success == met
    assert (result.X is not None) == (met or least)


@pytest.mark.parametrize("bad", [{"F": np.nan}, {"F": -np.inf}, {"F": -1.0, "G": np.nan}])
def test_a_failure_is_never_the_answer(bad, capsys):
    task = Task(lambda x: {**bowl(x), "G": -1.0, **(bad if x[0] < 0 else {})}, n_ieq_constr=1)
    result = minimize(task, SAO(x0=[-0.5, 0]), ("n_eval", 8), seed=0, verbose=True)
    assert result.F == min(bowl(x)["F"] for x in task.calls if x[0] >= 0)
    assert len(capsys.readouterr().out.splitlines()) == 3 + 8


@pytest.mark.parametrize("termination", [("n_eval", 50), "soo"])
def test_if_all_fail_it_stops_early_with_no_answer(termination):
    task = Task(lambda x: {"F": np.nan, "G": 0.0}, n_ieq_constr=1)
    result = minimize(task, SAO(return_least_infeasible=True), termination)
    assert (result.X, result.success) == (None, False)
    assert "f is nan" in result.message
    assert len(task.calls) < 10


def test_history_and_callbacks_see_each_generation(tmp_path):
    seen = []
    result = minimize(
        Task(),
        SAO(batch_size=2, journal=tmp_path / "run.jsonl"),
        ("n_eval", 7),
        save_history=True,
        callback=lambda algorithm: seen.append(algorithm.opt[0].f),
    )
    assert [len(past.pop) for past in result.history] == [2, 4, 6, 7]
    assert [past.evaluator.n_eval for past in result.history] == [2, 4, 6, 7]
    assert [past.result().F[0] for past in result.history] == seen
    assert pickle.loads(pickle.dumps(result.history[-1])).opt[0].f == result.F


def test_a_callback_can_stop_the_run():
    result = minimize(Task(), SAO(), callback=lambda algorithm: algorithm.termination.terminate())
    assert result.data["sao"].nfev <= 2
    assert "termination stopped" in result.message


def test_vectorised_problems_and_parallel_runners_get_whole_batches():
    sizes = []

    class Vectorised(Problem):
        def _evaluate(self, X, out):
            sizes.append(len(X))
            out["F"] = [[bowl(x)["F"] for x in X]]

    one = minimize(Vectorised(2, xl=-1, xu=1), SAO(batch_size=4), ("n_eval", 10), seed=0)
    with ThreadPoolExecutor(2) as pool:
        task = Task(elementwise_runner=pool.map)
        other = minimize(task, SAO(batch_size=4), ("n_eval", 10), seed=0)
    assert sizes == [4, 4, 2]
    assert np.array_equal(one.pop.get("X"), other.pop.get("X"))


def test_ask_and_tell_in_any_order_with_extra_points():
    problem = Problem(2, xl=-1, xu=1)

    def evaluated(pop):
        F = np.array([[-x[0]] for x in pop.get("X")])
        return Evaluator().eval(StaticProblem(problem, F=F), pop)

    algorithm = SAO(batch_size=2).setup(problem, termination=("n_eval", 4), seed=0)
    algorithm.tell(evaluated(Population.new(X=np.array([[1.0, 0.1], [5.0, 0.0]]))))
    first, second = algorithm.ask(), algorithm.ask()
    with pytest.raises(RuntimeError, match="4 pending"):
        algorithm.ask()
    evaluated(first[:1])
    with pytest.raises(ValueError, match="0 values of F"):
        algorithm.tell(first)
    algorithm.tell(evaluated(second))
    assert algorithm.has_next()
    evaluated(first[1:])
    algorithm.tell(first)
    assert not algorithm.has_next()
    assert len(algorithm.pop) == 6
    assert algorithm.result().F == -1  # and not the point outside the bounds


@pytest.mark.parametrize("save_history", [False, True])
def test_a_checkpoint_goes_on_under_a_new_termination(save_history):
    whole = minimize(Task(), SAO(), ("n_eval", 9), seed=0)
    part = minimize(Task(), SAO(), ("n_eval", 6), seed=0, save_history=save_history).algorithm
    part = pickle.loads(pickle.dumps(part))
    part.termination = stop("n_eval", 9)
    assert np.array_equal(minimize(part.problem, part).pop.get("X"), whole.pop.get("X"))


def test_an_exception_loses_nothing_and_a_journal_repeats_nothing(tmp_path):
    def fragile(x):
        if len(broken.calls) == 4:
            raise OSError("no licence")
        return bowl(x)

    def run(task):
        return minimize(task, SAO(journal=tmp_path / "run.jsonl"), ("n_eval", 7), seed=0)

    with pytest.raises(OSError, match="no licence") as caught:
        run(broken := Task(fragile))
    assert caught.value.result.nfev == 3
    result, again = run(mended := Task()), run(idle := Task())
    assert np.array_equal(broken.calls[:3] + mended.calls, result.pop.get("X"))
    assert (len(mended.calls), len(idle.calls), again.algorithm.evaluator.n_eval) == (4, 0, 7)
    assert (again.F, again.message) == (result.F, result.message)
    with pytest.raises(ValueError, match="The journal has 0 values of G"):
        run(Task(n_ieq_constr=1))


@pytest.mark.parametrize(("vtype", "count"), [(int, 9), (bool, 4)])
def test_a_small_lattice_is_evaluated_once(vtype, count):
    box = {"xl": None, "xu": None} if vtype is bool else {}
    result = minimize(task := Task(vtype=vtype, **box), SAO(), ("n_eval", 50), seed=0)
    assert len(np.unique(task.calls, axis=0)) == len(task.calls) == count
    assert result.X.dtype == task.calls[0].dtype == vtype
    assert not result.X.any()


def test_mixed_variables_arrive_in_their_own_types():
    variables = {
        "t": variable.Real(bounds=(0, 1)),
        "n": variable.Integer(bounds=(1, 4)),
        "rib": variable.Binary(),
        "size": variable.Choice(options=[8, 2, 4]),
        "metal": variable.Choice(options=["steel", "brass"]),
    }
    x0 = {"t": 0.5, "n": 2, "rib": True, "size": 8, "metal": "brass"}
    task = Task(lambda x: {"F": x["t"] + x["n"] + x["size"]}, vars=variables)
    result = minimize(task, SAO(x0=x0, batch_size=2), ("n_eval", 8), seed=0)
    assert task.calls[0] == x0
    assert {tuple(map(type, x.values())) for x in task.calls} == {(float, int, bool, int, str)}
    assert result.X == min(task.calls, key=lambda x: task.fun(x)["F"])


@pytest.mark.parametrize(
    ("problem", "options", "message"),
    [
        ({"n_obj": 2}, {"method": "sao-krig"}, "one objective"),
        ({"xl": None}, {}, "give Task n_var, xl and xu"),
        ({"xu": np.inf}, {}, "must be finite"),
        ({"xu": np.ones(3)}, {}, "n_var = 2 entries"),
        ({"vtype": str}, {}, "vtype of float, int or bool"),
        ({"vars": {"a": variable.Variable()}}, {}, "'a' is a Variable"),
        ({"vars": {"a": variable.Real()}}, {}, r"\(a\) must be finite"),
        ({"vars": {"a": variable.Binary()}}, {"x0": [0]}, "must be a dict"),
        ({}, {"pop_size": 10}, "takes no pop_size"),
        ({}, {"batch_size": 0}, "batch_size must be"),
        ({}, {"termination": ("n_eval", 0)}, "termination's limit must be"),
    ],
)
def test_bad_input_costs_no_evaluation(problem, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        minimize(task := Task(**problem), SAO(**options))
    assert not task.calls


def test_several_objectives_give_a_front_that_a_journal_resumes(tmp_path, capsys):
    problem, journal = get_problem("bnh"), tmp_path / "run.jsonl"
    minimize(problem, SAO(journal=journal), ("n_eval", 6), seed=0)
    res = minimize(
        problem, SAO(journal=journal, batch_size=2), ("n_eval", 14), seed=0, verbose=True
    )
    assert "n_nds" in capsys.readouterr().out
    assert (res.success, len(res.pop), len(res.F) > 6) == (True, 14, True)
    assert np.array_equal(res.F[np.argsort(res.F[:, 0])], res.data["sao"].F)
