import numpy as np
import pytest

from benchmarks import results
from benchmarks.measures.everyday import gain_nearby
from benchmarks.problems.everyday import Stated
from benchmarks.runner import profile, run_cases, scores
from benchmarks.suites import GROUPS, Case, cases, complete
from benchmarks.tables import profiles, report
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


def test_a_profile_is_the_share_met_after_each_part_of_the_budget():
    problem = Problem(name="line", fun=lambda x: x[0], bounds=[(0, 1e3)], f_opt=0)
    points = [*range(500, 519), 0.9, *range(600, 620), 0]  # the 20th and the 41st improve
    study = compare(problem, lambda task: list(map(task.f, points)), seeds=1, max_evals=60)
    assert profile(study, study.runs[0]).split() == ["0"] * 9 + ["22"] * 11 + ["100"] * 10


def stored(solver, suite, **columns):
    row = {"solver": solver, "suite": suite, "final": 0.5, "area": 0.25}
    return [row | {"problem": case.name, "seed": case.seed} | columns for case in cases(suite)]


def test_runs_without_a_profile_are_stored_beside_others_and_named_as_left_out(tmp_path):
    rows = stored("egobox", "design") + stored("SLSQP", "design", profile="10 50")
    results.write(tmp_path / "scores.csv", rows)
    rows = results.read(tmp_path / "scores.csv")
    assert profiles.curves(rows, "design") == {"SLSQP": pytest.approx([0.1, 0.5])}
    assert profiles.left_out(rows).endswith(": egobox on `design`.")


def test_the_groups_share_out_the_functions_and_mark_a_peer_that_leads():
    assert [n for first, last in GROUPS.values() for n in range(first, last + 1)] == [*range(1, 25)]
    ours = [row | {"final": row["problem"] != "f6"} for row in stored("saokrig", "bbob-2")]
    peers = stored("COBYQA", "bbob-2", final=0.8) + stored("SLSQP", "bbob-2", final=0.7)
    table = report.groups_table(ours + peers + stored("PyBADS", "bbob-2"))
    assert "(f6-f9) | 0.750 / 0.250 | **0.800 / 0.250** | 0.700 / 0.250 (SLSQP) |" in table
    assert table.count("**") == 2
    assert "(f6-f9) | - | 0.800 / 0.250 |" in report.groups_table(peers)


def test_a_lead_is_paired_by_seed_and_a_seed_counts_only_if_it_is_whole():
    ours = [row | {"final": 0.5 + row["seed"] / 10} for row in stored("saokrig", "bbob-2")]
    peer = complete(stored("COBYQA", "bbob-2")[: 3 * 24 + 5], "COBYQA", "bbob-2")
    assert results.lead(ours, peer, "final") == "+0.200 ± 0.248"  # t = 4.30 for three seeds
    assert "| 0.500 / 0.250 (3) |" in report.scores_table(ours + peer)


def test_the_check_of_an_answer_finds_a_gain_only_within_the_limits():
    problem = Stated(lambda x: np.array([1 + x @ x, 0.5 - x[0]]), np.tile([-5.0, 5.0], (2, 1)))
    assert gain_nearby(problem, np.array([0.5, 0])) < 1e-8
    assert gain_nearby(problem, np.array([0.5, 0.1])) == pytest.approx(0.01 / 1.26, rel=1e-4)
    assert gain_nearby(problem, np.array([0.4, 0])) == np.inf


def test_a_suite_runs_through_the_study_harness():
    rows = run_cases(["saokrig", "COBYQA", "SLSQP"], [Case("design", "two_bar_truss", 1)], jobs=1)
    assert [(row["solved"], row["crashes"]) for row in rows] == [(1, 0)] * 3


def test_other_batches_share_no_run_with_the_scored_one():
    assert [len(cases(suite)) for suite in ("paper", "bbob-5", "design")] == [120, 240, 39]
    assert len(cases("dynamic")) == 24
    assert not set(cases("bbob-5")) & set(cases("bbob-5", batch=1))
    assert np.mean(Case("paper", "rastrigin_18", 1).problem().bounds, axis=1).all()


@pytest.mark.parametrize("page", report.PAGES, ids=lambda page: page.name)
def test_the_published_tables_are_those_of_the_stored_runs(page):
    text = page.read_text(encoding="utf-8")
    assert "<!-- end -->" in text
    assert report.refreshed(text) == text
