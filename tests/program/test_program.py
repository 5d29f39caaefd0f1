import pickle
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import numpy as np
import pytest

from saokrig import Optimizer, Program, minimize_sao
from saokrig.cli import main
from saokrig.program import _program as tickets
from saokrig.run import _events as events
from saokrig.run import _lines as lines

posix = pytest.mark.skipif(sys.platform == "win32", reason="needs a POSIX shell")
ECHO = {
    "variables": {"x": {"min": 0, "max": 1}},
    "outputs": {"y": {"pattern": r"y=(\S+)"}},
    "minimize": "y",
}


def optimize(bench, **keys):
    program = Program(bench.path, **keys)
    return minimize_sao(program, program.bounds, **program.options)


def run(bench, capsys, *flags):
    return main(["run", str(bench.path), *flags]), capsys.readouterr().out


def test_a_call_gives_named_constraints_and_every_output(bench, tmp_path, monkeypatch):
    monkeypatch.chdir(bench.home)
    program = pickle.loads(pickle.dumps(Program("study.toml")))
    monkeypatch.chdir(tmp_path)
    response = program([0.1 + 0.2, 3])
    assert bench.calls == ["0.30000000000000004 3.0"]
    assert response.f == response.info["cost"] == pytest.approx(1.49)
    assert response.g == {"sum <= 2": pytest.approx(0.65)}
    assert response.info["sum"] == pytest.approx(3.3)
    assert [path for path in (bench.home / "study.runs").rglob("*") if path.is_file()] == []


def test_folders_are_kept_on_request(bench):
    response = Program(bench.path, keep=True)([1, 2])
    assert [folder.name for folder in bench.folders] == [response.info["_folder"]]
    assert (bench.folders[0] / "in.txt").read_text() == "1 2\n"


@posix
def test_files_arguments_input_and_environment_reach_the_program(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "case" / "deep").mkdir(parents=True)
    (tmp_path / "case" / "deep" / "mesh").write_bytes(b"<<x>>\xff\r\n")
    (tmp_path / "case" / "deck").write_text("<<x>>")
    (tmp_path / "named.dat").write_text("7")
    (script := tmp_path / "go").write_text('#!/bin/sh\necho "y=$(cat) $#|$1|$(cat $2)|$MODE"')
    script.chmod(0o755)
    keys = {"files": ["case"], "templates": ["case/deck"], "stdin": "case/deck", "keep": True}
    command = ["./go", "$HOME; <<x>> *", "named.dat"]
    assert Program(command=command, env={"MODE": 2}, **keys, **ECHO)([0.5]).f == 0.5
    (folder,) = (tmp_path / "saokrig.runs").glob("[0-9]*")
    assert (folder / "stdout.txt").read_text() == "y=0.5 2|$HOME; 0.5 *|7|2\n"
    assert (folder / "case" / "deep" / "mesh").read_bytes() == b"<<x>>\xff\r\n"


@posix
@pytest.mark.parametrize(
    ("script", "reason"),
    [
        ("echo y=1; echo no licence >&2; exit 3", 'exited with code 3.*ends with "no licence"'),
        ("echo y=1; kill -KILL $$", "killed by signal 9"),
        ("echo diverged", 'No y: in stdout.txt, nothing matches.*ends with "diverged"'),
        ("echo y=NaN", "No y: in stdout.txt, the value is NaN"),
    ],
)
def test_a_failure_names_its_reason_and_its_folder(tmp_path, script, reason):
    program = Program(command=["sh", "-c", script, "<<x>>"], folder=tmp_path, **ECHO)
    with pytest.raises(RuntimeError, match=reason) as failure:
        program([0])
    (folder,) = tmp_path.glob("[0-9]*")
    assert str(folder) in str(failure.value)


@posix
def test_a_program_that_cannot_start_is_a_failure(tmp_path):
    (script := tmp_path / "go").write_bytes(b"#!/bin/sh\r\necho y=1\r\n")
    script.chmod(0o755)
    with pytest.raises(RuntimeError, match="could not be started"):
        Program(command=[script, "<<x>>"], folder=tmp_path, **ECHO)([0])


def test_the_command_maximizes_in_the_users_sign_and_goes_on(bench, capsys):
    bench.edit('minimize = "cost"', 'maximize = "cost"\nmax_evals = 3')
    status, out = run(bench, capsys)
    assert run(bench, capsys) == (status, out)
    result = optimize(bench)
    assert (status, len(bench.calls), bench.folders) == (0, 3, [])
    assert result.fun < 0
    assert f"f = {-result.fun:.10g}" in out
    assert f"cost  {-result.fun:.10g}" in out


def test_failures_are_really_run_again(bench, capsys):
    bench.add("max_evals = 2")
    bench.tell("crash")
    status, out = run(bench, capsys)
    assert (status, len(bench.folders)) == (1, 2)
    assert "the mesh is tangled" in out
    bench.tell()
    bench.edit("<<a>> ", "<<a>>  ", "in.txt")  # mending a study that never worked is no change
    assert not optimize(bench).history.failed.any()
    bench.tell("crash")
    assert optimize(bench, max_evals=3).history.failed.sum() == 1
    bench.tell()
    bench.edit("max_evals = 2", "max_evals = 3")
    assert "0 failed" in run(bench, capsys, "--retry-failed")[1]
    assert (len(bench.calls), len(bench.folders)) == (6, 3)


@pytest.mark.parametrize("fate", ["success", "crash"])
def test_a_result_that_missed_the_journal_is_not_paid_for_again(bench, fate):
    bench.tell(fate)
    program = Program(bench.path, max_evals=2)
    optimizer = Optimizer(program.bounds, **program.options)
    with ThreadPoolExecutor(1) as thread:
        thread.submit(program, optimizer.ask())
    optimizer.close()
    bench.tell("changed")
    history = optimize(bench, max_evals=2).history
    assert history.failed[0] if fate == "crash" else history.f[0] == 2
    assert len(bench.calls) == 2


@posix
def test_a_worker_that_outlived_its_optimizer_is_awaited(bench, monkeypatch):
    bench.tell("hang")
    program = Program(bench.path)
    optimizer = Optimizer(program.bounds, **program.options)
    with ThreadPoolExecutor(1) as thread:
        thread.submit(program, optimizer.ask())
        bench.hanging()
        optimizer.close()
        clock = SimpleNamespace(sleep=lambda _: bench.tell(), strftime=time.strftime)
        monkeypatch.setattr(tickets, "time", clock)  # lets the solver finish once it is awaited
        assert optimize(bench, max_evals=1).fun == 2
    assert len(bench.calls) == 1


def test_a_new_run_gets_no_old_results(bench):
    assert optimize(bench, max_evals=1).fun == 2
    bench.journal.unlink()
    bench.tell("changed")
    assert optimize(bench, max_evals=1).fun == 102


def test_a_repeat_is_really_run(bench):
    program = Program(bench.path, noisy=True)
    optimizer = Optimizer(program.bounds, **program.options)
    x = optimizer.ask()
    with ThreadPoolExecutor(2) as threads:
        folders = {response.info["_folder"] for response in threads.map(program, [x] * 3)}
    optimizer.close()
    assert len(folders) == len(bench.calls) == 3


def test_points_that_are_written_alike_are_paid_for_once(bench):
    bench.edit("<<b>>", "<<b:.3f>>", "in.txt")
    optimize(bench, max_evals=1)
    with bench.journal.open("ab") as journal:
        journal.write(lines.encode(events.to_json(events.Ask(9, np.array([0, 1.0004])))))
    assert Program(bench.path)([0, 1.0004]).f == 2
    assert len(bench.calls) == 1


def test_a_changed_study_does_not_go_on_with_its_old_journal(bench):
    optimize(bench, max_evals=1)
    for old, new, name, subject in [
        ("max = 2", "max = 3", "study.toml", "a limit"),
        ("minimize", "maximize", "study.toml", "The objective"),
        ("'cost = ", "'^cost = ", "study.toml", "read an output"),
        ("<<a>> <<b>>", "<<b>> <<a>>", "in.txt", "a template"),
        ("(b - 2)", "(b - 3)", "solver.py", "input file"),
    ]:
        bench.edit(old, new, name)
        with pytest.raises(ValueError, match=f"{subject}.* has changed.*name a new journal"):
            optimize(bench)
        bench.edit(new, old, name)
    moved = bench.home.rename(bench.home.with_name("elsewhere"))
    assert Program(moved / "study.toml", timeout=9).options["journal"].exists()


def test_old_outputs_are_judged_by_new_limits(bench):
    assert optimize(bench, max_evals=1).success
    bench.edit("max = 2", "max = 0.5")
    history = optimize(bench, journal="new.jsonl", data="study.jsonl", max_evals=1).history
    assert (history.g_names, history.g[0, 0]) == (("sum <= 0.5",), 1)
    assert len(set(bench.calls)) == len(bench.calls) == 2


def test_a_check_shows_what_was_read_and_is_not_paid_for_again(bench, capsys):
    bench.edit("'sum = ", "'total = ")
    status, out = run(bench, capsys, "--check")
    assert status == 1
    assert "cost  2, from out.txt, line 1" in out
    assert "not read: in out.txt, nothing matches" in out
    bench.edit("'total = ", "'sum = ")
    status, out = run(bench, capsys, "--check")
    assert status == 0
    assert "1 (meets sum <= 2), from out.txt, line 2" in out
    assert optimize(bench, max_evals=1).fun == 2
    assert (bench.calls, len(bench.folders)) == (["0.0 1.0"], 1)


@pytest.mark.parametrize("then", ["edit a file", "check again"])
def test_a_check_goes_stale(bench, capsys, then):
    run(bench, capsys, "--check")
    bench.tell("changed")
    if then == "edit a file":
        (bench.home / "imported.py").touch()
    else:
        run(bench, capsys, "--check")
    assert optimize(bench, max_evals=1).fun == 102
    assert len(bench.calls) == 2


def test_the_command_refuses_a_mistake_before_any_run(bench, capsys):
    bench.add('method = "sao-kriging"')
    with pytest.raises(SystemExit, match="2"):
        run(bench, capsys, "--check")
    assert "method: 'sao-kriging' is not known. Did you mean sao-krig?" in capsys.readouterr().err
    assert bench.calls == []


def test_the_report_is_in_the_studys_own_terms_and_its_table_serves_as_data(bench, capsys):
    bench.add("max_evals = 3")
    main(["run", str(bench.path)])
    bench.edit("max_evals = 3", "max_evals = 5")
    bench.tell("crash")
    main(["run", str(bench.path)])
    capsys.readouterr()
    main(["report", str(bench.journal)])
    shown = capsys.readouterr().out
    assert "Minimizing f = cost" in shown
    assert "  2  RuntimeError: The program exited with code 1" in shown
    program = Program(bench.path, journal=False, data="study-report/history.csv")
    X, results = program.options["data"]
    assert [r.f for r in results[:3]] == pytest.approx(((X[:3] - [1, 2]) ** 2).sum(axis=1))
