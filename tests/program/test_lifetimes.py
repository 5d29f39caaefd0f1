"""Real signals, to the command and to programs that have children of their own."""

import os
import signal
import sys
from contextlib import suppress

import pytest

from saokrig import Program, minimize_sao
from saokrig.program import _supervisor as supervisor

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")


def resume(bench, **options):
    program = Program(bench.path, workers=1)
    return minimize_sao(program, program.bounds, **program.options, **options)


def kill_while_hanging(bench, workers=1):
    bench.add(f"max_evals = {workers}\nworkers = {workers}")
    bench.tell("hang")
    process = bench.start()
    pids = bench.hanging(workers)
    process.kill()
    process.communicate()  # its workers hold the pipe until they are gone too
    assert all(map(bench.is_running, pids))
    return pids


def test_a_time_out_ends_even_a_grandchild_that_ignores_sigterm(bench):
    bench.tell("hang", "stubborn")
    for timeout in (0.5, 3, 20):  # on a busy machine, the first may pass before the child starts
        with pytest.raises(RuntimeError, match="passed its timeout"):
            Program(bench.path, timeout=timeout)([0, 0])
        if bench.log("pids"):
            break
    bench.all_end(bench.hanging())


def test_a_child_left_behind_is_ended(bench):
    bench.tell("hang", "leave")
    assert Program(bench.path)([1, 2]).f == 0
    bench.all_end(bench.hanging())


@pytest.mark.parametrize(("number", "workers", "status"), [("SIGINT", 2, 130), ("SIGTERM", 1, 143)])
def test_a_signal_ends_the_programs_and_their_points_are_run_again(bench, number, workers, status):
    bench.add(f"max_evals = {workers}\nworkers = {workers}")
    bench.tell("hang")
    process = bench.start()
    pids = bench.hanging(workers)
    process.send_signal(getattr(signal, number))
    assert "Traceback" not in process.communicate()[0]
    assert process.returncode == status
    bench.all_end(pids)
    bench.tell()
    assert (resume(bench).history.f > 0).all()  # not what the half-written file says
    assert (len(bench.calls), len(set(bench.calls)), bench.folders) == (2 * workers, workers, [])


def test_programs_that_finish_while_the_run_is_down_are_collected(bench):
    pids = kill_while_hanging(bench, workers=2)
    bench.tell()
    bench.all_end(pids)
    history = resume(bench).history
    assert history.f == pytest.approx(((history.X - [1, 2]) ** 2).sum(axis=1))
    assert (len(history), len(bench.calls), bench.folders) == (2, 2, [])


def test_programs_that_an_edit_has_orphaned_are_named(bench):
    pids = kill_while_hanging(bench, workers=1)
    bench.edit("<<a>>", " <<a>>", "in.txt")
    with pytest.warns(UserWarning, match=f"still running, in .*{bench.folders[0].name}"):
        assert Program(bench.path).options
    bench.tell()
    bench.all_end(pids)
    with pytest.warns(UserWarning, match="have finished"):
        assert Program(bench.path).options
    assert Program(bench.path).options  # once is enough
    bench.edit(" <<a>>", "<<a>>", "in.txt")
    assert len(resume(bench).history) == len(bench.calls) == 1


@pytest.mark.parametrize("then", ["it finishes", "Ctrl-C"])
def test_a_resumed_run_waits_for_a_program_that_is_still_running(bench, monkeypatch, then):
    pids = kill_while_hanging(bench)

    def once_waiting(file, try_lock=supervisor.try_lock):
        monkeypatch.undo()
        assert not try_lock(file)
        bench.tell() if then == "it finishes" else signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(supervisor, "try_lock", once_waiting)
    if then == "it finishes":
        assert resume(bench).fun == 2
    else:
        with pytest.raises(KeyboardInterrupt):
            resume(bench)
    bench.all_end(pids)
    assert len(bench.calls) == 1


@pytest.mark.parametrize("number", ["SIGKILL", "SIGTERM"], ids=["reboot", "scheduler"])
def test_a_program_that_was_cut_off_is_run_again_in_a_clean_folder(bench, number):
    watcher, program, _ = pids = kill_while_hanging(bench)
    os.kill(watcher, getattr(signal, number))
    with suppress(ProcessLookupError):
        os.killpg(program, getattr(signal, number))
    bench.all_end(pids)
    bench.tell()
    assert resume(bench).fun == 2
    assert (len(bench.calls), bench.folders) == (2, [])
