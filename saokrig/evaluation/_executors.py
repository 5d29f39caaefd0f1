"""Evaluates points on the user's executor, which we can neither repair nor stop."""

import os
import time
from concurrent.futures import (
    FIRST_COMPLETED,
    BrokenExecutor,
    CancelledError,
    Executor,
    Future,
    wait,
)
from contextlib import suppress
from dataclasses import dataclass, field
from multiprocessing.process import BaseProcess
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from uuid import uuid4

from saokrig._arrays import Array
from saokrig.evaluation._evaluator import Report
from saokrig.evaluation._pools import TICK, Pool
from saokrig.evaluation._processes import timed_out
from saokrig.evaluation._transport import Parcel
from saokrig.problem import Outcome, describe

# With every worker held by a call that timed out, wait this many limits more, and these seconds.
_PATIENCE, _LEAST_PATIENCE = 3, 5.0
_NOT_ITS_FAULT = (None, 0, -15, 0x10000)  # how a broken pool ends its other processes
_KILLED = -9  # as for want of memory; but that is also how loky ends the others


@dataclass(eq=False)
class Call:
    """A point that has been submitted."""

    x: Array
    future: Future[Any] = field(default_factory=Future)
    ticket: str = field(default_factory=lambda: uuid4().hex)
    began: float | None = None  # when it was first seen running

    @property
    def duration(self) -> float:
        return 0.0 if self.began is None else time.monotonic() - self.began

    def failure(self, cause: str) -> Report:
        return Report(self.x, Outcome(error=cause), self.duration)


class ExecutorPool(Pool):
    """A call that times out is reported at once, but holds its worker until it returns."""

    def __init__(self, executor: Executor, work: Parcel[Any], size: int, timeout: float) -> None:
        self._executor, self._work, self._size, self._timeout = executor, work, size, timeout
        self._calls: list[Call] = []
        self._overdue: list[Call] = []

    def __len__(self) -> int:
        return len(self._calls)

    def has_room(self) -> bool:
        return len(self._calls) + len(self._overdue) < self._size

    def submit(self, x: Array) -> None:
        self._calls.append(call := Call(x))
        try:
            call.future = self._launch(call)
        except Exception as error:  # reported in its turn, so that running calls may finish
            call.future.set_exception(error)

    def wait(self) -> None:
        wait([call.future for call in self._calls + self._overdue], TICK, FIRST_COMPLETED)
        self._look()
        self._overdue = [call for call in self._overdue if self._report(call) is None]
        patience = self._timeout + max(_PATIENCE * self._timeout, _LEAST_PATIENCE)
        if sum(call.duration > patience for call in self._overdue) >= self._capacity():
            raise RuntimeError(
                "Every worker is stuck in a call that has passed eval_timeout, and saokrig cannot "
                "end the calls of an executor. Give workers a number of processes instead: such "
                "calls are then ended."
            )

    def take(self) -> list[Report]:
        reports = []
        for call in list(self._calls):
            report = self._report(call)
            if report is None and call.duration > self._timeout:
                report = call.failure(timed_out(self._timeout))
                self._overdue.append(call)
            if report is not None:
                reports.append(report)
                self._calls.remove(call)
        return reports

    def withdraw(self) -> None:
        self._calls = [call for call in self._calls if not self._recall(call)]

    def close(self) -> None:
        for call in self._calls + self._overdue:
            call.future.cancel()

    def _launch(self, call: Call) -> Future[Any]:
        return self._executor.submit(_evaluate, self._work, call.x)

    def _capacity(self) -> float:
        return self._size

    def _look(self) -> None:
        """Start the clock of each call that has begun."""
        for call in self._calls:
            if call.began is None and self._has_begun(call):
                call.began = time.monotonic()

    def _has_begun(self, call: Call) -> bool:
        return call.future.running()

    def _recall(self, call: Call) -> bool:
        """Cancel a call unless it has begun, and return whether it is cancelled."""
        return call.future.cancel()

    def _report(self, call: Call) -> Report | None:
        """Return the report on a call that is over."""
        if not call.future.done():
            return None
        error = CancelledError() if call.future.cancelled() else call.future.exception()
        return call.future.result() if error is None else Report(call.x, None, error=broken(error))


class LocalExecutorPool(ExecutorPool):
    """For process pools, which call a future running while it queues or its process starts.

    Here each call leaves a file with its process's id as it begins. That also shows, once a
    death has broken the pool, which point to blame, so that a resumed run does not die of it again.
    """

    def __init__(self, executor: Executor, work: Parcel[Any], size: int, timeout: float) -> None:
        super().__init__(executor, work, size, timeout)
        self._folder: TemporaryDirectory[str] | None = None
        self._processes: dict[int, BaseProcess] = {}  # a broken pool forgets them

    def close(self) -> None:
        super().close()
        if self._folder is not None:
            self._folder.cleanup()

    def _launch(self, call: Call) -> Future[Any]:
        future = self._executor.submit(_evaluate, self._work, call.x, self._mark(call))
        self._processes |= getattr(self._executor, "_processes", None) or {}
        return future

    def _has_begun(self, call: Call) -> bool:
        return self._mark(call).exists()

    def _report(self, call: Call) -> Report | None:
        report = super()._report(call)
        if (
            report
            and report.error
            and not report.outcome
            and isinstance(report.error.__cause__, BrokenExecutor)
        ):
            with suppress(OSError, ValueError, KeyError):  # it never began
                process = self._processes[int(self._mark(call).read_text())]
                deadline = time.monotonic() + _LEAST_PATIENCE
                while process.exitcode is None and time.monotonic() < deadline:
                    time.sleep(0.01)  # the pool may be collecting it just now
                by_loky = process.exitcode == _KILLED and "loky" in type(self._executor).__module__
                if process.exitcode not in _NOT_ITS_FAULT and not by_loky:
                    return call.failure(f"The worker died, with exit code {process.exitcode}")
        return report

    def _mark(self, call: Call) -> Path:
        self._folder = self._folder or TemporaryDirectory("-saokrig", ignore_cleanup_errors=True)
        return Path(self._folder.name, call.ticket)


def broken(cause: BaseException) -> RuntimeError:
    """Return the error for workers that can evaluate nothing more."""
    advice = (
        " When one worker of an executor dies, the whole executor stops working. If you give "
        "workers a number of processes instead, only that one evaluation fails."
    )
    error = RuntimeError(
        f"The workers failed, and the run cannot go on. {describe(cause).rstrip('.')}. Every "
        "finished evaluation is in this error's result, and in the journal if there is one: start "
        "again to resume from it. The unfinished evaluations are not counted."
        + advice
        * isinstance(cause, BrokenExecutor)
    )
    error.__cause__ = cause
    return error


def _evaluate(work: Parcel[Any], x: Array, mark: Path | None = None) -> Any:
    evaluate = work.open()
    if mark is not None:
        # This fails if the run has ended meanwhile, and nothing is paid for.
        mark.write_text(str(os.getpid()))
    return evaluate(x)
