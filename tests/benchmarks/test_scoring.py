import numpy as np
import pytest

from benchmarks import report
from benchmarks.runner import run_cases, scores
from benchmarks.suites import Case, cases
from saokrig import Response
from saokrig.studies import Problem, compare


def score(fun, f_opt, points):
    problem = Problem(name="line", fun=fun, bounds=[(0, 1e3)], f_opt=f_opt)
    study = compare(problem, lambda task: list(map(task.f, points)), seeds=1, max_evals=2)
    return scores(study, study.runs[0])


def test_scores_are_the_shares_of_targets_met():
    # 0.9 meets the eleven targets from 1e2 down to 1.
    expected = {"final": 11 / 51, "area": 11 / 102, "solved": 0}
    assert score(lambda x: x[0], 0, [500, 500, 0.9, 0]) == pytest.approx(expected, abs=1e-4)


def test_with_constraints_only_feasible_points_count_and_targets_are_relative():
    found = score(lambda x: Response(x[0], [100 - x[0]]), 100, [99, 100.009])
    assert found == pytest.approx({"final": 16 / 26, "area": 8 / 26, "solved": 1}, abs=1e-4)


def test_a_suite_runs_through_the_study_harness():
    rows = run_cases(["saokrig", "COBYQA", "SLSQP"], [Case("design", "two_bar_truss", 1)], jobs=1)
    assert [(row["solved"], row["crashes"]) for row in rows] == [(1, 0)] * 3


def test_other_batches_share_no_run_with_the_scored_one():
    assert [len(cases(suite)) for suite in ("paper", "bbob-5", "design")] == [120, 72, 39]
    assert not set(cases("bbob-5")) & set(cases("bbob-5", batch=1))
    assert np.mean(Case("paper", "rastrigin_18", 1).problem().bounds, axis=1).all()


@pytest.mark.parametrize("page", report.PAGES, ids=lambda page: page.name)
def test_the_published_tables_are_those_of_the_stored_runs(page):
    text = page.read_text(encoding="utf-8")
    assert "<!-- end -->" in text
    assert report.refreshed(text) == text
