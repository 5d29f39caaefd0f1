"""A study whose function runs an external program, ended from outside."""

import os
import signal
import subprocess
import sys
import time

import pytest

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs process groups")

SCRIPT = """
import subprocess
from saokrig.studies import Problem, compare

def simulate(x):
    if x[0] != 0.5:
        try:
            subprocess.run(["sh", "-c", "touch started-$$; exec sleep 600"], check=True)
        except BaseException:
            return float("nan")
    return x[0]

problem = Problem(name="p", fun=simulate, bounds=[(0, 1)], x0=[0.5])
compare(problem, "auto", seeds=2, workers=2, out="study")
"""


@pytest.mark.parametrize("ending", ["SIGINT", "SIGKILL"])
def test_its_simulations_end_with_it_and_are_not_recorded_as_failures(ending, tmp_path):
    command = [sys.executable, "-c", SCRIPT]
    settings = {"cwd": tmp_path, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen(command, start_new_session=True, **settings) as study:
        while len(list(tmp_path.glob("started-*"))) < 2 and study.poll() is None:
            time.sleep(0.01)
        os.killpg(study.pid, getattr(signal, ending))
        study.communicate(timeout=60)  # the pipe stays open while any simulation holds it
    logs = [log.read_text() for log in tmp_path.glob("study/runs/*.log")]
    assert [log.count('"x"') for log in logs] == [1, 1]
    assert not list(tmp_path.glob("study/runs/*.json"))
