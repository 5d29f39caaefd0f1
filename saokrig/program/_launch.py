"""Starts programs under their supervisors, and waits for those that any process started."""

import json
import os
import signal
import sys
import time
from collections.abc import Callable, Generator, Iterable, Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path
from subprocess import Popen
from typing import TypeAlias

from saokrig.program import _supervisor as supervisor
from saokrig.program._supervisor import ENDING, GRACE, JOB, STDERR, STDOUT, STOP

_LAST_WORDS = 300  # characters


@dataclass(frozen=True)
class Launch:
    """What the supervisor is told. `outputs` are the files that must reach the disk."""

    point: Mapping[str, object]  # for whoever looks into the folder
    command: list[str]
    env: dict[str, str]
    stdin: str
    timeout: float | None
    outputs: list[str]


@dataclass(frozen=True)
class Exit:
    """How a program ended: with a code, with an error in starting, or else at its time-out."""

    seconds: float
    code: int | None = None
    error: str | None = None

    @property
    def fault(self) -> str | None:
        """What went wrong, or None."""
        if self.error is not None:
            return f"The program could not be started: {self.error}"
        if self.code is None:
            return f"The program passed its timeout, and was ended after {self.seconds:.1f} s"
        if self.code < 0:
            return f"The program was killed by signal {-self.code} ({signal.strsignal(-self.code)})"
        return f"The program exited with code {self.code}" if self.code else None


# It yields a folder with what to start there, or with None to wait for what an earlier process has
# started. It is sent how that program ended: None if it was cut off from outside.
Task: TypeAlias = Generator[tuple[Path, Launch | None], Exit | None, None]


class _Watch:
    """The supervisor in a folder, which need not be a child of this process."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._process: Popen[bytes] | None = None

    def start(self, job: Launch) -> None:
        (self.folder / JOB).parent.mkdir()
        (self.folder / JOB).write_text(json.dumps(asdict(job), indent=1))
        command = [sys.executable, "-I", "-S", supervisor.__file__, str(self.folder)]
        self._process = supervisor.start_apart(command, self.folder, {}, os.devnull, os.devnull)

    def is_alive(self) -> bool:
        return is_running(self.folder) if self._process is None else self._process.poll() is None


def side_by_side(tasks: Iterable[Task], most: int) -> None:
    """Carry out tasks, with at most so many programs at once. An interrupt ends all that run.

    It uses no threads, since only the main one is interrupted.
    """
    queue, running = iter(tasks), dict[Task, _Watch]()

    def advance(task: Task, ending: Exit | None) -> None:
        with suppress(StopIteration):
            folder, job = task.send(ending)
            running[task] = _Watch(folder)
            if job is not None:
                running[task].start(job)

    try:
        while True:
            while len(running) < most and (task := next(queue, None)) is not None:
                advance(task, None)
            if not running:
                return
            _wait(lambda: all(watch.is_alive() for watch in running.values()))
            for task in [task for task, watch in running.items() if not watch.is_alive()]:
                advance(task, ending_in(running.pop(task).folder))
    except BaseException:
        for watch in running.values():
            with suppress(OSError):
                (watch.folder / STOP).touch()
        _wait(lambda: any(watch.is_alive() for watch in running.values()), limit=5 * GRACE)
        raise


def ending_in(folder: Path) -> Exit | None:
    """Return how a folder's program has ended, or None if it has not, or was cut off."""
    try:
        return Exit(**json.loads((folder / ENDING).read_bytes()))
    except (FileNotFoundError, ValueError):
        return None


def is_running(folder: Path) -> bool:
    """Return whether a folder's supervisor is alive."""
    with suppress(FileNotFoundError), (folder / JOB).open("r+b") as file:
        return not supervisor.try_lock(file)
    return False


def last_words(folder: Path) -> str:
    """Return a sentence with the end of standard error, or else of standard output."""
    for name in (STDERR, STDOUT):
        with suppress(OSError), (folder / name).open("rb") as file:
            file.seek(max(file.seek(0, os.SEEK_END) - 8 * _LAST_WORDS, 0))
            text = file.read().replace(b"\0", b"").decode(errors="replace")
            if words := "".join(filter(str.isprintable, " ".join(text.split()))):
                return f' {name} ends with "{words[-_LAST_WORDS:]}".'
    return ""


def _wait(alive: Callable[[], bool], limit: float = float("inf")) -> None:
    began = time.monotonic()
    while alive() and (waited := time.monotonic() - began) < limit:
        time.sleep(min(0.002 + waited / 50, 0.2))
