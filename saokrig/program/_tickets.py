"""A ticket stands for one folder, from before its program starts until the journal has its result.

It is a small file, named after the folder and a digest of what is run there. The process that
attends to the folder holds its lock. Notes are only appended, so a kill can tear only the last.
"""

import json
import os
import shutil
import time
from collections.abc import Callable, Generator
from contextlib import suppress
from pathlib import Path
from typing import Any, Self, TypeAlias
from uuid import uuid4

from saokrig.program._supervisor import try_lock

Notes: TypeAlias = dict[str, Any]

_DRAWER = ".tickets"


class Ticket:
    """A locked ticket. Leaving its `with` block unlocks it."""

    def __init__(self, path: Path, mode: str) -> None:
        self._path, self._file = path, path.open(mode, buffering=0)
        self.folder, self.work = path.parents[1] / path.stem, path.suffix[1:]
        # Another process may have discarded it between our opening and our locking.
        if not (try_lock(self._file) and path.exists()):
            self._file.close()
            raise BlockingIOError(f"Another process holds {path}.")
        self.notes = _read_notes(self._file.read())

    @classmethod
    def issue(cls, root: Path, work: str) -> Self:
        """Return the ticket of a new, empty folder, which is named after the time."""
        (root / _DRAWER).mkdir(parents=True, exist_ok=True)
        name = f"{time.strftime('%Y%m%d-%H%M%S')}-{uuid4().hex[:6]}"
        (root / name).mkdir()
        path = root / _DRAWER / f"{name}.{work}"
        while True:
            with suppress(BlockingIOError):  # someone is glancing at it
                return cls(path, "a+b")
            time.sleep(0.01)

    @classmethod
    def unattended(
        cls, root: Path, work: str = "*", worth_a_wait: Callable[[Notes], bool] = lambda _: False
    ) -> Generator[Self]:
        """Yield each ticket that nobody holds, the newest first, locked until the next."""
        for path in sorted((root / _DRAWER).glob(f"*.{work}"), reverse=True):
            if (ticket := cls._take(path, worth_a_wait)) is not None:
                with ticket:
                    yield ticket

    @classmethod
    def _take(cls, path: Path, worth_a_wait: Callable[[Notes], bool]) -> Self | None:
        with suppress(OSError):  # it is gone
            while True:
                with suppress(BlockingIOError):
                    return cls(path, "r+b")
                if not worth_a_wait(_read_notes(path.read_bytes())):
                    break
                time.sleep(0.1)
        return None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._file.close()

    def note(self, **notes: Any) -> None:
        self._file.write(b"\n" + json.dumps(notes).encode())
        os.fsync(self._file.fileno())
        self.notes |= notes

    def clear_folder(self) -> None:
        shutil.rmtree(self.folder, ignore_errors=True)

    def discard(self) -> None:
        _unlink(self._path)  # under the lock, so that nobody takes it up
        self._file.close()
        _unlink(self._path)  # Windows deletes no open file


def discard_settled(root: Path, is_settled: Callable[[str], bool]) -> None:
    """Delete the tickets of those folders, by name, whose results are safe elsewhere."""
    for path in (root / _DRAWER).glob("*"):
        if is_settled(path.stem):
            _unlink(path)


def _read_notes(raw: bytes) -> Notes:
    notes: Notes = {}
    for line in raw.splitlines():
        with suppress(ValueError, TypeError):
            notes |= json.loads(line)
    return notes


def _unlink(path: Path) -> None:
    with suppress(OSError):
        path.unlink()
