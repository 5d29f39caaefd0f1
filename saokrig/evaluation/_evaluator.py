"""Calls the objective and each expensive constraint once, and joins their results."""

import operator
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pickle import PicklingError
from typing import Any

from saokrig._arrays import Array
from saokrig._checks import MistakeError
from saokrig.evaluation._system import Caller, Terminated
from saokrig.evaluation._transport import Raised, ValueOrText
from saokrig.problem import Constraint, Outcome, describe, read_outcome


@dataclass(frozen=True)
class Report:
    """What became of a point. With no outcome, its error is one that must end the run."""

    x: Array
    outcome: Outcome | None
    duration: float = 0.0
    error: BaseException | None = None

    @property
    def succeeded(self) -> bool:
        return self.outcome is not None and self.outcome.cause is None

    def __reduce__(self) -> tuple[Any, ...]:
        """Keep the result, even if its `info` or its error cannot leave the worker."""
        outcome = self.outcome and replace(self.outcome, info=ValueOrText(self.outcome.info))
        error = None if self.error is None else Raised(self.error)
        return Report, (self.x, outcome, self.duration, error)


@dataclass(frozen=True)
class Evaluator:
    """The user's expensive functions, and the way to call each of them."""

    fun: Callable[..., object]
    args: tuple[Any, ...]
    constraints: Sequence[Constraint]
    caller: Caller = operator.call
    for_goal: bool | None = False  # whether `fun` returns outputs and no objective; None if it may
    several: bool = False  # whether it has several objectives
    cheaper: Sequence[Callable[..., object]] = ()  # if there are any, each x ends with its level

    def __call__(self, x: Array) -> tuple[Outcome, Exception | None]:
        """Return the outcome at x, and the exception that made it fail, if one did.

        A result of the wrong shape is a mistake rather than a failure, and raises.
        """
        fun, x = ([self.fun, *self.cheaper][int(x[-1])], x[:-1]) if self.cheaper else (self.fun, x)
        try:
            returned = self.caller(fun, x.copy(), *self.args)
        except MistakeError:
            raise
        except Exception as error:
            return read_outcome(error), error
        outcome = read_outcome(returned, for_goal=self.for_goal, several=self.several)
        for constraint in self.constraints:
            if outcome.cause is not None:  # the point is lost: pay no more for it
                break
            try:
                returned = self.caller(constraint.call, x)
            except Exception as error:
                return replace(outcome, error=f"{constraint.label} raised {describe(error)}"), error
            g, h = constraint.columns(returned)
            outcome = replace(outcome, g=outcome.g | g, h=outcome.h | h)
        if outcome.cause is None and outcome.gradients:  # else the user may not want to pay for any
            for constraint in self.constraints:
                outcome = self._with_jac(constraint, x, outcome)
        return outcome, None

    def _with_jac(self, constraint: Constraint, x: Array, outcome: Outcome) -> Outcome:
        if constraint.jac is None:
            return outcome
        try:
            found = constraint.gradients(self.caller(constraint.jac, x.copy(), *constraint.args), x)
        except Exception as error:
            return replace(outcome, unread=f"jac of {constraint.label} gave {describe(error)}")
        return replace(outcome, gradients=outcome.gradients | found)

    def report(self, x: Array, caller: Caller = operator.call) -> Report:
        """Evaluate x, and time it."""
        began = time.time()
        outcome, error = replace(self, caller=caller)(x)
        return Report(x, outcome, time.time() - began, error)

    def report_from_worker(self, x: Array, caller: Caller = operator.call) -> Report:
        """Do the same where an error must be sent back, and an exit is only a failure."""
        began = time.time()
        try:
            report = self.report(x, caller)
            _check_own_pool(report.error)
            return report
        except Terminated:
            raise
        except (Exception, KeyboardInterrupt) as error:
            return Report(x, None, error=error)
        except BaseException as error:
            failure = RuntimeError(f"The function raised {describe(error)}")
            failure.__cause__ = error  # raised as it is, it would end the user's script in silence
            return Report(x, read_outcome(error), time.time() - began, failure)


def _check_own_pool(error: BaseException | None) -> None:
    """Raise for a failure that comes of starting processes in a worker, as every point would."""
    if isinstance(error, PicklingError) and "__main__" in str(error):
        raise MistakeError(
            f"fun gives its own process pool something that the script defines ({error}), and a "
            "worker does not run the script. Move that to a module, and import it from there."
        ) from error
    if isinstance(error, AssertionError) and "daemonic processes" in str(error):
        raise MistakeError(
            "fun starts processes of its own, which this worker may not. With Dask, call "
            'dask.config.set({"distributed.worker.daemon": False}) before you make the cluster.'
        ) from error
