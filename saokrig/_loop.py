"""The loop of `minimize_sao`: from a run to a pool of workers, and back."""

import math
import time
from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import dataclass

import numpy as np
from scipy.optimize import OptimizeResult

from saokrig._progress import summary
from saokrig._status import Status
from saokrig.evaluation import Pool, Report, Signals, Terminated
from saokrig.run import Run

_ALL_FAILED = (
    "Every evaluation so far has failed, which suggests a mistake. If the function works in only "
    "a small region within the bounds, give a point there as x0."
)


@dataclass
class Loop:
    """Keeps a pool busy, and records what it reports. A stop lets running points finish."""

    run: Run
    pool: Pool
    signals: Signals
    show: Callable[[int, str], None] | None
    callback: Callable[..., object] | None
    lag: float  # the longest that a failure waits for a signal that would explain it
    stop: Status | None = None  # a reason of our own to start nothing more
    mishap: BaseException | None = None  # what to raise in the end
    first_error: BaseException | None = None

    def carry_out(self) -> OptimizeResult:
        if self.show is not None and (earlier := self.run.result(brief=True)).nfev:
            self.show(earlier.nfev, summary(earlier))
        try:
            with closing(self.pool):
                self._keep_busy()
        except BaseException as mishap:
            if self.mishap is not None:  # the wait for running points was cut short
                mishap.__context__ = self.mishap
            self.mishap = mishap
            for report in self.pool.take():
                if report.succeeded:  # a failure may be the interruption's doing
                    self._tell(report)
        return self._conclude()

    def _keep_busy(self) -> None:
        run, pool = self.run, self.pool
        must_wait = False  # the run has no point until it is told a result
        while len(pool) or (self.stop is None and run.goes_on()):
            if self.stop is None and not must_wait and pool.has_room():
                must_wait = not self._start_next()
            else:
                pool.wait()
                if self.stop is None and time.time() >= run.deadline:
                    self.stop = Status.MAX_TIME
            if reports := pool.take():
                must_wait = False
                self._record(reports)
            self.signals.check()
            if self.stop is not None:
                pool.withdraw()

    def _start_next(self) -> bool:
        """Submit the run's next point, and return whether it had one."""
        if pause := min(self.run.pause(), max(self.run.deadline - time.time(), 0)):
            self.signals.comes_within(pause)
            self.signals.check()
        try:
            points = self.run.ask(1)
        except Exception as mishap:
            self._wind_down(mishap)
            return False
        self.signals.check()
        for x in points:
            self.pool.submit(np.append(x, self.run.level(x)) if self.run.cheaper else x)
        return len(points) > 0

    def _record(self, reports: list[Report]) -> None:
        """Tell all the results, and only then turn to the callback."""
        results = [self._tell(report) for report in reports if report.succeeded]
        failures = [report for report in reports if not report.succeeded]
        if failures and not self._signal_explains(max(report.duration for report in failures)):
            results += [self._tell(report) for report in failures]
        for result in filter(None, results):
            if self.show is not None:
                self.show(int(result.get("cost", result.nfev)), summary(result))
            if self.callback is not None:
                try:
                    self.signals.allow(self.callback, result)
                except StopIteration:
                    self.stop, self.callback = Status.CALLBACK, None
                except Exception as mishap:
                    self._wind_down(mishap)

    def _tell(self, report: Report) -> OptimizeResult | None:
        """Record one evaluation, and return the result so far if anyone is watching."""
        if report.outcome is None:
            self._wind_down(report.error)
            return None
        self.first_error = self.first_error or report.error
        try:
            self.run.tell(report.x[: len(self.run.space.names)], report.outcome, report.duration)
        except Exception as mishap:
            self._wind_down(mishap)
            return None
        watched = self.show is not None or self.callback is not None
        return self.run.result(brief=True) if watched else None

    def _wind_down(self, mishap: BaseException | None) -> None:
        self.stop, self.callback, self.mishap = Status.INTERRUPTED, None, self.mishap or mishap

    def _signal_explains(self, duration: float) -> bool:
        """Return whether a failure may be the doing of a signal to the whole job.

        Ours can come a moment after a simulation's. A formula that fails at once ran none, and
        is hardly kept waiting.
        """
        return self.signals.comes_within(min(100 * duration, self.lag))

    def _conclude(self) -> OptimizeResult:
        run, received = self.run, self.signals.received
        if isinstance(self.mishap, Exception) and self._signal_explains(math.inf):
            received = self.signals.received
        if received is Terminated:
            return run.result(Status.TERMINATED)
        if received is not None and not isinstance(self.mishap, received):
            self.mishap = received()
        if self.mishap is not None:
            raise attach_result(self.mishap, run.result(Status.INTERRUPTED))
        reason = None if self.stop == Status.CALLBACK else run.reason_to_stop()
        result = run.result(self.stop if reason is None else reason)
        if result.status == Status.FAILURES and run.failure_streak == result.nfev:
            cause = list(filter(None, result.history.cause))[-result.nfev]  # past earlier data's
            error = self.first_error or ValueError(f"The first evaluation failed: {cause}.")
            raise attach_result(error, result, _ALL_FAILED)
        return result


def attach_result(error: BaseException, result: OptimizeResult, *notes: str) -> BaseException:
    """Make the evaluations paid for so far travel with the error."""
    with suppress(AttributeError):  # a frozen exception must still get through
        error.result = result  # type: ignore[attr-defined]
        for note in notes:
            error.add_note(note)
    return error
