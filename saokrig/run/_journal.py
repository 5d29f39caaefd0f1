"""The journal that a run holds: locked, and only ever appended to."""

import errno
import gc
import itertools
import os
import sys
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from saokrig._disk import replace_bytes
from saokrig.problem import Evaluation
from saokrig.run._events import Ask, Event, Propose, Told, as_data
from saokrig.run._forms import least_version, to_json
from saokrig.run._lines import Contents, Header, encode, read_journal, with_version

if TYPE_CHECKING:
    from filelock import BaseFileLock


class Journal:
    """Takes events with `add`, and puts them on the disk with `flush`.

    What cannot be written is kept for the next `flush`. The file is open only meanwhile, so no
    child process inherits it.

    Attributes:
        header, events: All that it holds, written or not.
    """

    def __init__(self, path: object, header: Header) -> None:
        """Lock and read the file, which may be new. Refuse that of another problem."""
        if not isinstance(path, str | os.PathLike):
            raise TypeError(f"journal must be a file's path, not {path!r}.")
        # Resolved now: the lock must hold for any spelling, and a simulation may change directory.
        self.path = Path(path).expanduser().resolve()
        if self.path.exists() and not self.path.is_file():
            raise ValueError(f"journal must be a file, but {self.path} is not.")
        self.closed = False
        self._lock: BaseFileLock | None = _acquire(self.path)
        try:
            found = read_journal(self.path) if self.path.exists() else Contents()
            if found.header is not None and (difference := found.header.difference(header)):
                raise ValueError(
                    f"{self.path} is the journal of another problem: {difference}. Use a new "
                    "path. To build on the old evaluations, pass the old path as data."
                )
        except BaseException:
            self._lock.release()
            raise
        self.header, self.events = found.header or header, found.events
        self._opening = b"" if found.ends_line else b"\n"
        if found.header is None:
            self._opening = encode(header.to_json())
        self._start = found.end  # where the opening goes
        # How many events and bytes are safely on the disk. One assignment changes both, so that
        # a write that Ctrl-C cuts short is simply done again.
        self._saved = len(self.events), found.end
        self._most = found.size  # that the file can have grown to, unless another has written

    def __getstate__(self) -> dict[str, Any]:
        """A copy takes the lock when it first writes."""
        return vars(self) | {"_lock": None}

    def add(self, *events: Event) -> None:
        """Note events."""
        for event in events:
            unsaved = len(self.events) > self._saved[0]
            if isinstance(event, Ask) and unsaved and self.events[-1] == Propose():
                self.events.pop()  # an ask implies it
            self.events.append(event)

    def flush(self) -> None:
        """Return once all events are on the disk. Otherwise raise, and leave only whole lines."""
        count, end = self._saved
        text = b"".join(encode(to_json(event)) for event in self.events[count:])
        text = self._opening + text if end == self._start else text
        if self.closed or not text:
            return
        self._lock = self._lock or _acquire(self.path)
        try:
            self._write(text, end, max(map(least_version, self.events[count:]), default=1))
        except OSError as error:
            raise OSError(
                error.errno,
                f"Cannot write the journal {self.path}: {error.strerror}. Its contents are "
                "intact, and the run can be resumed from them",
            ) from None
        self._saved = len(self.events), end + len(text)
        self._most = end + len(text)

    def close(self) -> None:
        """Release the file, after a last try at evaluations that could not be written."""
        try:
            if any(isinstance(event, Told) for event in self.events[self._saved[0] :]):
                with suppress(OSError, ValueError):  # it has been raised once already
                    self.flush()
        finally:
            self.closed = True
            if self._lock is not None:
                self._lock.release()

    def _write(self, text: bytes, end: int, version: int) -> None:
        if not end <= (self.path.stat().st_size if self.path.exists() else 0) <= self._most:
            raise ValueError(
                f"The journal {self.path} was changed or removed since this run last wrote to it. "
                "Start the run again, to resume from its present contents."
            )
        if version > self.header.version:
            if end:  # the one change that is no append. A crash leaves the old file or the new.
                replace_bytes(self.path, with_version(self.path.read_bytes(), version))
                _sync_folder(self.path.parent)
            else:
                text, self._opening = (with_version(t, version) for t in (text, self._opening))
            self.header = replace(self.header, version=version)
        self._most = max(self._most, end + len(text))
        with self.path.open("ab", buffering=0) as file:
            try:
                if file.tell() > end:
                    file.truncate(end)
                while text:
                    text = text[file.write(text) :]
                _sync(file.fileno())
            except OSError:
                with suppress(OSError):  # a torn line is harmless, should this fail too
                    file.truncate(end)
                raise
        if not end:
            _sync_folder(self.path.parent)


def begin_anew(path: Path, header: Header, read: Callable[[], Sequence[Evaluation]]) -> Path:
    """Replace a journal by one with these rows as its data, and return where the old one is now.

    A crash leaves the old journal in its place, or else the new one.
    """
    path = path.resolve()
    lock = _acquire(path)
    try:
        events = [as_data(number, row) for number, row in enumerate(read(), 1)]
        version = max([header.version, *map(least_version, events)])
        lines = [replace(header, version=version).to_json(), *map(to_json, events)]
        names = (
            path.with_name(f"{path.stem}.{number}{path.suffix}") for number in itertools.count(1)
        )
        replace_bytes(kept := next(name for name in names if not name.exists()), path.read_bytes())
        _sync_folder(path.parent)
        replace_bytes(path, b"".join(map(encode, lines)))
        _sync_folder(path.parent)
    finally:
        lock.release()
    return kept


def _acquire(path: Path) -> "BaseFileLock":
    """Return the lock, which the system releases however a run ends, if the disk has locks."""
    from filelock import FileLock, SoftFileLock, Timeout

    def held(lock: "BaseFileLock") -> "BaseFileLock":
        try:
            lock.acquire()
        except Timeout:
            gc.collect()  # its holder may be an optimizer that nothing refers to any more
            lock.acquire()
        return lock

    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            return held(FileLock(f"{path}.lock", blocking=False, thread_local=False))
        except OSError as error:
            if error.errno not in (errno.ENOLCK, errno.ENOTSUP):
                raise
        return held(SoftFileLock(f"{path}.soft.lock", blocking=False, thread_local=False))
    except Timeout as refusal:
        raise ValueError(
            f"The journal {path} is in use by another run. If that is an Optimizer in this "
            "process, as after running a notebook's cell twice, call its close() first. If it "
            "is another process, wait for it or end it. If you are sure that no run is going on, "
            f"as after a kill on a cluster's disk, delete {refusal.lock_file}."
        ) from None
    except OSError as error:
        raise OSError(error.errno, f"Cannot write the journal {path}: {error.strerror}") from None


def _sync(descriptor: int) -> None:
    os.fsync(descriptor)
    if sys.platform == "darwin":  # where fsync stops at the drive's cache
        import fcntl

        with suppress(OSError):
            fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)


def _sync_folder(folder: Path) -> None:
    """Make a new file's name last too. Windows and some network drives cannot."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
