import csv

import pytest

from saokrig.cli import main
from saokrig.studies import compare, get_problem
from saokrig.studies._line_search import report, runs
from saokrig.studies._line_search.runs import published


def study(*arguments):
    return main(["study", "line-search", *map(str, arguments)])


def test_our_counts_stand_beside_the_published_ones(tmp_path, capsys):
    assert study("gear_reducer", "--workers", 2, "--out", tmp_path) == 0
    with (tmp_path / "table.csv").open(newline="") as file:
        rows = {(row["line_search"], row["direction"]): row for row in csv.DictReader(file)}
    assert len(rows) == 2 * 9
    assert all(float(row["f"]) == pytest.approx(2994.34, rel=1e-4) for row in rows.values())
    ours = rows["approximate", "bfgs"]
    assert (ours["published_nf"], rows["spa", "bfgs"]["published_nf"]) == ("22", "93")
    assert not rows["spa", "dfp"]["published_nf"]
    for text in (capsys.readouterr().out, (tmp_path / "report.html").read_text(encoding="utf-8")):
        assert f"({ours['nf']}, {ours['ng']})" in text
        assert "2999.87 (22, 19)" in text
    assert (tmp_path / "figures" / "all-counts.pdf").exists()


def test_the_ratio_to_the_published_counts_leaves_out_the_isolator():
    rows = []
    for trial in runs.plan(["spring", runs.STAND_IN]):
        if theirs := published(trial.problem, trial.start, "approximate", trial.direction):
            nf = theirs.nf * (2 if trial.problem == "spring" else 100)
            rows.append(runs.TrialRow(trial, theirs._replace(nf=nf), theirs, 0.0, "converged"))
    assert "2.00 times the published" in report.as_text(rows)


def test_each_published_entry_belongs_to_its_problem():
    entries = {trial: published(**vars(trial)) for trial in runs.plan([])}
    entries = {trial: entry for trial, entry in entries.items() if entry}
    assert len(entries) == 8 * 9 + 10
    for trial, entry in entries.items():
        assert entry.f == pytest.approx(get_problem(trial.problem).f_opt, rel=0.1)
        assert entry.nf >= entry.ng


@pytest.mark.parametrize(
    ("arguments", "words"),
    [(["branin"], "problem of Kim and Choi"), (["--seeds", 3], "paper's settings")],
)
def test_mistakes_are_refused(tmp_path, capsys, arguments, words):
    with pytest.raises(SystemExit, match="2"):
        study(*arguments, "--out", tmp_path / "new")
    assert words in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_another_studys_folder_is_left_alone(tmp_path, capsys):
    compare("branin", "alm", seeds=1, max_evals=3, out=tmp_path)
    with pytest.raises(SystemExit, match="2"):
        study("--out", tmp_path)
    assert "holds another comparison" in capsys.readouterr().err
