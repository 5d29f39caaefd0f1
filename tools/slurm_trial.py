"""Run the manual's Slurm example on a real Slurm of one node, which listens on loopback only.

It needs Debian's slurm-wlm, `pip install dask-jobqueue`, and root. It starts its own daemons, with
all their files in a temporary folder, and takes about four minutes.
"""

import os
import re
import socket
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, chdir, contextmanager
from pathlib import Path

from saokrig import Response

MANUAL = Path(__file__).parents[1] / "docs" / "cluster/parallel.md"
SMALLER = {"jobs=16": "jobs=2", "48:00:00": "00:01:00", "max_evals=300": "max_evals=40"}
SECONDS = 8  # of a simulation, so that the run outlasts its first jobs
LOOPBACK = "127.0.0.1"
CONFIGURATION = """\
ClusterName=trial
SlurmctldHost={host}({address})
SlurmctldPort={ports[0]}
SlurmdPort={ports[1]}
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
AuthInfo=socket={folder}/munge
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
JobCompType=jobcomp/filetxt
JobCompLoc={folder}/jobs.txt
ProctrackType=proctrack/linuxproc
SelectType=select/cons_tres
SlurmdParameters=config_overrides
MailProg=/bin/true
KillWait=5
NodeName={host} NodeAddr={address} CPUs=16 RealMemory=64000
PartitionName=compute Nodes={host} Default=YES
"""


def free_port() -> int:
    with socket.create_server((LOOPBACK, 0)) as server:
        return server.getsockname()[1]


def ask(*command: str) -> str:
    return subprocess.run(command, capture_output=True, text=True).stdout.strip()


def wait_until(condition, what: str) -> None:
    deadline = time.monotonic() + 60
    while not condition():
        if time.monotonic() > deadline:
            raise TimeoutError(f"Gave up waiting for {what}.")
        time.sleep(0.5)


@contextmanager
def slurm(folder: Path) -> Iterator[None]:
    """Keep a private Slurm running, to which sbatch and its like then speak."""
    host = socket.gethostname().partition(".")[0]
    if not socket.gethostbyname(host).startswith("127."):  # Slurm listens on that address
        sys.exit(f"This machine's name, {host}, must stand for a loopback address in /etc/hosts.")
    address, ports = socket.gethostbyname(host), (free_port(), free_port())
    text = CONFIGURATION.format(host=host, address=address, ports=ports, folder=folder)
    (folder / "slurm.conf").write_text(text)
    os.environ["SLURM_CONF"] = str(folder / "slurm.conf")
    (folder / "key").write_bytes(os.urandom(128))
    (folder / "key").chmod(0o600)
    files = {"socket": "munge", "key-file": "key", "pid-file": "munge.pid", "seed-file": "seed"}
    munged = ["munged", "-F", "-f", *(f"--{flag}={folder / name}" for flag, name in files.items())]
    with ExitStack() as daemons, (folder / "daemons.log").open("w") as log:
        for command in (munged, ["slurmctld", "-D"], ["slurmd", "-D"]):
            daemon = daemons.enter_context(subprocess.Popen(command, stdout=log, stderr=log))
            daemons.callback(daemon.terminate)
            wait_until((folder / "munge").exists, "munged")
        try:
            wait_until(lambda: ask("sinfo", "-ho", "%T") == "idle", "the node")
        except TimeoutError:
            sys.exit(f"Slurm did not start:\n{(folder / 'daemons.log').read_text()}")
        try:
            yield
        finally:
            ask("scancel", "--partition=compute")
            wait_until(lambda: not ask("squeue", "-h"), "the jobs to end")


def run_example(folder: Path):
    """Return the result of the manual's lines, made smaller."""
    import dask

    def simulate(x):
        with (folder / "calls.txt").open("a") as calls:
            calls.write(f"{x.tolist()}\n")
        time.sleep(SECONDS)
        seen = {name: os.environ[name] for name in ("SLURM_JOB_ID", "OMP_NUM_THREADS")}
        return Response(((x - 0.3) ** 2).sum(), info=seen)

    code = re.search(r"```py\n(from dask_jobqueue.*?)```", MANUAL.read_text(), re.DOTALL)[1]
    for large, small in SMALLER.items():
        if large not in code:
            sys.exit(f"The manual's example no longer has {large}.")
        code = code.replace(large, small)
    board = f"{LOOPBACK}:0"
    local = {
        "jobqueue.slurm.scheduler-options": {"host": LOOPBACK, "dashboard_address": board},
        "jobqueue.slurm.worker-extra-args": ["--host", LOOPBACK, "--dashboard-address", board],
    }
    names = {"simulate": simulate, "bounds": [(0, 1)] * 3}
    with dask.config.set(local), chdir(folder):
        exec(code, names)
    return names["result"]


def main() -> int:
    with tempfile.TemporaryDirectory() as name, slurm(folder := Path(name)):
        history = run_example(folder).history
        calls = Counter((folder / "calls.txt").read_text().splitlines())
        timed_out = re.findall(r"JobId=(\d+) .*JobState=TIMEOUT", (folder / "jobs.txt").read_text())
    seen = [info for info in history.info if info]
    jobs = {info["SLURM_JOB_ID"] for info in seen}
    checks = {
        "the run spends its budget": len(history) == 40,
        "each point is run once": calls == Counter(map(str, history.X.tolist())),
        "the solver gets 8 threads": {info["OMP_NUM_THREADS"] for info in seen} == {"8"},
        "jobs reach their wall time, and are replaced": timed_out and len(jobs) > 2,
        "such a job costs at most one evaluation": history.failed.sum() <= len(timed_out),
        "the minimum is found": history.f[~history.failed].min() < 1e-6,
    }
    print(f"{ask('slurmd', '-V')}: {len(jobs)} jobs, {len(timed_out)} out of time")
    print("Failures:", dict(Counter(filter(None, history.cause))))
    for claim, holds in checks.items():
        print("ok    " if holds else "FAILED", claim)
    return int(not all(checks.values()))


if __name__ == "__main__":
    sys.exit(main())
