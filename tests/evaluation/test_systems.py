"""What other systems and disks do, imitated here."""

import errno
import os
import runpy
import subprocess
import sys
from types import SimpleNamespace

import pytest

from saokrig import Optimizer, minimize_sao
from saokrig.evaluation import _system as system
from saokrig.program import _supervisor as supervisor

POOLED = """
import multiprocessing, saokrig
{definition}
def fun(x):
    with multiprocessing.Pool(1) as pool:
        return sum(pool.map(square, x))
print(saokrig.minimize_sao(fun, [(0, 1)], max_evals=1, x0=[0.5], eval_timeout=100).fun)
"""


def failing(code):
    def fail(*_):
        raise OSError(code, os.strerror(code))

    return fail


@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK])
@pytest.mark.filterwarnings("ignore:.*flock")
def test_a_disk_without_locks_has_a_journal_and_names_a_lock_that_is_left(
    code, tmp_path, monkeypatch
):
    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", failing(code))
    journal = tmp_path / "run.jsonl"
    minimize_sao(sum, [(0, 1)], max_evals=2, journal=journal)
    with Optimizer([(0, 1)], journal=journal):
        with pytest.raises(ValueError, match=r"in use.* delete ") as refusal:
            Optimizer([(0, 1)], journal=journal)
        (tmp_path / str(refusal.value).rpartition("delete ")[2].rstrip(".")).unlink()
        assert minimize_sao(sum, [(0, 1)], max_evals=3, journal=journal).nfev == 3


@pytest.mark.parametrize(
    ("definition", "words"),
    [
        ("from numpy import square", "0.25"),
        ("def square(x): return x * x", "Move that to a module"),
    ],
)
def test_a_function_with_a_pool_of_its_own_works_or_is_told_how(definition, words, tmp_path):
    (script := tmp_path / "script.py").write_text(POOLED.format(definition=definition))
    done = subprocess.run([sys.executable, script], capture_output=True, text=True)
    assert words in (done.stdout + done.stderr).splitlines()[-1]


@pytest.mark.parametrize(("code", "is_ours"), [(errno.EACCES, False), (errno.EINVAL, True)])
def test_on_windows_only_a_lock_that_another_has_counts_as_held(
    code, is_ours, tmp_path, monkeypatch
):
    with monkeypatch.context() as windows:
        windows.setitem(sys.modules, "msvcrt", SimpleNamespace(locking=failing(code), LK_NBLCK=2))
        for flag in ("CREATE_NEW_PROCESS_GROUP", "CREATE_NO_WINDOW"):
            windows.setattr(subprocess, flag, 0, raising=False)
        windows.setattr(sys, "platform", "win32")
        try_lock = runpy.run_path(supervisor.__file__)["try_lock"]
    with (tmp_path / "ticket").open("wb") as file:
        assert try_lock(file) == is_ours


def test_on_windows_a_worker_waits_on_its_parent_and_then_ends(monkeypatch):
    steps = []
    winapi = SimpleNamespace(
        SYNCHRONIZE=0,
        INFINITE=0,
        OpenProcess=lambda _access, _inherit, pid: f"process {pid}",
        WaitForSingleObject=lambda handle, _time: steps.append(handle),
    )
    monkeypatch.setitem(sys.modules, "_winapi", winapi)
    monkeypatch.setattr(system, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.setattr(system, "die_as_orphan", lambda: steps.append("end"))
    system._die_with(7)
    assert steps == ["process 7", "end"]
