"""One worker process: the loop that runs in it, and the handle that its parent holds.

The parent sends the work once, and then one item at a time. For each item the worker sends
`STARTED` as the work begins, and then a pair: the value, and the exception raised.
"""

import os
import pickle
import signal
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from multiprocessing import Pipe
from multiprocessing.connection import Connection
from typing import Any, TypeAlias

from saokrig.evaluation.signals import Caller, Signals, Terminated
from saokrig.evaluation.system import detach, die_as_orphan, signal_group, start_sheltered
from saokrig.evaluation.transport import Parcel, Raised

Work: TypeAlias = Callable[[Any, Caller], object]  # takes an item, and `Signals.allow`

STARTED = b"started"
_GRACE = 3.0  # seconds between SIGTERM and SIGKILL, for the work to clean up
_TERMINATED = 128 + signal.SIGTERM  # the exit code after that, as in a shell


class Worker:
    """A process with a pipe of its own, so that its death disturbs no other."""

    def __init__(self, work: Parcel[Work], starting: threading.Lock) -> None:
        # Unlike multiprocessing's, loky's processes do not run the user's script again.
        from loky.backend.process import LokyProcess

        self._pipe, far_end = Pipe()
        self._process = LokyProcess(target=_serve, args=(far_end, os.getpid()))
        with starting, far_end:
            start_sheltered(self._process)
        self.send(work)

    @property
    def fate(self) -> str:
        """How the process ended."""
        code = self._process.exitcode
        if code >= 0 and code != _TERMINATED:
            return f"exited with code {code}"
        number = signal.SIGTERM if code == _TERMINATED else -code
        name = next((s.name for s in signal.Signals if s == number), f"signal {number}")
        return f"was killed by {name}"

    def send(self, parcel: Parcel[Any]) -> None:
        with suppress(OSError):  # `receive` will find it dead
            self._pipe.send(parcel)

    def receive(self, give_up: Callable[[], bool]) -> bytes | None:
        """Return the next message, or None if the process dies or it is time to give up."""
        with suppress(EOFError, OSError):
            # A child of the worker may keep the pipe open, so its end is no sure sign of death.
            while not self._pipe.poll(0.05):
                if (self._process.exitcode is not None or give_up()) and not self._pipe.poll():
                    return None
            return self._pipe.recv_bytes()
        return None

    def end(self) -> bytes | None:
        """End the process and its children, and return a last message if it sends one."""
        deadline = time.monotonic() + _GRACE
        signal_group(self._process, kill=False)
        last = self.receive(lambda: time.monotonic() > deadline)
        while self._process.exitcode is None and time.monotonic() < deadline:
            time.sleep(0.005)
        signal_group(self._process, kill=True)
        while self._process.exitcode is None:
            time.sleep(0.005)
        self._pipe.close()
        return last


def _serve(pipe: Connection, parent: int) -> None:
    detach(parent)
    with Signals(signal.SIGTERM) as signals:
        try:
            work = signals.allow(pipe.recv)
            while True:
                pipe.send_bytes(_answer(work, signals.allow(pipe.recv), pipe, signals))
        except Terminated:
            sys.exit(_TERMINATED)
        except (EOFError, OSError):
            die_as_orphan()


def _answer(work: Parcel[Work], item: Parcel[Any], pipe: Connection, signals: Signals) -> bytes:
    try:
        function, argument = signals.allow(work.open), item.open()
        pipe.send_bytes(STARTED)
        return pickle.dumps((function(argument, signals.allow), None))
    except (Exception, KeyboardInterrupt) as error:
        return pickle.dumps((None, Raised(error)))
    finally:
        for stream in (sys.stdout, sys.stderr):  # what it printed must outlast a later kill
            with suppress(Exception):
                stream.flush()
