"""Calls the objective and each expensive constraint once, and joins their results."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from saokrig._arrays import Array
from saokrig.problem.constraints import Constraint
from saokrig.problem.response import Outcome, describe, read_outcome


@dataclass(frozen=True)
class Evaluator:
    """The user's expensive functions."""

    fun: Callable[..., object]
    args: tuple[Any, ...]
    constraints: Sequence[Constraint]

    def __call__(self, x: Array) -> tuple[Outcome, Exception | None]:
        """Return the outcome at x, and the exception that made it fail, if one did.

        A result of the wrong shape is a mistake rather than a failure, and raises.
        """
        try:
            returned = self.fun(x.copy(), *self.args)
        except Exception as error:
            return read_outcome(error), error
        outcome = read_outcome(returned)
        for constraint in self.constraints:
            if outcome.cause is not None:  # the point is lost: pay no more for it
                break
            try:
                returned = constraint.call(x)
            except Exception as error:
                return replace(outcome, error=f"{constraint.label} raised {describe(error)}"), error
            g, h = constraint.columns(returned)
            outcome = replace(outcome, g=outcome.g | g, h=outcome.h | h)
        return outcome, None
