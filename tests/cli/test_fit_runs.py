"""`saokrig fit` on what saokrig itself wrote: journals and histories."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from saokrig import Real, Response, explore, minimize_pareto, minimize_sao
from saokrig.cli import _fit, main
from saokrig.surrogates import load

SAMPLES = Path(__file__).parents[1] / "samples"
BEAM = {"w": (1, 10), "h": Real(1, 20, log=True)}


def beam(p):
    return {"ripple": np.sin(9 * p["w"] * p["h"]), "stress": 600 / (p["w"] * p["h"] ** 2)}


@pytest.fixture
def fit(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(_fit, "_save_plots", lambda *_: None)

    def fit(*arguments):
        assert main(["fit", *arguments, "--out", "m.json", "--force"]) == 0
        return load("m.json")

    return fit


@pytest.mark.parametrize(
    ("sample", "flags", "outputs"),
    [
        ("journal-1.jsonl", "--model polynomial", "f stress"),
        ("journal-2-arrays.jsonl", "--model polynomial", "f peak"),
        ("journal-2-explored.jsonl", "--model polynomial --ignore f", "gap"),
        ("journal-2-fit.jsonl", "--model polynomial --output curve[2]", "curve[2]"),
        ("journal-2-front.jsonl", "--model polynomial", "mass sag gap"),
        ("journal-2-richer.jsonl", "", "f"),
        ("program-1/plate.jsonl", "--model polynomial --output AREA", "area"),
    ],
)
def test_any_kind_of_journal_is_fitted_and_left_as_it_was(sample, flags, outputs, fit):
    shutil.copy(SAMPLES / sample, "run")
    assert " ".join(fit("run", *flags.split()).output_names_) == outputs
    assert Path("run").read_bytes() == (SAMPLES / sample).read_bytes()


def test_logarithms_are_taken_and_named_unless_refused(fit, capsys):
    explore(beam, BEAM, points=12, journal="run.jsonl", rng=0)
    model = fit("run.jsonl", "--output", "stress")
    assert "Logarithms: w, h, stress." in capsys.readouterr().out
    assert_allclose(model.predict([[2, 10]]), 3, rtol=1e-3)
    assert not fit("run.jsonl", "--output", "stress", "--no-logs").log_outputs_


def test_a_cheaper_models_results_are_left_out(fit):
    options = {"cheaper": [(lambda x: x @ x + 50, 0.1)], "max_evals": 6, "rng": 0}
    minimize_sao(lambda x: x @ x, [(-1, 2)] * 2, journal="run.jsonl", **options)
    model = fit("run.jsonl", "--model", "polynomial")
    assert_allclose(model.y_train_, (model.X_train_**2).sum(axis=1))


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--output mass", "no output 'mass', only 'f'"),
        ("--inputs f", "no variable 'f'"),
        ("--ignore f", "Choose with --output"),
        ("--sheet a", "is a journal"),
        ("--model polynomial", "'kind' is a category"),
    ],
)
def test_flags_that_do_not_suit_the_journal_are_refused(flags, message, fit, capsys):
    with pytest.raises(SystemExit, match="2"):
        fit(str(SAMPLES / "journal-2-richer.jsonl"), *flags.split())
    assert message in capsys.readouterr().err


@pytest.mark.parametrize("run", [explore, minimize_pareto])
def test_a_history_without_a_column_f_gives_just_its_variables(run, fit, capsys):
    run(lambda p: Response(beam(p)), BEAM, max_evals=8, rng=0).history.to_csv("runs.csv")
    for output in ("ripple", "stress"):
        model = fit("runs.csv", "--output", output, "--model", "polynomial")
        assert list(model.feature_names_in_) == ["w", "h"]
    assert not capsys.readouterr().err
