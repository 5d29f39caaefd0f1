"""Running the same script again, and scripts that have changed."""

import json
import time

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scipy.optimize import LinearConstraint, NonlinearConstraint

from saokrig import Choice, Integer, Optimizer, Real, Response, Status, minimize_sao
from saokrig.run._planner import Planner
from saokrig.trust._methods import METHODS

SQUARE = [(0, 1), (0, 1)]


def bowl(x):
    return float(np.sum((x - 0.3) ** 2) + 0.1 * np.sin(3 * x[0]) ** 4)


def plate(x):
    if x[0] > 0.8:
        raise RuntimeError("mesh")
    return Response(bowl(x), g={"stress": 0.8 - x.sum()}, info={"steps": 3})


def typo(x):
    raise NameError("bwol")


def assert_same(a, b):
    for name in ("X", "f", "g", "maxcv", "feasible"):
        assert_array_equal(getattr(a.history, name), getattr(b.history, name))
    assert (a.history.cause, a.history.info) == (b.history.cause, b.history.info)
    for name in ("fun", "nfev", "nit", "status", "converged", "message"):
        assert a[name] == b[name]


def rows(X):
    return sorted(map(tuple, X))


@pytest.mark.parametrize("method", METHODS)
def test_a_run_that_dies_ends_as_if_never_stopped(method, run, path):
    options = {"method": method, "x0": [0.7, 0.6], "constraints": LinearConstraint([1, 2], ub=2.5)}
    parts = [run(plate, journal=path, die=die, **options) for die in (3, 7, None)]
    unbroken = run(plate, **options)
    assert_same(parts[-1], unbroken)
    assert_array_equal(np.vstack([part.calls for part in parts]), unbroken.calls)


@pytest.mark.parametrize("options", [{}, {"noisy": True}])
def test_discrete_variables_resume_exactly(options, run, path):
    bounds = [Integer(0, 6), Choice([0.1, 0.25, 0.7]), Real(0, 1, step=0.1)]
    run(bowl, bounds, journal=path, die=10, **options)
    assert_same(run(bowl, bounds, journal=path, **options), run(bowl, bounds, **options))


@pytest.mark.parametrize("kind", [np.random.PCG64, np.random.MT19937, np.random.Philox])
def test_the_journal_remembers_the_generator(kind, run, path):
    run(bowl, journal=path, die=8, rng=np.random.Generator(kind(5)))
    assert_same(run(bowl, journal=path, rng=None), run(bowl, rng=np.random.Generator(kind(5))))


def test_a_finished_run_evaluates_nothing_and_only_a_larger_budget_extends_it(run, path):
    first = run(plate, journal=path)
    written = path.read_bytes()
    again = run(plate, journal=path)
    assert_same(again, first)
    assert (len(again.calls), path.read_bytes()) == (0, written)
    smaller = run(plate, journal=path, max_evals=5)
    assert (len(smaller.calls), smaller.nfev, smaller.fun) == (0, 12, first.fun)
    larger = run(plate, journal=path, max_evals=16)
    assert len(larger.calls) == 4
    assert_same(larger, run(plate, max_evals=16))


def test_a_converged_run_stays_finished(run, path):
    first = run(bowl, [(0, 1)], journal=path, max_evals=None)
    assert first.status == Status.CONVERGED
    assert_same(run(typo, [(0, 1)], journal=path, max_evals=None), first)


@pytest.mark.parametrize("change", [{"method": "sao-pr"}, {"x0": [0.9, 0.1]}])
def test_other_proposals_lose_nothing_and_resume_exactly_in_turn(change, run, path):
    first = run(bowl, journal=path, die=8)
    copy = path.with_name("copy.jsonl")
    copy.write_bytes(path.read_bytes())
    options = change | {"max_evals": 16}
    parts = [run(bowl, journal=path, die=die, **options) for die in (4, 3, None)]
    assert_same(parts[-1], run(bowl, journal=copy, **options))
    X = parts[-1].history.X
    assert_array_equal(X, np.vstack([part.calls for part in (first, *parts)]))
    assert len(np.unique(X, axis=0)) == parts[-1].nfev == 16
    assert "x0" not in change or change["x0"] in X.tolist()


ACTIONS = st.tuples(
    st.sampled_from(["ask", "tell", "tell", "done", "cancel", "extra"]), st.booleans()
)


@settings(max_examples=8)
@given(st.lists(ACTIONS, min_size=8, max_size=12))
def test_any_order_of_calls_survives_reopening(tmp_path_factory, actions):
    path = tmp_path_factory.mktemp("order") / "run.jsonl"

    def play(journal):
        optimizer = Optimizer([(0, 1)], rng=0, journal=journal)
        for x in optimizer.ask(3):
            optimizer.tell(x, bowl(x))
        for step, (action, reopen) in enumerate(actions):
            pending = optimizer.pending
            if action == "ask":
                optimizer.ask(2)
            elif action == "done":
                assert not optimizer.done
            elif action == "extra":
                optimizer.tell(x := np.array([step / 13.7 + 0.01]), bowl(x))
            elif action == "cancel" and len(pending):
                optimizer.cancel(pending[0])
            elif len(pending):
                optimizer.tell(pending[-1], bowl(pending[-1]))
            if reopen and journal and action != "done":
                optimizer.close()
                optimizer = Optimizer([(0, 1)], rng=0, journal=journal)
                optimizer.ask(len(optimizer.pending))
        optimizer.ask(1)
        return optimizer.pending.tolist(), optimizer.result().history.X.tolist()

    assert play(path) == play(None)


def test_points_that_were_running_come_first_within_the_budget(path):
    with Optimizer(SQUARE, journal=path) as optimizer:
        X = optimizer.ask(4)
        optimizer.tell(X[1], 1.0)
    with Optimizer(SQUARE, journal=path) as optimizer:
        assert_array_equal(optimizer.ask(4)[:3], X[[0, 2, 3]])
    with Optimizer(SQUARE, journal=path, max_evals=2) as optimizer:
        assert_array_equal(optimizer.ask(4), X[:1])
        optimizer.tell(X[0], 2.0)
        assert (optimizer.done, optimizer.result().status) == (True, Status.MAX_EVALS)


def test_one_script_asks_and_later_ones_tell_rounded_points_again_and_again(path):
    X = Optimizer(SQUARE, journal=path, max_evals=4).ask(4).round(4)
    for finished in (X[:2], X, X):
        with Optimizer(SQUARE, journal=path, max_evals=4) as optimizer:
            for x in finished:
                optimizer.tell(x, bowl(x))
    assert (optimizer.done, optimizer.result().nfev) == (True, 4)
    assert_array_equal(optimizer.result().history.X, X)


def test_an_old_result_told_again_does_not_settle_a_pending_point_beside_it(path):
    told, optimizer = [], Optimizer([(0, 1)], journal=path, rng=0)
    x = optimizer.ask()
    while not any(1e-6 < abs(x - old).item() < 1e-3 for old in told):
        optimizer.tell(x, bowl(x))
        told.append(x)
        x = optimizer.ask()
    optimizer.close()
    with Optimizer([(0, 1)], journal=path) as optimizer:
        for old in told:
            optimizer.tell(old, bowl(old))
        assert_array_equal(optimizer.pending, [x])
        assert_array_equal(optimizer.result().history.X, told)


def test_the_replay_does_not_use_up_max_time(run, path, monkeypatch):
    run(bowl, journal=path, die=4)
    clock, resume = [0.0], Planner.resume

    def slow(planner, events):
        clock[0] += 1000
        resume(planner, events)

    monkeypatch.setattr(time, "time", lambda: clock[0])
    monkeypatch.setattr(Planner, "resume", slow)
    assert run(bowl, journal=path, max_time=500).nfev == 12
    assert clock == [1000]


@pytest.mark.parametrize(("method", "budget"), [*((m, 10) for m in METHODS), ("auto", 3)])
def test_a_mended_typo_leaves_no_trace(method, budget, run, path):
    options = {"method": method, "max_evals": budget}
    for _ in range(2):
        failed = run(typo, journal=path, **options)
        assert failed.status == Status.FAILURES
        assert failed.nfev == len(failed.calls) > 0
    written = path.read_bytes()
    assert_same(run(bowl, journal=path, **options), run(bowl, **options))
    assert path.read_bytes().startswith(written)


def test_the_points_of_an_outage_are_tried_again(run, path):
    run(bowl, [(0, 1)], journal=path, max_evals=4)
    outage = run(typo, [(0, 1)], journal=path, max_evals=27)
    assert outage.status == Status.FAILURES
    parts = [run(bowl, [(0, 1)], journal=path, max_evals=27, die=die) for die in (5, None)]
    calls = np.vstack([part.calls for part in parts])
    assert_array_equal(calls[:8], outage.calls[:8])
    assert not np.isin(outage.calls[8:], calls).any()  # those only checked for the outage
    assert (parts[1].nfev, parts[1].history.failed.any(), parts[1].success) == (27, False, True)


def test_other_failures_stay_until_retry_failed(run, path):
    first = run(plate, journal=path, x0=[0.9, 0.9], die=2)
    kept = run(plate, journal=path, x0=[0.9, 0.9])
    failed = kept.history.X[kept.history.failed]
    assert (len(kept.calls), first.history.failed.all()) == (11, True)
    for _ in range(2):
        assert len(run(plate, journal=path).calls) == 0
        assert rows(run(plate, journal=path, retry_failed=True).calls) == rows(failed)
    mended = run(lambda x: Response(0.0, {"stress": -1}), journal=path, retry_failed=True)
    assert (mended.fun, mended.nfev, mended.history.failed.any()) == (0, 12, False)
    with pytest.raises(ValueError, match="needs journal"):
        Optimizer(SQUARE, retry_failed=True)


@pytest.mark.parametrize(
    ("bounds", "message"),
    [
        ([(0, 1)], "2 variables, not 1"),
        ([(0, 1), (0, 2)], r"'x1' in \[0.0, 1.0\] where this run has 'x1' in \[0.0, 2.0\]"),
        ([(0, 1), Integer(0, 1)], "in steps of 1"),
        ([(0, 1), Real(0, 1, name="width")], "'width'"),
    ],
)
def test_other_variables_are_refused_before_any_evaluation(bounds, message, run, path):
    run(bowl, journal=path, die=3)
    written = path.read_bytes()
    with pytest.raises(ValueError, match=f"another problem.*{message}"):
        Optimizer(bounds, journal=path)
    assert path.read_bytes() == written
    assert run(bowl, journal=path, max_evals=3).nfev == 3


def test_other_columns_are_refused_and_the_paid_result_is_kept(run, path):
    run(plate, journal=path, die=4)
    with Optimizer(SQUARE, journal=path) as optimizer:
        x = optimizer.ask()
        with pytest.raises(ValueError, match=r"(?s)\['stress'\].*\['sag'\].*another problem"):
            optimizer.tell(x, Response(0.125, {"sag": 1}))
    ((point, response),) = optimizer.result().refused
    assert (point.tolist(), response) == (x.tolist(), Response(0.125, {"sag": 1}, {}))
    assert json.loads(path.read_text().splitlines()[-1])["f"] == 0.125
    assert_same(run(plate, journal=path), run(plate))


def test_a_result_refused_for_its_tolerances_counts_once_they_are_mended(run, path):
    with pytest.raises(ValueError, match="one for each feasibility_tol"):
        run(plate, journal=path, feasibility_tol=[1e-6, 1e-6])
    mended = run(plate, journal=path)
    assert len(mended.calls) == 11
    assert_same(mended, run(plate))


def test_other_limits_of_an_expensive_constraint_are_refused(path, spy):
    def at_least(limit):
        return {"constraints": NonlinearConstraint(sum, limit, np.inf), "max_evals": 4}

    minimize_sao(bowl, SQUARE, journal=path, **at_least(0.5))
    before, fun = path.read_bytes(), spy(bowl)
    for option in ("journal", "data"):
        with pytest.raises(ValueError, match=r"limits of constraints\[0\] were"):
            minimize_sao(fun, SQUARE, **{option: path}, **at_least(1.5))
    assert minimize_sao(fun, SQUARE, journal=path, **at_least(0.5)).nfev == 4
    assert (fun.calls, path.read_bytes()) == ([], before)


def test_a_retry_that_a_new_constraint_rules_out_is_not_run(run, path):
    def mesher(x):
        return np.nan if x.sum() > 1.05 else bowl(x)

    assert run(mesher, journal=path, max_evals=8).history.failed.any()
    limit = LinearConstraint([1, 1], ub=1.05)
    result = run(mesher, journal=path, constraints=limit, retry_failed=True)
    assert (result.nfev, result.history.failed.any()) == (12, False)


def test_ctrl_c_at_a_typo_leaves_nothing_charged(path):
    def typo(x, calls=iter(range(9))):  # noqa: B008
        raise KeyboardInterrupt if next(calls) == 3 else NameError

    with pytest.raises(KeyboardInterrupt):
        minimize_sao(typo, SQUARE, journal=path)
    assert not minimize_sao(bowl, SQUARE, journal=path, max_evals=6).history.failed.any()


def test_an_outage_that_the_space_ends_is_named_with_its_remedy(run, path):
    values = iter([3.0, 2.0, 1.0])
    result = run(lambda x: next(values, np.nan), [Integer(0, 2)] * 2, journal=path)
    assert result.status == Status.EXHAUSTED
    assert "retry_failed=True" in result.message
