import os
import subprocess
import sys
import time
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]

# It logs each start. Files in `control` make it hang with a grandchild, crash, or change.
SOLVER = """
import os, sys, time
control = sys.argv[1]
told = lambda name: os.path.exists(os.path.join(control, name))
def log(name, line):
    with open(os.path.join(control, name), "a") as file:
        file.write(f"{line}\\n")
a, b = map(float, open("in.txt").read().split())
assert not os.path.exists("out.txt")
log("calls", f"{a} {b}")
if told("hang"):
    import subprocess
    open("out.txt", "w").write("cost = -999\\nsum = 0\\n")
    child = subprocess.Popen(["sh", "-c", "trap '' TERM; " * told("stubborn") + "echo; sleep 300"],
                             stdout=subprocess.PIPE)
    child.stdout.readline()
    log("pids", f"{os.getppid()} {os.getpid()} {child.pid}")
    deadline = time.time() + 300
    while told("hang") and not told("leave") and time.time() < deadline:
        time.sleep(0.02)
if told("crash"):
    sys.exit("the mesh is tangled")
cost = (a - 1) ** 2 + (b - 2) ** 2 + 100 * told("changed")
open("out.txt", "w").write(f"cost = {cost!r}\\nsum = {a + b!r}\\n")
log("ends", "end")
"""
STUDY = """
command = ['{python}', '-I', '-S', 'solver.py', '{control}']
templates = ["in.txt"]
minimize = "cost"
seed = 0

[variables]
a = {{ min = -4, max = 4 }}
b = {{ min = -4, max = 4, start = 1 }}

[outputs]
cost = {{ file = "out.txt", pattern = 'cost = (\\S+)' }}
sum = {{ file = "out.txt", pattern = 'sum = (\\S+)', max = 2 }}
"""


class Bench:
    """A study of a small solver, and the means to watch and disturb it."""

    def __init__(self, folder):
        self.home, self.control = folder / "my study", folder / "control"
        self.home.mkdir()
        self.control.mkdir()
        self.path, self.journal = self.home / "study.toml", self.home / "study.jsonl"
        self.path.write_text(STUDY.format(python=sys.executable, control=self.control))
        (self.home / "solver.py").write_text(SOLVER)
        (self.home / "in.txt").write_text("<<a>> <<b>>\n")
        self.processes = []

    def add(self, keys):
        self.path.write_text(f"{keys}\n{self.path.read_text()}")

    def edit(self, old, new, name="study.toml"):
        text = (self.home / name).read_text()
        assert old in text
        (self.home / name).write_text(text.replace(old, new))

    def tell(self, *names):
        """Make these the solver's only instructions."""
        for name in ("stubborn", "crash", "changed", "leave", "hang"):
            path = self.control / name
            path.touch() if name in names else path.unlink(missing_ok=True)

    def log(self, name):
        path = self.control / name
        return path.read_text().splitlines() if path.exists() else []

    @property
    def calls(self):
        return self.log("calls")

    @property
    def folders(self):
        return sorted((self.home / "study.runs").glob("[0-9]*"))

    def start(self, *flags):
        command = [sys.executable, "-m", "saokrig", "run", self.path, *flags]
        process = subprocess.Popen(
            command, cwd=ROOT, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
        )
        self.processes.append(process)
        return process

    def hanging(self, count=1):
        """Wait for solvers to hang, and return the ids of supervisors, solvers and children."""
        self.until(lambda: len(self.log("pids")) >= count)
        return [int(pid) for line in self.log("pids") for pid in line.split()]

    def all_end(self, pids):
        self.until(lambda: not any(map(self.is_running, pids)))

    @staticmethod
    def is_running(pid):
        try:
            os.kill(pid, 0)
            return Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2][0] != "Z"
        except ProcessLookupError:
            return False
        except FileNotFoundError:
            return sys.platform != "linux"

    @staticmethod
    def until(condition):
        deadline = time.monotonic() + 90
        while not condition():
            assert time.monotonic() < deadline
            time.sleep(0.02)


@pytest.fixture
def bench(tmp_path):
    bench = Bench(tmp_path)
    yield bench
    bench.tell()
    for process in bench.processes:
        with process:
            process.kill()
