"""Signals and processes: all that differs between POSIX and Windows.

Ctrl-C and SIGTERM are held back, except where a run can be cut without losing a result.
"""

import os
import signal
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from inspect import currentframe
from multiprocessing.process import BaseProcess
from types import FrameType
from typing import Any, Self, TypeAlias, TypeVar

T = TypeVar("T")
Caller: TypeAlias = Callable[..., Any]  # called as caller(function, *args)

_DEFAULTS: dict[int, Any] = {
    signal.SIGINT: signal.default_int_handler,
    signal.SIGTERM: signal.SIG_DFL,
}
_ECHO = 2.0  # seconds within which another Ctrl-C may be the first, passed on by a launcher


def start_sheltered(process: BaseProcess) -> None:
    """Start a process that Ctrl-C does not reach while it is on its way to `detach`."""
    if sys.platform == "win32":
        process.start()
        return
    from multiprocessing import resource_tracker

    from loky.backend import resource_tracker as loky_tracker

    for tracker in (resource_tracker, loky_tracker):
        tracker.ensure_running()  # left to `start`, this would lift the block
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        process.start()
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)


def detach(parent: int) -> None:
    """Leave Ctrl-C to the parent, and do not outlive it."""
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    if sys.platform == "win32":
        signal.signal(signal.SIGINT, signal.SIG_IGN)
    else:
        os.setsid()  # a group of its own, with any simulations that it starts
        handler = signal.signal(signal.SIGINT, signal.SIG_IGN)  # drops one that has been waiting
        signal.pthread_sigmask(signal.SIG_UNBLOCK, {signal.SIGINT})
        signal.signal(signal.SIGINT, handler)
    threading.Thread(target=_die_with, args=(parent,), daemon=True).start()


def _die_with(parent: int) -> None:
    if sys.platform == "win32":  # where an orphan keeps its parent's id
        import _winapi

        with suppress(OSError):  # it is gone already
            handle = _winapi.OpenProcess(_winapi.SYNCHRONIZE, False, parent)
            _winapi.WaitForSingleObject(handle, _winapi.INFINITE)
    else:
        while os.getppid() == parent:
            time.sleep(0.2)
    die_as_orphan()


def die_as_orphan() -> None:
    """End this process and its group, with no unwinding: that would end detached programs."""
    if sys.platform != "win32":
        os.killpg(0, signal.SIGKILL)
    os._exit(1)


def signal_group(process: BaseProcess, *, kill: bool) -> None:
    """Ask or force a process to end, together with its children. Windows can only force."""
    if sys.platform == "win32":
        from loky.backend.utils import kill_process_tree

        if process.exitcode is None:
            kill_process_tree(process)
    elif process.pid is not None:
        number = signal.SIGKILL if kill else signal.SIGTERM
        try:
            os.killpg(process.pid, number)
        except (ProcessLookupError, PermissionError):
            if process.exitcode is None:  # it has no group yet
                with suppress(ProcessLookupError):
                    os.kill(process.pid, number)


def count_cores() -> int:
    """Return the cores that may be used, heeding a container's or a batch job's share."""
    from loky import cpu_count

    return int(cpu_count())


def peak_memory() -> float:
    """Return the most bytes that this process has held, or NaN on Windows."""
    if sys.platform == "win32":
        return float("nan")
    import resource

    unit = 1 if sys.platform == "darwin" else 1024
    return float(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit)


class Terminated(BaseException):
    """SIGTERM has come. It is no `Exception`, so that it is not taken for a failure."""


class Signals:
    """Within its `with` block these signals are only noted, and `allow` and `check` raise them.

    It leaves alone a signal that the user handles, and does nothing outside the main thread.

    Attributes:
        received: What the first signal raises, once one has come.
    """

    def __init__(self, *numbers: int) -> None:
        in_main = threading.current_thread() is threading.main_thread()
        self._numbers = [n for n in numbers if in_main and signal.getsignal(n) == _DEFAULTS[n]]
        self.received: type[BaseException] | None = None
        self._pid, self._received_at = os.getpid(), 0.0
        self._gate: FrameType | None = None  # the frame of `allow`, while it runs
        self._thrown = False

    def __enter__(self) -> Self:
        for number in self._numbers:
            signal.signal(number, self._handle)
        return self

    def __exit__(self, *_: object) -> None:
        for number in self._numbers:
            if signal.getsignal(number) == self._handle:
                signal.signal(number, _DEFAULTS[number])

    def check(self) -> None:
        """Raise the signal that has come, if one has."""
        if self.received is not None:
            raise self.received

    def allow(self, function: Callable[..., T], *args: object) -> T:
        """Call a function, and let a signal raise inside it but not once it has returned."""
        outer = self._gate
        try:
            self._gate = currentframe()
            self.check()
            value = function(*args)
        except Exception:
            if not self._thrown:
                raise
        finally:
            self._gate = outer
        if self._thrown:  # the function swallowed it, so what it gave is not to be trusted
            self.check()
        return value

    def comes_within(self, seconds: float) -> bool:
        """Return whether a signal has come, or does so in this time."""
        deadline = time.monotonic() + seconds
        while self.received is None and (left := deadline - time.monotonic()) > 0:
            time.sleep(min(left, 0.02))
        return self.received is not None

    def _handle(self, number: int, frame: FrameType | None) -> None:
        if os.getpid() != self._pid:  # a forked child has inherited this handler
            signal.signal(number, _DEFAULTS[number])
            signal.raise_signal(number)
        elif self.received is None:
            self.received = KeyboardInterrupt if number == signal.SIGINT else Terminated
            self._received_at = time.monotonic()
            if self._gate not in (None, frame):
                self._thrown = True
                self.check()
        elif number == signal.SIGINT and time.monotonic() > self._received_at + _ECHO:
            raise KeyboardInterrupt  # the user insists
