import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from saokrig import Real, Response, minimize_sao
from saokrig.cli import _fit, main
from saokrig.plots import _files
from saokrig.surrogates import load
from saokrig.tables._writing import write_csv

A, B, C = np.random.default_rng(0).uniform(1, 2, (3, 20)).round(4)
Y = A**2 + 3 * B
RUN = np.arange(1, 21)


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def fitted(monkeypatch):
    """Fit a polynomial to these columns, without the plots, which are slow."""
    monkeypatch.setattr(_fit, "_save_plots", lambda *_: None)

    def run(columns, flags=""):
        if columns:
            write_csv("runs.csv", [list(columns), *zip(*columns.values(), strict=True)])
        command = ["fit", "runs.csv", "--model", "polynomial", *shlex.split(flags)]
        assert main(command + ["--output", "y"] * ("--output" not in flags)) == 0
        return load("runs-model/model.json")

    return run


def gap(values, row, filler=None):
    return [filler if i == row else value for i, value in enumerate(values)]


def test_the_manuals_commands_run_and_save_a_model_with_its_plots(capsys):
    page = (Path(__file__).parents[2] / "docs/explore/fit-and-predict.md").read_text(
        encoding="utf-8"
    )
    for text, name in zip(
        re.findall(r"```csv\n(.*?)```", page, re.S), ("runs", "points"), strict=True
    ):
        Path(f"{name}.csv").write_text(text)
    for command in re.findall(r"^saokrig (.*)", page, re.M):
        assert main(shlex.split(command)) == 0
    out, err = capsys.readouterr()
    assert "stress: GOOD" in out
    assert "length scale" in out
    assert "height is outside" in err
    pictures = {path.name for path in Path("runs-model").glob("*.png")}
    assert pictures == {f"stress-{kind}.png" for kind in ("predictions", "slices", "sobol")}


@pytest.mark.parametrize(
    ("name", "values", "reason"),
    [
        ("Run", RUN[::-1] * 7, "labels the runs"),
        ("", RUN - 1, "labels the runs"),
        ("Versuch", RUN + 100, "counts the rows"),
        ("who", gap(["Kim"] * 20, 3, "2nd try"), "text"),
        ("when", ["2024-03-01"] * 20, "dates or times"),
        ("spare", [None] * 20, "empty"),
        ("check", gap([None] * 20, 4, 1.5), "mostly empty"),
    ],
)
def test_a_column_that_is_no_input_is_left_out_and_named(name, values, reason, fitted, capsys):
    model = fitted({name: values, "a": A, "b": B, "y": gap(Y, 2, "#N/A")})
    out, err = capsys.readouterr()
    assert (list(model.feature_names_in_), err) == (["a", "b"], "")
    assert re.search(rf"{name}\S* +{reason}", out)
    assert "19 runs, and 1 skipped that failed or lack a number (row 4)" in out
    assert_allclose(model.y_train_, np.delete(Y, 2))


@pytest.mark.parametrize(
    ("columns", "inputs", "doubt"),
    [
        ({"a": A, "b": B, "y": Y, "mass": A * B, "cpu_time": C}, "a b", ""),
        ({"a": A, "b": B, "y": gap(Y, 2), "c": gap(C, 2)}, "a b", ""),
        ({"a": A, "b": gap(B, 2), "y": gap(Y, 2)}, "a b", "missing where runs failed"),
        ({"mass": A * B, "y": Y, "b": B, "a": A}, "mass b a", "'a' is taken as an input"),
        ({"y": Y, "a": A, "index": B}, "a index", ""),
        ({"a": A, "y": Y, "b": B}, "a b", "'b' is taken as an input, but stands after an output"),
        ({"a": A, "b": B, "mass": A * B, "y": Y}, "a b mass", "follows from the inputs"),
    ],
)
def test_other_results_are_left_out_or_doubted(columns, inputs, doubt, fitted, capsys):
    assert " ".join(fitted(columns).feature_names_in_) == inputs
    err = capsys.readouterr().err
    assert doubt in err if doubt else not err


def test_flags_choose_the_columns_and_their_noise(fitted):
    columns = {"a": A, "B (mm)": B, "c": C, "y": Y, "z": A, "s": C / 10}
    model = fitted(columns, "--output z --output y --inputs b a --noise s --noise s")
    assert list(model.feature_names_in_) + list(model.output_names_) == ["B (mm)", "a", "z", "y"]
    assert_allclose(model._data.noise, np.c_[C, C] / 10)
    model = fitted(columns, "--ignore c z --ignore s --force --degree 1")
    assert (list(model.feature_names_in_), model.degree) == (["a", "B (mm)"], 1)


def test_the_verdict_counts_rows_as_the_spreadsheet_does(fitted, capsys):
    fitted({"a": gap(A, 0), "t": [2] * 20, "b": B, "y": gap(Y, 9, 50)}, "--degree 1")
    out = capsys.readouterr().out
    assert "Worst predicted rows: 11 (" in out
    assert "constant at 2" in out


def test_a_history_gives_just_its_variables(fitted):
    bounds = [Real(0, 1, name="run"), Real(1, 2, name="time")]
    result = minimize_sao(lambda x: Response(x @ x, g={"y": -x[0]}), bounds, max_evals=5, rng=0)
    result.history.to_csv("runs.csv")
    assert_allclose(fitted(None).X_train_, result.history.X)


def test_a_model_is_replaced_only_by_force_and_the_table_never(fitted, capsys):
    fitted({"a": A, "y": Y})
    with pytest.raises(SystemExit):
        fitted(None)
    assert "--force" in capsys.readouterr().err
    before = Path("runs.csv").rename("runs.json").read_bytes()
    with pytest.raises(SystemExit):
        main(["fit", "runs.json", "--output", "y", "--out", "runs.json", "--force"])
    assert Path("runs.json").read_bytes() == before


@pytest.mark.parametrize(
    ("columns", "flags", "message"),
    [
        ({"a": A, "z": Y}, "", "no column for 'y'"),
        ({"a": A, "y": Y}, "--ignore q", "no column for 'q'"),
        ({"a": A, "y": Y}, "--inputs a y", "given twice"),
        ({"a": gap(A, 3, "12 kg"), "y": Y}, "", "row 5, column A"),
        ({"a": A, "y": [None] * 20}, "", "missing in 'y'"),
        ({"a": [], "y": []}, "", "no rows"),
        ({"a": A[:2], "y": Y[:2]}, "", "at least 3"),
        ({"a": [1] * 20, "y": Y}, "", "No input varies"),
        ({"run": RUN, "y": Y}, "", "no column of inputs"),
        ({"a": A, "a ": B, "y": Y}, "", "two columns for 'a'"),
        ({"a": A, "y": Y, "s": -B}, "--noise s", "cannot be negative"),
        ({"a": A, "y": Y}, "--out runs.csv", "is a file"),
    ],
)
def test_mistakes_get_a_message_and_nothing_is_written(columns, flags, message, fitted, capsys):
    with pytest.raises(SystemExit, match="2"):
        fitted(columns, flags)
    assert message in capsys.readouterr().err
    assert [path.name for path in Path().iterdir()] == ["runs.csv"]


def test_help_loads_no_heavy_library():
    script = (
        "import sys, saokrig.cli._fit, saokrig.cli._predict; "
        "print({'matplotlib', 'sklearn'} & set(sys.modules))"
    )
    root = Path(__file__).parents[2]
    assert subprocess.check_output([sys.executable, "-c", script], cwd=root).strip() == b"set()"


def test_headings_that_no_font_has_get_one_line(monkeypatch, capsys):
    monkeypatch.setattr(_files, "_font_files", set)
    write_csv("runs.csv", [["厚さ", "応力"], *zip(A, A**2, strict=True)])
    assert main(["fit", "runs.csv", "--output", "応力", "--model", "polynomial"]) == 0
    (line,) = capsys.readouterr().err.splitlines()
    assert line.startswith("saokrig: warning: No installed font has さ 力 厚 応,")


@pytest.mark.skipif(os.name == "nt", reason="a closed pipe is another error there")
def test_a_closed_pipe_loses_no_file_and_gives_no_error(fitted, monkeypatch, capsys):
    def closed_pipe():
        reader, writer = os.pipe()
        os.close(reader)
        return os.fdopen(writer, "w")  # closing it flushes it, as Python's exit does

    with closed_pipe() as pipe, monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", pipe)
        assert fitted({"a": A, "b": B, "y": Y}).n_features_in_ == 2
    write_csv("points.csv", [["a", "b"], *[[1.5, 9]] * 1000])
    with closed_pipe() as pipe, monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", pipe)
        assert main(["predict", "runs-model", "points.csv"]) == 0
    assert "b is outside" in capsys.readouterr().err


def lines(form):
    return "".join(f"{form.format(i, a, b, y)}\n" for i, a, b, y in zip(RUN, A, B, Y, strict=True))


EXPORTS = {
    "COMSOL": ("% Model,plate.mph\n% Table,Probe\n% a,b,y\n" + lines("{1},{2},{3}"), []),
    "COMSOL, as text": ("% Model: plate.mph\n% a    b    y\n" + lines("{1}  {2}  {3}"), []),
    "Dakota": (
        "%eval_id interface     a     b     y \n" + lines("{0}   NO_ID   {1}  {2}  {3} "),
        ["eval_id", "interface"],
    ),
    "Optuna": (
        "number,y,datetime_start,duration,a,b,state\n"
        + lines("{0},{3},2026-01-05 10:00:01.5,0 days 00:00:39.109000,{1},{2},COMPLETE"),
        ["number", "datetime_start", "duration", "state"],
    ),
    "Minitab": (
        "StdOrder,RunOrder,PtType,Blocks,a,b,y\n"
        + lines("{0},{0},1,1,{1},{2},{3}").replace(",1,1,", ",0,2,", 5),
        ["StdOrder", "RunOrder", "PtType", "Blocks"],
    ),
}


@pytest.mark.parametrize("tool", EXPORTS)
def test_other_tools_exports_are_read_and_their_bookkeeping_is_named(tool, fitted, capsys):
    text, left_out = EXPORTS[tool]
    Path("runs.csv").write_text(text)
    model = fitted(None)
    assert list(model.feature_names_in_) == ["a", "b"]
    assert_allclose(np.c_[model.X_train_, model.y_train_], np.c_[A, B, Y])
    assert re.findall(r"(?m)^  (\w+) +(?:labels|dates|text)", capsys.readouterr().out) == left_out
    assert main(["predict", "runs-model", "runs.csv"]) == 0
    assert len(capsys.readouterr().out.split("y_mean")[1].splitlines()) == 21


def test_a_row_that_is_left_out_is_named(fitted, capsys):
    fitted({"run": [*RUN, "Mean"], "a": [*A, A.mean()], "b": [*B, B.mean()], "y": [*Y, Y.mean()]})
    assert "1 row left out as a summary or a remark: row 22 ('Mean')" in capsys.readouterr().out


def test_a_switch_has_only_its_two_values(fitted, capsys):
    gaps = np.linspace(0, 1, 20)
    fitted({"fin": RUN % 2, "gap": gaps, "y": RUN % 2 + gaps}, "--degree 1")
    out = capsys.readouterr().out
    assert "0 or 1, taken as a switch" in out
    assert float(re.search(r"fin +(0\.\d+)", out)[1]) == pytest.approx(0.75, abs=0.005)


@pytest.mark.parametrize("place", [0, 1000])
def test_too_many_inputs_are_refused_before_they_are_studied(place, capsys, monkeypatch):
    monkeypatch.setattr("saokrig.cli._table_runs._follows", None)
    names = [f"x{i}" for i in range(1000)]
    names.insert(place, "y")
    write_csv("runs.csv", [names, *np.random.default_rng(0).random((30, 1001)).tolist()])
    with pytest.raises(SystemExit):
        main(["fit", "runs.csv", "--output", "y"])
    out, err = capsys.readouterr()
    assert (out, "1,000 columns of inputs" in err) == ("", True)
