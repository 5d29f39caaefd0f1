"""Starts a program under its supervisor, and waits for one that any process started."""

import json
import os
import signal
import sys
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path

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


def launch(job: Launch, folder: Path) -> Exit | None:
    """Run a program in its folder. None means that it was cut off from outside."""
    (folder / JOB).parent.mkdir()
    (folder / JOB).write_text(json.dumps(asdict(job), indent=1))
    command = [sys.executable, "-I", "-S", supervisor.__file__, str(folder)]
    process = None

    def alive() -> bool:
        return process is not None and process.poll() is None

    with _ended_on_interrupt(folder, alive):
        process = supervisor.start_apart(command, folder, {}, os.devnull, os.devnull)
        _wait(alive)
    return _ending(folder)


def rejoin(folder: Path) -> Exit | None:
    """Wait for a program that an earlier process started, if it is still running."""
    alive = partial(is_running, folder)
    with _ended_on_interrupt(folder, alive):
        _wait(alive)
    return _ending(folder)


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


@contextmanager
def _ended_on_interrupt(folder: Path, alive: Callable[[], bool]) -> Iterator[None]:
    try:
        yield
    except BaseException:
        with suppress(OSError):
            (folder / STOP).touch()
        _wait(alive, limit=5 * GRACE)
        raise


def _wait(alive: Callable[[], bool], limit: float = float("inf")) -> None:
    began = time.monotonic()
    while alive() and (waited := time.monotonic() - began) < limit:
        time.sleep(min(0.002 + waited / 50, 0.2))


def _ending(folder: Path) -> Exit | None:
    try:
        return Exit(**json.loads((folder / ENDING).read_bytes()))
    except (FileNotFoundError, ValueError):
        return None
