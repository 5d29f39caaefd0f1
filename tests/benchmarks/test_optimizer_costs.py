from itertools import count

import numpy as np
import pytest

from benchmarks import results
from benchmarks.measures import steps, unbudgeted
from benchmarks.suites import Case
from benchmarks.tables import optimizer as report_optimizer
from saokrig.gradient import check_kkt


@pytest.mark.parametrize("slack", steps.SLACK.values())
def test_the_fenced_problem_has_a_handful_of_active_constraints_at_its_optimum(slack):
    fun, optimum = steps.fenced(10, 50, slack), np.ones(10)
    g = np.asarray(fun(optimum).g)
    assert (np.sum(np.abs(g) < 1e-12), np.sum(g < -1e-4)) == (steps.ACTIVE, 50 - steps.ACTIVE)
    assert check_kkt(fun, optimum).kind == "minimum"


def test_a_step_leaves_out_the_function_and_the_first_design():
    ticks = count()

    def slow(x):
        for _ in range(100):
            next(ticks)
        return steps.lopsided(x)

    times = steps.step_times(slow, 2, 12, 0, clock=lambda: next(ticks))
    assert 0 < len(times) < 12
    assert set(times) == {2}  # one tick to ask, and one to tell


def test_the_plain_call_is_recorded_and_tabulated(tmp_path, monkeypatch):
    monkeypatch.setattr(results, "extra", lambda name: tmp_path / name)
    assert "| design | - | - |" in report_optimizer.tables()["unbudgeted"]
    row = unbudgeted.run(Case("design", "two_bar_truss", 1))
    assert 1 < row["solved_at"] < row["evaluations"]
    results.write(results.extra("unbudgeted"), [row])
    spent_after = row["evaluations"] - row["solved_at"]
    assert f"| 100% | {spent_after} | 0% | 100% | 0% |" in report_optimizer.tables()["unbudgeted"]
