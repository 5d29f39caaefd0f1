"""A script that runs one program to its end, whether or not the optimizer lives that long.

It is started by its path and imports only the standard library, so that it starts quickly.
It speaks through files in the evaluation's folder, so nobody has to trust an old process id.
Whatever differs between operating systems is here.
"""

import json
import os
import signal
import subprocess
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import IO

STDOUT, STDERR = "stdout.txt", "stderr.txt"
NOTES = ".saokrig"
JOB = f"{NOTES}/job.json"  # what to run; locked while the supervisor lives
STOP = f"{NOTES}/stop"  # asks it to end the program
ENDING = f"{NOTES}/ending.json"  # absent if the program was cut off through no fault of its own

GRACE = 2.0  # seconds between SIGTERM and SIGKILL

if sys.platform == "win32":
    import errno
    import msvcrt

    _STOP_SIGNALS = (signal.SIGTERM, signal.SIGINT)
    _APART = subprocess.CREATE_NEW_PROCESS_GROUP | subprocess.CREATE_NO_WINDOW

    def try_lock(file: IO[bytes]) -> bool:
        """Lock a file until it is closed, and return whether that was possible."""
        file.seek(2**30)  # past the contents, which a lock would hide from readers
        try:
            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        except OSError as error:  # a file system without locks must not stop the run
            return error.errno not in (errno.EACCES, errno.EDEADLOCK)
        finally:
            file.seek(0)
        return True

    def _end_group(program: subprocess.Popen[bytes]) -> None:
        if program.poll() is None:
            subprocess.run(["taskkill", "/F", "/T", "/PID", str(program.pid)], capture_output=True)

else:
    import fcntl

    _STOP_SIGNALS = (signal.SIGTERM, signal.SIGINT, signal.SIGHUP)
    _APART = 0

    def try_lock(file: IO[bytes]) -> bool:
        """Lock a file until it is closed, and return whether that was possible."""
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:  # a file system without locks must not stop the run
            return not isinstance(error, BlockingIOError)
        return True

    def _end_group(program: subprocess.Popen[bytes]) -> None:
        # A group's id is not given out again while it has a member, so stop once it is empty.
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(program.pid, signal.SIGTERM)
            deadline = time.monotonic() + GRACE
            while time.monotonic() < deadline:
                time.sleep(0.01)
                os.killpg(program.pid, 0)
            os.killpg(program.pid, signal.SIGKILL)


def start_apart(
    command: list[str], folder: Path, env: dict[str, str], stdin: str, stdout: str
) -> subprocess.Popen[bytes]:
    """Start a process that signals to this one's group do not reach, with files as its streams."""
    with (
        (folder / stdin).open("rb") as source,
        (folder / stdout).open("ab") as out,
        (folder / STDERR).open("ab") as errors,
    ):
        return subprocess.Popen(
            command,
            cwd=folder,
            env=os.environ | {"PWD": str(folder)} | env,
            stdin=source,
            stdout=out,
            stderr=errors,
            start_new_session=True,
            creationflags=_APART,
        )


def _supervise(folder: Path) -> None:
    signals: list[int] = []
    for number in _STOP_SIGNALS:
        signal.signal(number, lambda number, _: signals.append(number))
    with (folder / JOB).open("r+b") as file:
        while not try_lock(file):  # someone is looking whether we are alive
            time.sleep(0.01)
        job, began = json.load(file), time.monotonic()
        try:
            program = start_apart(job["command"], folder, job["env"], job["stdin"], STDOUT)
        except OSError as error:
            _record(folder, {"error": error.strerror, "seconds": 0.0}, [])
            return
        waiter = threading.Thread(target=program.wait, daemon=True)
        waiter.start()
        late = stopped = False
        while waiter.is_alive() and not (late or stopped or signals):
            stopped = (folder / STOP).exists() or not folder.exists()
            late = time.monotonic() - began > (job["timeout"] or float("inf"))
            waiter.join(0 if late or stopped else 0.1)
        code, seconds = program.returncode, time.monotonic() - began
        _end_group(program)  # after a normal end too: a child left behind may still be writing
        if any(code in (-number, 128 + number) for number in _STOP_SIGNALS):
            time.sleep(0.5)  # a scheduler that signals every process may not have reached us yet
        if not signals and (code is not None or late):
            _record(folder, {"code": code, "seconds": seconds}, job["outputs"])


def _record(folder: Path, ending: dict[str, object], outputs: list[str]) -> None:
    """Write how the program ended, once a power cut can no longer shorten its outputs."""
    draft = folder / f"{ENDING}.tmp"
    draft.write_text(json.dumps(ending))
    for path in [*(folder / name for name in outputs), draft]:
        with suppress(OSError), path.open("r+b") as file:
            os.fsync(file.fileno())
    draft.replace(folder / ENDING)


if __name__ == "__main__":
    _supervise(Path(sys.argv[1]))
