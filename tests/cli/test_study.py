import csv
import os
import signal
import subprocess
import sys
import time

import pytest

from saokrig.cli import main
from saokrig.studies import load_study


def test_the_papers_study_writes_its_table_figures_and_report(tmp_path, capsys):
    arguments = ["paper", "--seeds", "1", "--max-evals", "9", "--workers", "1"]
    assert main(["study", *arguments, "--out", str(tmp_path)]) == 0
    with (tmp_path / "table.csv").open(newline="") as file:
        published = {(r["problem"], r["solver"]): r["published_f"] for r in csv.DictReader(file)}
    assert len(published) == 5 * 4
    assert (published["haupt", "sao-pr"], published["haupt", "auto"]) == ("-2.76018", "")
    assert "-2.76018" in capsys.readouterr().out
    assert "-2.76018" in (tmp_path / "report.html").read_text(encoding="utf-8")
    kinds = {path.stem for path in tmp_path.glob("figures/branin-*.pdf")}
    assert kinds == {"branin-convergence", "branin-regions", "branin-surrogate"}


@pytest.mark.skipif(sys.platform == "win32", reason="needs process groups")
def test_ctrl_c_stops_the_workers_and_the_same_command_goes_on(tmp_path, capsys):
    arguments = [
        "study",
        "spring",
        "--solvers",
        "auto",
        "SLSQP",
        "--seeds",
        "6",
        "--max-evals",
        "40",
    ]
    arguments += ["--workers", "2", "--out", str(tmp_path)]
    command = [sys.executable, "-m", "saokrig", *arguments]
    with subprocess.Popen(
        command, stderr=subprocess.PIPE, text=True, start_new_session=True
    ) as run:
        while len(list(tmp_path.glob("runs/*.json"))) < 2 and run.poll() is None:
            time.sleep(0.01)
        os.killpg(run.pid, signal.SIGINT)
        said = run.communicate()[1]  # returns only once the workers have closed it too
    assert (run.returncode, said) == (130, "Interrupted. Give the same command again to resume.\n")
    assert main(arguments) == 0
    assert len(load_study(tmp_path).runs) == 12

    capsys.readouterr()
    assert main(["study", "--tol", "1e9", "--out", str(tmp_path)]) == 0
    assert "within 1e+09" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("brannin", "Did you mean branin"),
        ("branin --solvers sao", "Did you mean sao-pr"),
        ("paper --seeds 0", "seeds must be"),
        ("paper --tol -1", "--tol must be"),
        ("--solvers auto", "Name the problems"),
        ("", "holds no comparison"),
    ],
)
def test_mistakes_get_a_message_and_leave_no_folder(arguments, message, tmp_path, capsys):
    with pytest.raises(SystemExit, match="2"):
        main(["study", *arguments.split(), "--out", str(tmp_path / "study")])
    assert (message in capsys.readouterr().err, list(tmp_path.iterdir())) == (True, [])
