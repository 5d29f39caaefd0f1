import numpy as np
import pytest

from benchmarks import report
from benchmarks.recorder import BudgetSpentError, Recorder
from benchmarks.runner import run_case
from benchmarks.suites import Case, cases
from saokrig import Response
from saokrig.studies import Problem


def line(fun, f_opt):
    return Problem(
        name="", description="", fun=fun, bounds=((0, 1e3),), x0=(1,), f_opt=f_opt, x_opt=(0,)
    )


def test_a_distinct_point_counts_once():
    recorder = Recorder(line(lambda x: Response(x[0]), 0), budget=2)
    for x in (500, 500, 0.9, 500):
        recorder([x])
    with pytest.raises(BudgetSpentError):
        recorder([3])
    # 0.9 meets the eleven targets from 1e2 down to 1.
    assert recorder.scores() == pytest.approx({"final": 11 / 51, "area": 11 / 102, "solved": 0})


def test_with_constraints_only_feasible_points_count_and_targets_are_relative():
    recorder = Recorder(line(lambda x: Response(x[0], [100 - x[0]]), 100), budget=2)
    recorder([99])
    recorder([100.009])
    assert recorder.scores() == pytest.approx({"final": 16 / 26, "area": 8 / 26, "solved": 1})


@pytest.mark.parametrize("solver", ["saokrig", "COBYQA", "SLSQP"])
def test_solvers_run_under_the_recorder(solver):
    row = run_case(solver, Case("design", "two_bar_truss", 1))
    assert (row["solved"], row["crashes"]) == (1, 0)


def test_other_batches_share_no_run_with_the_scored_one():
    assert [len(cases(suite)) for suite in ("paper", "bbob-5", "design")] == [120, 72, 39]
    assert not set(cases("bbob-5")) & set(cases("bbob-5", batch=1))
    assert np.mean(Case("paper", "rastrigin_18", 1).problem().bounds, axis=1).all()


@pytest.mark.parametrize("page", report.PAGES, ids=lambda page: page.name)
def test_the_published_tables_are_those_of_the_stored_runs(page):
    text = page.read_text(encoding="utf-8")
    assert "<!-- end -->" in text
    assert report.refreshed(text) == text
