"""`saokrig report`."""

import csv

import numpy as np
import pytest
from scipy.optimize import LinearConstraint

from saokrig import Optimizer, Real, Response
from saokrig.cli import main
from saokrig.cli._summary import describe_result
from saokrig.run._tally import StoredRun

BOUNDS = [Real(0.1, 100, name="width $\\b{$"), Real(0, 1, name="\x1b[2Jheight")]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.jsonl"


def test_a_live_journal_is_reported_and_left_alone(path, capsys):
    with Optimizer(BOUNDS, x0=[2, 0.5], journal=path, rng=0) as optimizer:
        X = optimizer.ask(5)
        optimizer.tell(X[0], Response(1.25, g={"stress": -0.5}))
        optimizer.tell(X[1], Response(0.0, g={"stress": 2}))
        for x in X[2:4]:
            optimizer.tell(x, RuntimeError("mesh\n\x1b[31mfailed"))
        with path.open("a") as file:
            file.write('{"event": "res')
        written = path.read_bytes()
        assert main(["report", str(path)]) == 0
    out = capsys.readouterr().out
    assert path.read_bytes() == written
    assert "\x1b" not in out
    for text in (
        "Best design: f = 1.25 width $\\b{$ 2 \\x1b[2Jheight 0.5",
        "stress <= 0 -0.5 margin 0.5",
        "Evaluations: 4 (1 feasible, 1 infeasible, 2 failed)",
        "2 RuntimeError: mesh \\x1b[31mfailed",
        "to be run on resuming: 1",
    ):
        assert text in " ".join(out.split())
    folder = path.with_name("run-report")
    with (folder / "history.csv").open() as file:
        assert [row["f"] for row in csv.DictReader(file)] == ["1.25", "0.0", "", ""]
    for name in ("convergence.png", "variables.png", "limits.png"):
        assert (folder / name).read_bytes().startswith(b"\x89PNG")
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert "This run is still going" in page
    assert "In progress, or to be run on resuming" in page


def test_journals_with_nothing_to_show(path, capsys, tmp_path):
    def report():
        assert main(["report", str(path), "--out", str(tmp_path / "a" / "b")]) == 0
        return capsys.readouterr().out

    with pytest.raises(SystemExit):
        report()
    assert "There is no journal" in capsys.readouterr().err
    path.touch()
    assert "empty" in report()
    with Optimizer([(0, 1)], journal=path) as optimizer:
        assert "Evaluations: 0" in report()
        assert "no results yet" in (page := tmp_path / "a" / "b" / "report.html").read_text()
        for x in optimizer.ask(3):
            optimizer.tell(x, np.nan)
    assert "The last 3 evaluations all failed" in report()
    assert page.with_name("variables.png").exists()
    assert "Every evaluation has failed" in page.read_text()


@pytest.mark.parametrize("noisy", [False, True])
def test_the_report_gives_the_runs_own_result(noisy, path):
    rng, data = np.random.default_rng(0), ([[90, 0.9], [200, 0.5]], [-100, -100])
    for limit, budget in ((80, 8), (3, 12)):  # the tighter one rules earlier results out
        options = {"constraints": LinearConstraint([1, 0], ub=limit), "max_evals": budget}
        with Optimizer(BOUNDS, data=data, journal=path, noisy=noisy, rng=0, **options) as optimizer:
            while not optimizer.done:
                optimizer.tell(x := optimizer.ask(), x[1] - x[0] + noisy * rng.normal())
            result = optimizer.result()
        assert result.x[0] <= limit
        assert describe_result(StoredRun.read(path).result()) == describe_result(result)
    result.fun_std = 0.25
    assert "+/- 0.25" in describe_result(result)
