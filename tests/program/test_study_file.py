import re
import shutil
from pathlib import Path

import pytest

from saokrig import Choice, Integer, Program, Real

A, SUM = "a = { min = -4, max = 4 }", "max = 2 }"
TEMPLATES = 'templates = ["in.txt"]'


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("seed", "sede", "sede: There is no such key. Did you mean seed?"),
        ("seed = 0", "version = 2\nnew = 1", "version: This saokrig reads version 1"),
        ("seed = 0", "seed = -1", "seed: It must be a whole number"),
        ("seed = 0", "seed = ", "not valid TOML"),
        ("seed = 0", 'timeout = "10 min"', "timeout: Expected a finite number"),
        ("seed = 0", "timeout = 0", "timeout: Expected a number above 0"),
        ("seed = 0", "workers = 0", "workers: "),
        ("seed = 0", 'keep = "yes"', "keep: Expected true or false"),
        ("seed = 0", "journal = true", "journal: Expected text"),
        ("seed = 0", 'folder = "in.txt/runs"', "folder: "),
        ("seed = 0", 'data = "old.csv"', "data: Cannot use"),
        ("seed = 0", 'stdin = "other"', "stdin: other is not among"),
        ("seed = 0", 'maximize = "cost"', "maximize: cost is an objective twice"),
        ("seed = 0", 'files = ["mesh"]', "files (mesh): Cannot use"),
        ("seed = 0", 'files = ["in.txt"]', "files (in.txt): in.txt is listed twice"),
        ("seed = 0", 'files = ["../mesh"]', "files: '../mesh' is not a name within"),
        ("seed = 0", "files = { '/tmp/x' = 'in.txt' }", "files: '/tmp/x' is not a name within"),
        ("seed = 0", r"files = { 'a\..\..\x' = 'in.txt' }", "is not a name within"),
        ("seed = 0", "files = { 'out.txt' = 'in.txt' }", "out.txt is also an output"),
        ("seed = 0", "files = { 'all' = '.' }", "folder: It is within a folder that is copied"),
        ('minimize = "cost"', 'minimize = "Cost"', "minimize: 'Cost' is not known. Did you mean"),
        (TEMPLATES, 'templates = "in.txt"', "templates: Expected a list"),
        (TEMPLATES, "", "variables.a: Neither a template nor the command"),
        ("command = [", 'command = "ccx -i job" #', 'give a list: ["ccx", "-i", "job"]'),
        ("command = [", "command = [] #", "command: The list is empty"),
        ("command = [", "# [", "command: This key is missing"),
        ("command = [", 'command = ["no-such-solver", ', "command[0]: There is no program"),
        ("command = [", 'command = ["solver.py", ', "command[0]: solver.py is not executable"),
        ("'solver.py'", "'solvre.py'", "command[3]: There is no script"),
        ("'solver.py'", "'solver.py', '>', 'log'", "command: No shell is used"),
        ("'solver.py'", "'solver.py', '-<<c>>'", "command[4]: <<c>> names no variable"),
        (A, "b2 = { value = 1 }", "templates (in.txt): <<a>> on line 1 names no variable"),
        (A, "a = [-4, 4]", "variables.a: Expected a table"),
        (A, "a = { min = 4, max = -4 }", "variables.a: the range is reversed"),
        (A, "a = { min = -4 }", "variables.a.max: This key is missing"),
        (A, "a = { min = -4, max = inf }", "variables.a.max: Expected a finite number"),
        (A, "a = { min = -4, max = 4, log = true }", "variables.a: the range is on a log scale"),
        (A, "a = { min = -4, max = 4, start = 5 }", "variables.a.start: 5 is not an allowed"),
        (A, "a = { choices = [1, 3], start = 2.9 }", "The nearest is 3"),
        (
            A,
            "a = { choices = [1, 3], min = 0 }",
            "variables.a.min: This key cannot be combined with",
        ),
        (A, 'a = { choices = [1, "4.7k"] }', "variables.a.choices: Give only numbers"),
        (A, "a = { min = 0.5, max = 4, integer = true }", "variables.a: An integer's"),
        (A, '"a b" = { value = 1 }', "variables: 'a b' must be a letter"),
        (SUM, "mx = 2 }", "outputs.sum.mx: There is no such key. Did you mean max?"),
        (SUM, "max = 2 }\ntimeout = 5", "outputs.timeout: This key belongs above"),
        (SUM, "max = 2, min = 3 }", "outputs.sum.min: It must be less"),
        (SUM, "max = 2, equal = 3 }", "outputs.sum.max: This key cannot be combined with equal"),
        (SUM, "pick = 'lats' }", "outputs.sum.pick: 'lats' is not known. Did you mean last?"),
        (SUM, "json = 'sum' }", "outputs.sum.json: This key cannot be combined with pattern"),
        (r"'sum = (\S+)'", r"'sum = (\S+'", "outputs.sum.pattern: 'sum = (\\S+' is not a regular"),
        (r"'sum = (\S+)'", "'sum'", "outputs.sum.pattern: 'sum' has 0 groups"),
        (r"'sum = (\S+)'", r'"sum = (\S+)"', "in 'single quotes'"),
        ('sum = { file = "out.txt"', 'sum = { file = "../o"', "outputs.sum.file: '../o' is not"),
    ],
)
def test_a_mistake_is_reported_with_its_key(bench, old, new, message):
    bench.edit(old, new)
    with pytest.raises(ValueError, match=f"study.toml: .*{re.escape(message)}"):
        Program(bench.path)
    assert not (bench.home / "study.runs").exists()


def test_the_journal_is_beside_the_file_unless_it_is_turned_off(bench):
    assert Program(bench.path).options["journal"] == bench.journal
    assert Program(bench.path, journal=False).options["journal"] is None
    assert Program(bench.path, journal=None).options["journal"] is None


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_from_a_windows_editor_reads_the_same(bench, encoding):
    clean = Program(bench.path)
    bench.path.write_text(f"# 20 °C\n{bench.path.read_text()}", encoding, newline="\r\n")
    assert Program(bench.path).bounds == clean.bounds


@pytest.mark.skipif(shutil.which("cat") is None, reason="the sample's program is cat")
def test_the_sample_of_version_1_keeps_its_meaning(tmp_path):
    home = Path(__file__).parents[1] / "samples" / "program-1"
    program = Program(home / "study.toml", folder=tmp_path)
    assert program.bounds == (
        Real(1, 100, log=True, name="width"),
        Real(0, 1, step=0.25, name="gap"),
        Integer(1, 5, "ribs"),
        Choice((2, 3, 5), "sheet"),
        Real(9.81, 9.81, name="gravity"),
    )
    options = program.options  # which also checks the study against its journal
    x0, (X, earlier) = options.pop("x0"), options.pop("data")
    assert x0.tolist() == [10, 0.5, 2, 3, 9.81]
    assert (X.tolist(), earlier[0].f) == ([[20, 0.25, 1, 5, 9.81]], -20)
    assert options == {
        "journal": home / "plate.jsonl",
        "method": "auto",
        "max_evals": 3,
        "max_time": 600,
        "tol": 1e-4,
        "feasibility_tol": 1e-5,
        "noisy": False,
        "rng": 7,
        "workers": 1,
        "retry_failed": False,
    }
    response = program(x0)
    assert response.f == -10
    assert response.g == {"play >= 0": -0.5 / 2, "play <= 2": -1.5 / 2, "parts <= 4": -2 / 10}
    assert response.h == {"gauge == 2": 0.5}
    assert response.info["weight"] == 9.81
