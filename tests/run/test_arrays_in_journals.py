"""Arrays and outputs in a journal: kept exactly, never lost, and good for any goal."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from saokrig import Max, MaxAbs, Optimizer, Response, SumOfSquares, calibrate, minimize_sao
from saokrig.run import StoredRun

SAMPLES = Path(__file__).parents[1] / "samples"
BOX, T = [(0, 1), (0, 1)], np.linspace(0, 1, 8)


def curve(x):
    return np.exp(x[0] * T) - x[1] - 1.2 * T


def whole(x):
    return Response(SumOfSquares(curve(x)), {"peak": Max(curve(x)) - 0.1})


def outputs(x):
    return {"curve": curve(x), "mass": x.sum()}


def squares(x, outputs):
    return SumOfSquares(outputs["curve"])


def peak(x, outputs):
    return Response(MaxAbs(outputs["curve"]), {"mass": outputs["mass"] - 1.5})


def never(x):
    raise AssertionError


def version(path):
    return json.loads(path.read_text(encoding="utf-8-sig").splitlines()[0])["version"]


@pytest.mark.parametrize(("fun", "goal"), [(whole, None), (outputs, peak)])
@pytest.mark.parametrize("die", [2, 9])
def test_a_resumed_run_equals_an_unbroken_one(fun, goal, die, run, path):
    before = run(fun, goal=goal, journal=path, die=die)
    after = run(fun, goal=goal, journal=path)
    assert_array_equal(np.vstack([before.calls, after.calls]), run(fun, goal=goal).calls)
    assert_array_equal(StoredRun.read(path).result().history.g, after.history.g)


def test_a_checkpoint_holds_the_models_of_arrays(run, path):
    run(whole, journal=path, max_evals=108, die=104)
    assert '"checkpoint": "' in path.read_text()
    assert_array_equal(
        run(whole, journal=path, max_evals=108).calls, run(whole, max_evals=108).calls[103:]
    )


@pytest.mark.parametrize("resaved", [False, True])
def test_the_version_rises_only_with_the_first_array(resaved, run, path):
    numbers = run(lambda x: float(whole(x).f), journal=path, max_evals=4)
    if resaved:
        lines = (
            json.dumps(json.loads(line), separators=",:") for line in path.read_text().splitlines()
        )
        path.write_text("\r\n".join(lines), encoding="utf-8-sig", newline="")
    assert version(path) == 1
    arrays = run(lambda x: whole(x).f, journal=path)
    assert (version(path), len(arrays.calls)) == (2, 8)
    assert_array_equal(StoredRun.read(path).result().history.f[:4], numbers.history.f)


def test_arrays_take_under_eleven_bytes_an_entry_and_a_damaged_one_is_noticed(run, path):
    run(lambda x: Max(np.sin(x[0] + np.arange(10_000))), journal=path, max_evals=3)
    assert path.stat().st_size < 11 * 30_000
    text = path.read_text()
    place = text.index('"f8"') + 5000
    path.write_text(text[:place] + "AB"[text[place] == "A"] + text[place + 1 :])
    with pytest.raises(ValueError, match="checksum"):
        StoredRun.read(path)


@pytest.mark.parametrize("form", ["journal", "result", "pair"])
def test_earlier_outputs_serve_another_goal(form, run, path):
    first = run(outputs, goal=squares, journal=path)
    pair = first.history.X, first.history.outputs
    data = {"journal": path, "result": first, "pair": pair}[form]
    history = Optimizer(BOX, goal=peak, data=data).result().history
    assert_array_equal(history.f, [np.abs(curve(x)).max() for x in first.calls])
    assert history.g_names == ("mass",)


def test_earlier_arrays_are_modelled_and_a_table_without_them_still_counts(run, path, tmp_path):
    first = run(whole, journal=path, max_evals=5)
    first.history.to_csv(table := tmp_path / "runs.csv")
    assert Optimizer(BOX, data=path)._run.ledger.outcomes[0].reductions.keys() == {"f", "g.peak"}
    assert run(whole, data=table).fun == pytest.approx(run(whole, data=first).fun, rel=1e-5)


def test_a_changed_goal_on_the_same_journal_costs_no_run_and_reaches_the_report(run, path):
    run(outputs, goal=squares, journal=path)
    changed = run(never, goal=peak, journal=path)
    report = StoredRun.read(path).result()
    assert (len(changed.calls), report.history.g_names) == (0, ("mass",))
    assert report.fun == changed.fun == np.abs(curve(changed.x)).max()
    size = path.stat().st_size
    run(never, goal=peak, journal=path)
    assert path.stat().st_size == size


def test_a_goal_refuses_earlier_results_without_outputs(run, path, spy):
    run(sum, journal=path, max_evals=3)
    for role in ("data", "journal"):
        with pytest.raises(ValueError, match="no outputs to apply the goal to"):
            minimize_sao(fun := spy(outputs), BOX, goal=peak, **{role: path})
        assert not fun.calls


def test_a_goal_that_raises_loses_and_repeats_nothing(path, spy):
    fun, options = spy(outputs), {"journal": path, "max_evals": 6, "rng": 0}
    for _ in range(2):
        with pytest.raises(ValueError, match="the goal raised KeyError: 'curv'"):
            minimize_sao(fun, BOX, goal=lambda x, o: o["curv"], **options)
    assert len(fun.calls) == 1
    assert minimize_sao(fun, BOX, goal=squares, **options).nfev == len(fun.calls) == 6


@pytest.mark.parametrize(
    ("wrap", "goal", "words"),
    [
        (SumOfSquares, None, "length of the array in f changed from 8 to 7"),
        (lambda v: {"curve": v}, squares, r"output 'curve' changed from \(8,\) to \(7,\)"),
    ],
)
def test_a_length_that_changes_stops_the_run_and_is_kept(wrap, goal, words, path, spy):
    fun = spy(lambda x: wrap(curve(x)[len(fun.calls) == 4 :]))
    options = {"goal": goal, "journal": path, "max_evals": 7, "rng": 0}
    with pytest.raises(ValueError, match=words) as error:
        minimize_sao(fun, BOX, **options)
    assert (error.value.result.nfev, len(error.value.result.refused)) == (3, 1)
    assert (minimize_sao(fun, BOX, **options).nfev, len(fun.calls)) == (7, 8)


@pytest.mark.parametrize(
    ("wrong", "words"),
    [
        (lambda x: Max(np.zeros(100_001)), "the limit is 100,000"),
        (lambda x: Max([]), "empty"),
        (outputs, "need goal="),
    ],
)
def test_an_output_that_can_never_work_stops_the_run_at_once(wrong, words, spy):
    with pytest.raises(ValueError, match=words):
        minimize_sao(fun := spy(wrong), BOX)
    assert len(fun.calls) == 1


def test_the_sample_of_arrays_in_version_2_opens_whole(run, path):
    shutil.copy(SAMPLES / "journal-2-arrays.jsonl", path)
    ledger = StoredRun.read(path).ledger
    for x, outcome in zip(ledger.X, ledger.outcomes, strict=True):
        assert outcome.cause or outcome.g["peak"]._terms[0].entries == pytest.approx(curve(x))
    assert len(run(whole, journal=path, max_evals=len(ledger) + 1).calls) == 1


def test_the_sample_of_a_calibration_in_version_2_opens_whole(path):
    shutil.copy(SAMPLES / "journal-2-fit.jsonl", path)
    report = StoredRun.read(path).result()
    assert report.fun == pytest.approx(np.sum((curve(report.x) - 0.1) ** 2))
    again = calibrate(never, {"curve": np.full(8, 0.1)}, BOX, journal=path, max_evals=report.nfev)
    assert again.fun == pytest.approx(report.fun)
