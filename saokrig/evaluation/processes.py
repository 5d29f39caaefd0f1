"""Runs jobs in other processes, so that one that dies takes nothing else with it."""

import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from typing import Any, TypeVar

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

    One worker means this process. Otherwise each is a pool of its own, since a dead process
    breaks its whole pool.
    """
    if workers == 1:
        for job in jobs:
            job()
            yield job, True
        return
    from loky import ProcessPoolExecutor

    waiting = list(reversed(jobs))
    idle: list[Any] = []
    running: dict[Future[object], tuple[Job, Any]] = {}
    try:
        while waiting or running:
            while waiting and len(running) < workers:
                job = waiting.pop()
                pool = idle.pop() if idle else ProcessPoolExecutor(1, initializer=_serve)
                running[pool.submit(job)] = job, pool
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                job, pool = running.pop(future)
                if died := isinstance(future.exception(), BrokenExecutor):
                    pool.shutdown()
                else:
                    idle.append(pool)
                    future.result()
                yield job, not died
    finally:
        for _, pool in running.values():
            pool.shutdown(kill_workers=True)
        for pool in idle:
            pool.shutdown()


def peak_memory() -> float:
    """Return the most bytes that this process has held, or NaN on Windows."""
    if sys.platform == "win32":
        return float("nan")
    import resource

    unit = 1 if sys.platform == "darwin" else 1024
    return float(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit)


def _serve() -> None:
    """Leave Ctrl-C to the parent, and do not outlive it."""
    # Not SIG_IGN, which a simulation's own processes would inherit.
    signal.signal(signal.SIGINT, lambda *_: None)
    parent = os.getppid()

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
