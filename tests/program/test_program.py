import os
import pickle
import re
import subprocess
import sys
import time
import tomllib
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from saokrig import Optimizer, Program, minimize_sao
from saokrig.cli import main
from saokrig.program import _tickets as tickets
from saokrig.run import _events as events
from saokrig.run import _lines as lines
from saokrig.run._forms import to_json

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
        ("echo y=NaN", "No y: in stdout.txt, line 1: the value is NaN"),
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
    assert f"cost = {-result.fun:.10g}" in out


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
        journal.write(lines.encode(to_json(events.Ask(9, np.array([0, 1.0004])))))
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


def script(tmp_path, source, **keys):
    """Return a study file whose program is some lines of Python, with x as a number."""
    (tmp_path / "solver.py").write_text(f"import sys\nx = float(sys.argv[1])\n{source}")
    keys = {"max_evals": 8, "seed": 0, "y": '{ label = "y" }', "form": ""} | keys
    (path := tmp_path / "study.toml").write_text(
        f"command = ['{sys.executable}', '-IS', 'solver.py', '<<x{keys.pop('form')}>>']\n"
        f"minimize = 'y'\nvariables.x = {{ min = 0, max = 1 }}\noutputs.y = {keys.pop('y')}\n"
        + "".join(f"{key} = {value}\n" for key, value in keys.items())
    )
    return str(path)


@pytest.mark.parametrize(
    ("source", "fails_on", "file"),
    [
        ("print('run simulation(s) aborted', file=sys.stderr)", "'(s) aborted'", "stderr.txt"),
        ("print('It aborted')", "['diverged', 'aborted']", "stdout.txt"),
        ("open('log', 'w', encoding='utf-16').write('aborted')", "{ log = 'aborted' }", "log"),
    ],
)
def test_text_can_mean_failure(tmp_path, source, fails_on, file):
    program = Program(script(tmp_path, f"print('y', x)\nif x > 0.5: {source}", fails_on=fails_on))
    assert program([0.25]).f == 0.25
    with pytest.raises(RuntimeError, match=f'{file} reports a failure: ".*aborted"'):
        program([0.75])


def test_a_check_counts_the_matches_and_shows_the_near_misses(tmp_path, capsys):
    source = "for i in range(1, 28): print(f' 1 {i:3} {100.0 - i}')\nprint('Stress max: 99')"
    study = script(tmp_path, source, y=r"{ pattern = '^ +\d+ +\d +(\S+)', pick = 'max' }")
    assert main(["run", study, "--check"]) == 0
    out = capsys.readouterr().out
    assert "(max of 9 matches)" in out
    assert "that y nearly matched\n  line 10: 1  10 90.0\n" in out
    assert "and 13 more" in out
    for y in (r"{ pattern = 'stress max = (\S+)' }", "{ label = 'stress' }"):
        assert main(["run", script(tmp_path, source, y=y), "--check"]) == 1
        assert "line 28: Stress max: 99" in capsys.readouterr().out


@pytest.mark.parametrize("workers", [1, 2])
def test_an_edit_stops_the_run_and_undoing_it_goes_on(bench, workers):
    def edit(intermediate_result):
        if intermediate_result.nfev == 3:
            bench.edit("cost = (a", "cost = 50 + (a", "solver.py")

    program = Program(bench.path, max_evals=12, workers=workers)
    with pytest.raises(ValueError, match=r"solver\.py has changed during the run") as stopped:
        minimize_sao(program, program.bounds, callback=edit, **program.options)
    assert stopped.value.result.nfev == len(bench.calls) < 12
    bench.edit("50 + ", "", "solver.py")
    result = optimize(bench, max_evals=12)
    assert result.nfev == len(set(bench.calls)) == len(bench.calls) == 12
    assert not result.history.failed.any()


def test_without_a_journal_an_edit_is_a_warning(bench):
    program = Program(bench.path, journal=False)
    bench.edit("cost = (a", "cost = 50 + (a", "solver.py")
    with pytest.warns(UserWarning, match=r"solver\.py has changed"):
        assert program([1, 2]).f == 50
    assert program([1, 2]).f == 50


def test_a_program_that_never_works_gets_its_advice_with_data_too(tmp_path, capsys):
    (tmp_path / "old.csv").write_text("x,y\n0.1,3\n0.9,4\n")
    study = script(tmp_path, "print('residual', x * 1e3, 'at', x)", data="'old.csv'", max_evals=50)
    assert main(["run", study]) == 1
    out, err = capsys.readouterr()
    assert "--check" in err
    assert len(out.partition("Failures\n")[2].partition("\n\n")[0].splitlines()) == 1


def test_a_rounded_variable_is_shown_as_the_program_saw_it(tmp_path, capsys):
    assert main(["run", script(tmp_path, "print('y', (x - 1 / 3) ** 2)", form=":.5f")]) == 0
    assert re.search(r"\n  x  0\.33\d{3}\n", capsys.readouterr().out)


def test_text_that_cannot_be_printed_and_a_closed_pipe_cost_no_output(tmp_path):
    source = "sys.stderr.buffer.write(b'\\xff\\x81 bad'); print('y', x); sys.exit(x == 0.5)"
    command = [sys.executable, "-m", "saokrig"]
    env = os.environ | {"PYTHONIOENCODING": "cp1252", "PYTHONUNBUFFERED": "1"}
    done = subprocess.run([*command, "run", script(tmp_path, source)], env=env, capture_output=True)
    assert done.returncode == 0
    assert b"Failures" in done.stdout
    reader, writer = os.pipe()
    os.close(reader)
    subprocess.run([*command, "report", tmp_path / "study.jsonl"], env=env, stdout=writer)
    os.close(writer)
    assert (tmp_path / "study-report" / "convergence.png").exists()


def test_advice_is_valid_toml(bench, tmp_path):
    journal = tmp_path / 'Bob\'s "study"' / "run.jsonl"
    optimize(bench, max_evals=1, journal=journal)
    bench.edit("max = 2", "max = 3")
    with pytest.raises(ValueError, match="has changed") as error:
        optimize(bench, journal=journal)
    assert tomllib.loads(re.search("data = .*(?= too)", str(error.value))[0])["data"] == str(
        journal
    )
    with pytest.raises(ValueError, match="give a list") as error:
        Program(bench.path, command=r'C:\bin\solve -i "Bob' + "'s deck\"")
    advice = tomllib.loads("command = " + re.search(r"\[.*\]", str(error.value))[0])
    assert advice["command"] == [r"C:\bin\solve", "-i", "Bob's deck"]


def test_each_line_of_the_journal_is_read_once(bench, monkeypatch):
    read, decode = [], lines._decode
    monkeypatch.setattr(
        lines, "_decode", lambda line, *a, **k: read.append(line) or decode(line, *a, **k)
    )
    optimize(bench, max_evals=10)
    assert len(read) == len(set(read)) > 15


def test_several_objectives_are_shown_and_written_in_their_own_signs(bench, capsys):
    bench.add('maximize = ["sum"]\nworst = { sum = 0 }\nmax_evals = 12')
    status, out = run(bench, capsys)
    assert (status, "minimize cost, maximize sum" in out) == (0, True)
    front = pd.read_csv(bench.home / "study-report" / "front.csv")
    assert np.allclose(front["sum"], front["a"] + front["b"])
    assert 0 <= front["sum"].min() <= front["sum"].max() <= 2 + 1e-5
    assert run(bench, capsys) == (0, out)
    assert len(bench.calls) == 12


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"maximize": "cost"}, "maximize: cost is an objective twice"),
        ({"minimize": []}, "minimize: There must be 1 to 6"),
        ({"worst": {"cost": 1}}, "worst: This key is only for several"),
        ({"maximize": "sum", "worst": {"cots": 1}}, "Did you mean cost"),
        ({"maximize": "sum", "method": "sao-pr"}, 'method: Only "auto"'),
    ],
)
def test_a_mistake_among_several_objectives_is_named(bench, keys, words):
    with pytest.raises(ValueError, match=words):
        Program(bench.path, **keys)
