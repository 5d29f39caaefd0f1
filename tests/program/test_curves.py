"""Curves, formulas and fits in a study file."""

import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose

from saokrig import Program, minimize_sao
from saokrig.cli import main
from saokrig.problem import terms_of
from saokrig.program._columns import Column
from saokrig.program._formulas import Curve, Formula


def column(text, key="v", after=None):
    return Column("v", "out", None, None, "all", key, after).read(text).value


@pytest.mark.parametrize(
    "text",
    [
        "t,v\n0,1.5\n1,-20\n",
        '"t", "V (mV)",\n0, "1.5",\n1, -2e1,\n',
        "t;v\n0;1,5\n1;-20,0\n",
        "t\tv\n0,0\t1,5\n1,0\t-20\n",
        "# run 7\n# t v\n 0.0  1.5D+00\n\n 1.0 -2.0E+01\nEnd of run\n",
        "time (s)    v (V)\n-----------------\n0   1.5\n\ftime (s)    v (V)\n-------\n1   -20\n",
        "| t | v |\n|---|---|\n| 0 | 1.5 |\n| 1 | -20 |\n",
        "t v\ns V\n0,0 1,5\n1,0 -20,0\n",
    ],
)
def test_a_column_is_read_by_heading_or_number_however_it_is_written(text):
    assert column(text) == column(text, 2) == [1.5, -20]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("t v\n0 1\n1 NaN\n", "line 3: the value is NaN"),
        ("t v\n0 1\nnan nan\n", "line 3 does not begin with a number"),
        ("t,v\nabout 0,1\n1,2\n", "line 2 does not begin"),
        ("t,v\n,1\n1,2\n", "line 2 does not begin"),
        ("t,v\n0,1\n#DIV/0!,2\n", "line 3 does not begin"),
        ("t v\n****** 1\n1 2\n", "line 2 does not begin"),
        ("t v\n0 1\n1 *******\n", "too wide"),
        ("t v\n0 1\n112345.0\n", "line 3 has 1 columns, and not 2"),
        ("t v\n0-1.0 2.0\n1-2.0 3.0\n", "line 2 has fields that touch"),
        ("t v\n0.5 1,234\n", "not a plain number"),
        ("t v\n1 1,234\n", "not a plain number"),
        ("t,v\n0,1\n1,\n", "line 3 has 1 columns"),
        ("t v\n0 1\nstep rejected\n1 2\n", "line 3 breaks the table"),
        ("t volts\n0 1\n", "no column has the heading 'v'"),
        ("v v\n0 1\n", "heads the columns 1 and 2"),
        ("t v\n", "no row of numbers"),
    ],
)
def test_no_row_is_skipped_or_misread(text, words):
    with pytest.raises(ValueError, match=words):
        column(text)


def test_tables_are_found_by_their_title_and_joined():
    text = "2 forces\n 1 5\n\n stresses at 1\n\n 1 7\n 2 8\n\n forces\n 1 6\n stresses at 2\n 1 9\n"
    assert column(text, 2, "stresses") == [7, 8, 9]
    assert column(text, 2, "forces") == [5, 6]
    with pytest.raises(ValueError, match="no line has 'strains'"):
        column(text, 2, "strains")
    with pytest.raises(ValueError, match="fits both 'mass' and 'mass moment'"):
        column("mass\n 3.6\n\nmass moment\n 48078\n", 1, "mass")
    with pytest.raises(ValueError, match="line 4 breaks the table"):
        column("stresses\n\n 1 7\n WARNING: distorted\n 2 8\n", 2, "stresses")


AXIS = np.array([0, 0.013, 1, 2.0])
VALUES = {"a": 3.0, "lambda": 2.0, "s": Curve(np.array([1, -4.0]))}
VALUES |= {"v": Curve(np.array([0, 5, -1, 1.0]), "t", AXIS)}


@pytest.mark.parametrize(
    ("text", "value", "keeps_arrays"),
    [
        ("-a^2 + 2 * lambda ** -1 / 4e-1", -6.5, False),
        ("sqrt(a + 1) * exp(log(2))", 4, False),
        ("max(abs(s)) / lambda - 1", 1, True),
        ("min(s * a)", -12, True),
        ("max(a, lambda, 1)", 3, True),
        ("max(max(s, 0) + 1)", 2, True),
        ("sum((s - 1)^2) + mean(s)", 23.5, True),
        ("max(v)", 5, True),
        ("min(v) + last(v) + at(v, 1.5)", 0, True),
        ("integral(v^2)", np.trapezoid([0, 25, 1, 1], AXIS), True),
        ("mean(v)", np.trapezoid([0, 5, -1, 1], AXIS) / 2, False),
        ("9^9^9^9", np.inf, False),
        ("a / 0", np.nan, False),
        ("(-a)^0.5 + at(v, 3)", np.nan, False),
    ],
)
def test_a_formula_is_arithmetic(text, value, keeps_arrays):
    found = Formula(text)(VALUES)
    assert found == pytest.approx(value, nan_ok=True)
    assert bool(terms_of(found)) == keeps_arrays


@pytest.mark.parametrize(
    "text",
    [
        "__import__('os').system('touch x')",
        "a.real",
        "a ._0",
        "s[0]",
        "open(a)",
        "[a for a in s]",
        "max(s, key=a)",
        "a if a else a",
        "a < 1",
        "'a'",
        "1j",
        "a # + b",
        "",
        "-" * 1500 + "a",
        "(" * 900 + "a" + ")" * 900,
        "a+" * 1500 + "a",
    ],
    ids=lambda text: text[:20],
)
def test_nothing_else_is_a_formula(text):
    with pytest.raises(ValueError, match=r"formula|function"):
        Formula(text)


# Its steps depend on the variables, as an adaptive solver's do.
SOLVER = """
import math, sys
a, k, end = map(float, sys.argv[1:])
open("../calls", "a").write(".")
n = 300 + int(97 * k)
print("t y")
for i in range(n + 1):
    t = end * (i / n) ** 1.5
    print(t, a * t * math.exp(-k * t))
print("mass =", a + 1 / k)
"""
CURVES = {"t": {"column": "t"}, "y": {"column": "y", "along": "t"}}
MASS = {"mass": {"pattern": r"mass = (\S+)"}}
TIMES = np.linspace(0.1, 2, 12)
MEASURED = 2 * TIMES * np.exp(-1.5 * TIMES) + 0.01 * np.cos(40 * TIMES)


@pytest.fixture
def study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.savetxt("measured.csv", np.c_[TIMES, MEASURED], delimiter=",", header="t,y", comments="")

    def make(end=2, **keys):
        return Program(
            command=[sys.executable, "-I", "-S", "-c", SOLVER, "<<a>>", "<<k>>", str(end)],
            variables={"a": {"min": 1, "max": 3}, "k": {"min": 1, "max": 3}},
            **{"outputs": CURVES | MASS, "seed": 0, "max_evals": 14} | keys,
        )

    make.calls = lambda: len((tmp_path / "saokrig.runs" / "calls").read_text())
    return make


def solve(program):
    return minimize_sao(program, program.bounds, **program.options)


FIT = {"table": "measured.csv", "curves": ["y"]}


def test_a_fit_finds_the_parameters_and_its_journal_serves_another_goal(study):
    fit = solve(study(fit=FIT, journal="fit.jsonl", workers=2))
    assert_allclose(fit.x, [2, 1.5], atol=3 * fit.std_errors.max())
    assert fit.std_errors.max() < 0.03
    assert len({len(outputs["y"]) for outputs in fit.history.outputs}) > 1
    with pytest.raises(ValueError, match="The objective or a limit has changed"):
        _ = study(fit=FIT | {"loss": "huber"}, journal="fit.jsonl").options
    other = solve(study(maximize="max(y) - mass / 10", data="fit.jsonl", max_evals=1))
    (a, k), f = other.history.X.T, other.history.f
    assert_allclose(-f, a / k / np.e - (a + 1 / k) / 10, atol=1e-5)
    assert study.calls() == 15


def test_a_limit_holds_all_along_a_curve(study):
    limited = CURVES | {"y": CURVES["y"] | {"max": 0.5}}
    result = solve(study(outputs=limited, maximize="a - k^2 / 2"))
    assert_allclose(result.x, [(np.e / 2) ** 2, np.e / 2], atol=0.01)
    assert result.outputs["y"].max() == pytest.approx(0.5, abs=1e-5)


def test_all_the_matches_of_a_pattern_are_a_curve(study):
    outputs = {"y": {"pattern": r"^\d\S* (\S+)$", "pick": "all"}, "top": {"formula": "max(y)"}}
    program = study(outputs=outputs, minimize="top", max_evals=1)
    assert solve(program).history.info[0]["top"] == pytest.approx(1 / np.e, abs=1e-5)


def test_a_formula_of_numbers_is_applied_to_their_models(study):
    result = solve(study(outputs=MASS, minimize="abs(mass - 2.5) + (k - 2)^2 - cos(9 * (a - 2))"))
    assert_allclose(result.x, [2, 2], atol=0.01)


def test_measurements_beyond_the_simulation_stop_the_run_and_lose_nothing(study):
    with pytest.raises(ValueError, match=r"from t = 0.1 to 2, but simulated only from 0 to 1\."):
        solve(study(end=1, fit=FIT, journal="fit.jsonl"))
    with pytest.raises(ValueError, match="The command, a template"):
        _ = study(end=3, fit=FIT, journal="fit.jsonl").options
    rows = np.c_[TIMES, MEASURED][TIMES <= 1]
    np.savetxt("measured.csv", rows, header="t y")  # with spaces, as numpy writes it
    assert solve(study(end=1, fit=FIT, journal="fit.jsonl")).nfev == study.calls() == 14


def test_a_later_run_that_ends_early_is_only_a_failure(study):
    program = study(end="<<a>>", fit=FIT, max_evals=5)
    history = solve(program).history
    assert history.failed.tolist() == (history.X[:, 0] < 2).tolist() != [False] * 5


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({}, "no objective"),
        ({"minimize": "y"}, r"y is a curve.*max\(y\)"),
        ({"minimize": "mas + 1"}, "minimize: 'mas' is not a variable.*mass"),
        ({"minimize": "max(mass)"}, "max takes a curve"),
        ({"minimize": "sum(y)"}, "depends on the step size"),
        ({"minimize": "a"}, "Neither the objective nor a limit"),
        ({"minimize": "a", "outputs": {"y": {"column": 0}}}, "outputs.y.column: Columns count"),
        ({"minimize": "a", "outputs": {"y": {"column": 1, "equal": 1}}}, "only min and max"),
        ({"minimize": "a", "outputs": {"y": {"column": 1, "along": "t"}}}, "outputs.y.along"),
        ({"minimize": "z", "outputs": {"z": {"formula": "z + 1"}}}, "'z' is not a variable"),
        ({"minimize": "a + 1", "outputs": {"a": MASS["mass"]}}, "both a variable and an output"),
        ({"minimize": "max(y - z)", "outputs": CURVES | {"z": {"column": 1}}}, "the same axis"),
        ({"minimize": "max(y)", "data": "measured.csv"}, "cannot hold the curve"),
        ({"fit": FIT, "minimize": "mass"}, "cannot be combined with fit"),
        ({"fit": FIT | {"curves": ["z"]}}, "fit.curves: 'z' is none of the outputs"),
        ({"fit": FIT | {"curves": {"y": "Volts"}}}, "no column for 'Volts'"),
        ({"fit": FIT | {"sigma": {"t": 1}}}, "fit.sigma"),
        ({"fit": FIT | {"table": "lost.csv"}}, "lost.csv"),
    ],
)
def test_a_mistake_is_named_before_any_run(keys, words, study):
    with pytest.raises(ValueError, match=words):
        _ = study(**keys).options


def test_the_check_shows_curves_and_finds_measurements_out_of_reach(study, tmp_path, capsys):
    (tmp_path / "solver.py").write_text(SOLVER)
    (tmp_path / "study.toml").write_text(
        f"command = ['{sys.executable}', 'solver.py', '<<a>>', '2', '1']\n"
        "variables.a = { min = 1, max = 3 }\n"
        "outputs.t = { column = 't' }\n"
        "outputs.y = { column = 'y', along = 't', max = 0.3 }\n"
        "fit = { table = 'measured.csv', curves = 'y' }\n"
    )
    assert main(["run", "study.toml", "--check"]) == 1
    printed = capsys.readouterr().out
    assert "495 values of 0 to 0.36787" in printed
    assert "MISSES y <= 0.3" in printed
    assert "The check failed. y is measured from" in printed
