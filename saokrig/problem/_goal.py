"""Goals: what is wanted of a simulation's outputs.

    simulation -> outputs -> models of the outputs -> goal -> step

A goal is cheap, so it can be applied to predictions as well as to evaluations. A run without one
takes its objective and limits straight from the simulation.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from saokrig._arrays import Array
from saokrig._checks import check_callable
from saokrig.problem._measurements import Measurements, UnfitOutputsError
from saokrig.problem._response import SOLE, Outcome, describe, read_outcome

_OF_CONSTRAINTS = "constraints["  # begins the columns and errors of the option `constraints`


@dataclass(frozen=True)
class Goal:
    """A cheap function from a point and its outputs to an objective and limits.

    Attributes:
        on_predictions: Whether the search models the outputs, and calls the formula on those
            models. Otherwise it models the arrays that the formula returns. That is faster, and
            the outputs' lengths may then vary.
        measurements: What the objective fits the outputs to, if it does.
        several: Whether the formula gives several objectives.
    """

    formula: Callable[[Array, Any], object]
    on_predictions: bool = True
    measurements: Measurements | None = None
    several: bool = False

    def __call__(self, x: Array, outputs: Any) -> object:
        return self.formula(x, outputs)

    def values(self, x: Array, outputs: Mapping[str, Array]) -> Outcome:
        """Return the formula's result, for copies of its arguments that it may change."""
        return read_outcome(self.formula(x.copy(), as_returned(outputs)), several=self.several)

    def apply(self, x: Array, outcome: Outcome, *, lenient: bool) -> Outcome:
        """Return the outcome with this goal's columns, in place of any other goal's.

        If `lenient`, outputs that fall short of the measurements are a failure, and no mistake.
        """
        if not outcome.outputs:
            if outcome.cause is None:
                raise ValueError(
                    f"The earlier evaluation at x = {x} has no outputs to apply the goal to. Give "
                    "a journal or a result of a run with a goal, or data=(X, the outputs of each)."
                )
            return outcome
        if (outcome.error or "").startswith(_OF_CONSTRAINTS):
            return replace(outcome, awaits_goal=False)
        try:
            new = self.values(x, outcome.outputs)
        except UnfitOutputsError as error:
            if not lenient:
                raise
            new = Outcome(error=str(error).rstrip("."))
        except Exception as error:
            if self.on_predictions:
                raise ValueError(f"At x = {x}, the goal raised {describe(error)}") from error
            raise
        g, h = (
            {name: value for name, value in columns.items() if name.startswith(_OF_CONSTRAINTS)}
            for columns in (outcome.g, outcome.h)
        )
        info = outcome.info if new.info is None else new.info
        if isinstance(outcome.info, dict) and isinstance(new.info, dict):
            info = outcome.info | new.info
        kept = {k: v for k, v in outcome.gradients.items() if k[2:].startswith(_OF_CONSTRAINTS)}
        new = replace(new, gradients=new.gradients | kept)
        return replace(new, g=new.g | g, h=new.h | h, info=info, outputs=outcome.outputs)


def read_goal(goal: Any, adapt: Callable[[Any], Any], *, several: bool) -> Goal | None:
    """Return the standard form of the option `goal`, given what makes it a function of x."""
    if goal is None:
        return None
    check_callable(goal, "goal", "x", "outputs")
    read = goal if isinstance(goal, Goal) else Goal(adapt(goal))
    return replace(read, several=several or read.several)


def returns_outputs(goal: object, *, explores: bool) -> bool | None:
    """Return whether `fun` gives outputs in place of an objective, or None if either will do."""
    return None if explores and goal is None else goal is not None


def fitting(measurements: Measurements, options: Mapping[str, Any]) -> Goal:
    """Return the goal of a calibration that has these further options."""
    if "goal" in options:
        raise TypeError(
            "A calibration takes no goal: it always minimizes the residuals. For another goal, "
            "use minimize_sao."
        )
    return Goal(measurements.misfit, on_predictions=False, measurements=measurements)


def as_returned(outputs: Mapping[str, Array]) -> Any:
    """Return a copy of outputs in the form that the simulation gave them."""
    copies = {
        name: values.copy() if values.ndim else values[()] for name, values in outputs.items()
    }
    return copies.get(SOLE, copies)
