"""Runs jobs in other processes, so that one that dies takes nothing else with it."""

import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from contextlib import suppress
from typing import TypeVar

Job = TypeVar("Job", bound=Callable[[], object])


def check_portable(thing: object, label: str) -> None:
    """Refuse what cannot be sent to another process."""
    import cloudpickle

    try:
        cloudpickle.dumps(thing)
    except Exception as error:
        raise ValueError(
            f"{label} cannot be sent to another process ({error}). Use workers=1, or let it "
            "open its files and connections when it is called."
        ) from None


def run_jobs(jobs: Sequence[Job], workers: int) -> Generator[tuple[Job, bool]]:
    """Yield each job as it ends, and whether its process survived. Closing kills the rest.

    One worker means this process.
    """
    if workers == 1:
        for job in jobs:
            job()
            yield job, True
        return
    waiting = list(reversed(jobs))
    idle: list[_Worker] = []
    running: dict[Future[object], tuple[Job, _Worker]] = {}
    try:
        while waiting or running:
            while waiting and len(running) < workers:
                job, worker = waiting.pop(), idle.pop() if idle else _Worker()
                running[worker.pool.submit(job)] = job, worker
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                job, worker = running.pop(future)
                if died := isinstance(future.exception(), BrokenExecutor):
                    worker.kill()
                else:
                    idle.append(worker)
                    future.result()
                yield job, not died
    finally:
        for _, worker in running.values():
            worker.kill()
        for worker in idle:
            worker.pool.shutdown()


class _Worker:
    """A pool of one process, since a dead process breaks its whole pool."""

    def __init__(self) -> None:
        from loky import ProcessPoolExecutor

        self.pool = ProcessPoolExecutor(1, initializer=_serve, initargs=(os.getpid(),))
        self._pid = self.pool.submit(os.getpid)

    def kill(self) -> None:
        """End the process together with its children, whose end it would take for a failure."""
        if sys.platform != "win32" and self._pid.done() and not self._pid.exception():
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(self._pid.result(), signal.SIGKILL)
            self.pool.shutdown()
        else:
            self.pool.shutdown(kill_workers=True)


def peak_memory() -> float:
    """Return the most bytes that this process has held, or NaN on Windows."""
    if sys.platform == "win32":
        return float("nan")
    import resource

    unit = 1 if sys.platform == "darwin" else 1024
    return float(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit)


def _serve(parent: int) -> None:
    """Leave Ctrl-C to the parent, and do not outlive it."""
    if sys.platform == "win32":
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        return
    os.setsid()  # a group of its own, with any simulations that it starts

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os.killpg(0, signal.SIGKILL)

    threading.Thread(target=watch, daemon=True).start()
