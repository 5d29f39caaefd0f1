"""What worker processes need that differs between POSIX and Windows."""

import os
import signal
import sys
import threading
import time
from contextlib import suppress
from multiprocessing.process import BaseProcess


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
        return
    os.setsid()  # a group of its own, with any simulations that it starts
    handler = signal.signal(signal.SIGINT, signal.SIG_IGN)  # drops one that has been waiting
    signal.pthread_sigmask(signal.SIG_UNBLOCK, {signal.SIGINT})
    signal.signal(signal.SIGINT, handler)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        die_as_orphan()

    threading.Thread(target=watch, daemon=True).start()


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
