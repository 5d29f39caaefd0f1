"""Saving as results come, going on, and the format."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from saokrig import Real
from saokrig.studies import Problem, compare, load_study
from saokrig.studies._folder import Folder

SAMPLE = Path(__file__).parents[1] / "samples" / "study-1"
SETTINGS = {"seeds": 2, "max_evals": 12}


def bowl(x):
    return float(np.sum((x - 0.3) ** 2)) if x[0] > 0.15 else np.nan


def square(fun=bowl, **fields):
    return Problem(
        **{"name": "bowl", "fun": fun, "bounds": [(0, 1)] * 2, "x0": (0.9, 0.8)} | fields
    )


def assert_same_runs(study, other):
    assert len(study.runs) == len(other.runs) > 0
    for run, twin in zip(study.runs, other.runs, strict=True):
        assert (run.problem, run.solver, run.seed) == (twin.problem, twin.solver, twin.seed)
        assert_array_equal(
            np.c_[run.history.X, run.history.f], np.c_[twin.history.X, twin.history.f]
        )


@pytest.mark.parametrize("stop_at", [2, 7, 13, 30])
def test_an_interrupted_study_goes_on_and_pays_for_nothing_twice(stop_at, tmp_path, spy):
    def interrupted(x):
        if len(first.calls) == stop_at:
            raise KeyboardInterrupt
        return bowl(x)

    first, second, straight, solvers = spy(interrupted), spy(bowl), spy(bowl), ["auto", "pymoo-de"]
    with pytest.raises(KeyboardInterrupt) as raised:
        compare(square(first), solvers, out=tmp_path, **SETTINGS)
    assert len(raised.value.result.runs) == len(load_study(tmp_path).runs) == (stop_at - 2) // 11
    for log in tmp_path.glob("runs/*.log"):
        log.write_text(log.read_text() + '\n{"x": [0.5, 0.')  # as a power cut leaves it
    resumed = compare(square(second), solvers, out=tmp_path, **SETTINGS)
    assert_same_runs(resumed, compare(square(straight), solvers, **SETTINGS))
    assert_array_equal([*first.calls[:-1], *second.calls], straight.X)
    assert not list(tmp_path.glob("runs/*.log"))


def test_a_finished_study_costs_nothing_and_can_grow(tmp_path, spy):
    study, fun = compare(square(), "slsqp", out=tmp_path, **SETTINGS), spy(bowl)
    assert_same_runs(study, compare(square(fun), "slsqp", out=tmp_path, **SETTINGS))
    assert_same_runs(study, load_study(tmp_path))
    assert not fun.calls
    compare([square(), "branin"], "cobyqa", out=tmp_path, seeds=[1, 5], max_evals=12)
    whole = load_study(tmp_path)
    assert (whole.problems, whole.solvers) == (("bowl", "branin"), ("slsqp", "cobyqa"))
    assert (whole.seeds, len(whole.runs)) == ((0, 1, 5), 6)


def test_an_outage_is_reported_and_its_failures_can_be_retried(tmp_path, spy):
    def licensed(x):
        if len(first.calls) > 3:
            raise OSError("no licence")
        return x.sum()

    first, second, straight = spy(licensed), spy(np.sum), spy(np.sum)
    study = compare(square(first), "auto", out=tmp_path, **SETTINGS)
    assert study.table()[0]["failed_calls"] == sum(r.history.failed.sum() for r in study.runs) > 9
    assert "calls of bowl failed, most often with: OSError: no licence" in str(study)
    retried = compare(square(second), "auto", out=tmp_path, retry_failed=True, **SETTINGS)
    assert_same_runs(retried, compare(square(straight), "auto", **SETTINGS))
    assert_array_equal([*first.calls[:3], *second.calls], straight.X)


def test_a_mended_solver_is_run_again_on_what_its_crash_had_paid_for(tmp_path, spy):
    fun = spy(bowl)
    for last in ("a typo", [0.4, 0.4]):

        def mine(task, last=last):
            return task.f([0.5, 0.5]), task.f(last)

        (run,) = compare(square(fun), mine, seeds=1, out=tmp_path).runs
    assert (run.error, len(run.history)) == (None, 2)
    assert fun.X.tolist() == [[0.9, 0.8], [0.5, 0.5], [0.4, 0.4]]


@pytest.mark.parametrize(
    ("problem", "solvers", "settings", "message"),
    [
        (square(bounds=[(0, 2)] * 2), "slsqp", {}, "bounds of the problem 'bowl' was"),
        (
            square(),
            "slsqp",
            {"max_evals": 13},
            "max_evals of the problem 'bowl' was 12, and is now 13",
        ),
        (square(), "slsqp", {"restart": True}, "restart"),
        (square(), {"slsqp": "cobyqa"}, {}, "the solver 'slsqp' was slsqp"),
    ],
)
def test_another_study_under_the_same_names_is_refused(
    problem, solvers, settings, message, tmp_path
):
    compare(square(), "slsqp", out=tmp_path, **SETTINGS)
    before = {file: file.read_bytes() for file in tmp_path.rglob("*.json")}
    with pytest.raises(ValueError, match=message):
        compare(problem, solvers, out=tmp_path, **SETTINGS | settings)
    assert before == {file: file.read_bytes() for file in tmp_path.rglob("*.json")}


def test_one_study_at_a_time(tmp_path):
    with Folder(tmp_path).claimed(), pytest.raises(ValueError, match="Another process"):
        compare(square(), "slsqp", out=tmp_path)


def test_a_full_disk_stops_the_study_and_is_not_blamed_on_the_solver(tmp_path, monkeypatch, spy):
    def full(*_):
        raise OSError("No space left on device")

    monkeypatch.setattr(Folder, "log", full)
    fun = spy(bowl)
    with pytest.raises(OSError, match="No space left"):
        compare(square(fun), "auto", out=tmp_path)
    assert (len(fun.calls), load_study(tmp_path).runs) == (1, ())


def test_names_cannot_leave_the_folder_or_collide(tmp_path):
    problems = {
        name: square() for name in ("../../up", "a/b", "a:b", "A:B", "x" * 500, "판 스프링")
    }
    compare(problems, "slsqp", out=tmp_path / "study", seeds=1)
    assert load_study(tmp_path / "study").problems == tuple(problems)
    assert len(list((tmp_path / "study" / "runs").glob("*.json"))) == len(problems)
    assert [path.name for path in tmp_path.iterdir()] == ["study"]


def test_the_files_are_strict_json(tmp_path):
    compare(square(), lambda task: task.f([0, 0]), out=tmp_path, seeds=1)
    for file in tmp_path.rglob("*.json"):
        assert json.loads(file.read_text(), parse_constant=pytest.fail)["version"] == 1
    assert load_study(tmp_path).runs[0].history.cause == ("f is nan",)


def test_format_1_opens_whole():
    study = load_study(SAMPLE)
    assert (study.problems, study.solvers, study.seeds) == (("plate",), ("sao-pr", "mine"), (0,))
    ours, mine = study.runs
    assert (ours.history.x_names, ours.history.g_names) == (("width", "x1"), ("stress",))
    assert (len(ours.history), ours.history.region[-1].outline.shape) == (7, (5, 2))
    assert (mine.error, mine.history.failed.tolist()) == ("KeyError: 'step'", [False, True])
    assert mine.history.f[0] == study.table()[1]["best_f"] == 2.5


def test_the_log_of_format_1_is_replayed(tmp_path, spy):
    folder, fun = shutil.copytree(SAMPLE, tmp_path / "copy"), spy(bowl)
    bounds = [Real(1, 4, name="width"), (0, 1)]
    problem = Problem(name="plate", fun=fun, bounds=bounds, x0=(3, 0.5), f_opt=1.5)
    study = compare(problem, {"mine": lambda t: t.f([2, 0.5])}, seeds=1, max_evals=7, out=folder)
    assert (study.runs[0].history.f.tolist(), fun.calls) == ([2.5], [])


@pytest.mark.parametrize("pattern", ["study.json", "runs/plate-sao*.json"])
@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: text[: len(text) // 2], "is damaged"),
        (lambda text: "", "is damaged"),
        (lambda text: text.replace('"x":', '"y":'), "is damaged"),
        (lambda text: '{"name": "another program"}', "not part of a saokrig comparison"),
        (lambda text: text.replace('"version": 1', '"version": 2'), "upgrade saokrig"),
    ],
)
def test_an_unreadable_file_is_named(pattern, damage, message, tmp_path):
    (file,) = Path(shutil.copytree(SAMPLE, tmp_path / "copy")).glob(pattern)
    file.write_text(damage(file.read_text()))
    with pytest.raises(ValueError, match=f"{file.name}.* {message}"):
        load_study(tmp_path / "copy")


def test_a_folder_without_a_study_says_so(tmp_path):
    with pytest.raises(ValueError, match="holds no comparison"):
        load_study(tmp_path)
