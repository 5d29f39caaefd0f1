"""Runs work in other processes, so that one that dies or hangs takes nothing else with it.

The parent sends the work once, and then one item at a time. For each item the worker sends
`STARTED` as the work begins, and then a pair: the value, and the exception raised.
"""

import math
import operator
import os
import pickle
import signal
import sys
import threading
import time
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor, as_completed
from contextlib import closing, suppress
from multiprocessing import Pipe
from multiprocessing.connection import Connection
from queue import Empty, SimpleQueue
from typing import Any, TypeAlias, TypeVar

from saokrig.evaluation._system import (
    Caller,
    Signals,
    Terminated,
    detach,
    die_as_orphan,
    signal_group,
    start_sheltered,
)
from saokrig.evaluation._transport import Parcel, Raised

Job = TypeVar("Job", bound=Callable[[Caller], object])

_FALSE_STARTS = 3  # new processes that may die before they begin an item
Work: TypeAlias = Callable[[Any, Caller], object]  # takes an item, and `Signals.allow`

STARTED = b"started"
_GRACE = 3.0  # seconds between SIGTERM and SIGKILL, for the work to clean up
_TERMINATED = 128 + signal.SIGTERM  # the exit code after that, as in a shell


class Lost(Exception):
    """The work on an item had begun, but gave no result."""

    def __init__(self, cause: str, duration: float) -> None:
        super().__init__(cause)
        self.duration = duration


def timed_out(timeout: float) -> str:
    """Return the cause of failure of a call that took too long."""
    return f"Timed out after {timeout:g} s"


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


class Processes:
    """Up to `size` workers, started as they are needed. A thread looks after each busy one."""

    def __init__(self, work: Parcel[Work], size: int, timeout: float = math.inf) -> None:
        work.pack()
        self._work, self._timeout = work, timeout
        self._threads = ThreadPoolExecutor(size, thread_name_prefix="saokrig")
        self._idle: SimpleQueue[Worker] = SimpleQueue()
        self._starting, self._closing = threading.Lock(), threading.Event()

    def submit(self, item: object) -> Future[Any]:
        """Return the future value of the work on an item, which may raise `Lost`."""
        return self._threads.submit(self._attend, Parcel(item, "The job"))

    def close(self) -> None:
        """End every worker. Work that this cuts short raises `CancelledError`."""
        self._closing.set()
        self._threads.shutdown(cancel_futures=True)
        idle = [self._idle.get() for _ in range(self._idle.qsize())]
        with ThreadPoolExecutor(len(idle) or 1) as threads:
            list(threads.map(Worker.end, idle))

    def _attend(self, item: Parcel[Any]) -> Any:
        worker, message = self._hand_over(item)
        if message == STARTED:
            message = self._await_answer(worker)
        else:
            self._idle.put(worker)
        value, error = pickle.loads(message)
        if error is not None:
            raise error
        return value

    def _hand_over(self, item: Parcel[Any]) -> tuple[Worker, bytes]:
        """Return a worker that has taken the item, and its first message."""
        item.pack()
        false_starts = 0
        while not self._closing.is_set():
            try:
                worker, new = self._idle.get_nowait(), False
            except Empty:
                worker, new = Worker(self._work, self._starting), True
            worker.send(item)
            if (message := worker.receive(self._closing.is_set)) is not None:
                return worker, message
            worker.end()
            if (false_starts := false_starts + new) == _FALSE_STARTS:
                raise RuntimeError(
                    f"{_FALSE_STARTS} worker processes in a row died while they started or loaded "
                    f"the function. The last {worker.fate}."
                )
        raise CancelledError

    def _await_answer(self, worker: Worker) -> bytes:
        began = time.monotonic()
        deadline = began + self._timeout
        answer = worker.receive(lambda: self._closing.is_set() or time.monotonic() > deadline)
        if answer is not None:
            self._idle.put(worker)
            return answer
        duration = time.monotonic() - began
        if (answer := worker.end()) is not None:  # it finished at the last moment
            return answer
        if self._closing.is_set():
            raise CancelledError
        late = duration > self._timeout
        raise Lost(
            timed_out(self._timeout) if late else f"The worker died: it {worker.fate}", duration
        )


def run_jobs(jobs: Sequence[Job], workers: int) -> Generator[tuple[Job, Any]]:
    """Yield each job as it ends, with its value, or `Lost` if its process died.

    Closing ends the rest. One worker means this process.
    """
    if workers == 1:
        for job in jobs:
            yield job, job(operator.call)
        return
    with closing(Processes(Parcel(_run_job, "The job"), workers)) as processes:
        futures = {processes.submit(job): job for job in jobs}
        for future in as_completed(futures):
            error = future.exception()
            yield futures[future], error if isinstance(error, Lost) else future.result()


def _run_job(job: Callable[[Caller], object], allow: Caller) -> object:
    return allow(job, allow)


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
