"""An exploration's arguments, and its result, which has no best point."""

from collections.abc import Mapping
from numbers import Real
from os import PathLike, fspath
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from saokrig import tables
from saokrig._algebra import own_algebra
from saokrig._arrays import Array
from saokrig._checks import MAX_POINTS, as_amount, as_count, check_limit
from saokrig._status import IN_GOOD_ORDER, MESSAGES, Status
from saokrig.problem import History, Space, read_constraints, read_points
from saokrig.run._events import Stop
from saokrig.trust import Appraisal, Exploration, Explore, Samples

_POINTS = 10  # a variable, by default (Loeppky, Sacks and Welch 2009)
_ROUNDING = 5e-6  # of an allowed value that was saved with six digits
_OF_A_SEARCH = ("method", "options", "tol", "cheaper")


def exploring(
    space: Space, points: Any, accuracy: Any, options: Mapping[str, Any]
) -> dict[str, Any]:
    """Return a run's options, with an exploration as the method."""
    for name in (name for name in _OF_A_SEARCH if options.get(name) not in (None, (), [], "auto")):
        raise ValueError(f"An exploration takes no {name}, which is for optimizing.")
    for each in read_constraints(options.get("constraints", ()), "constraints"):
        if each.matrix is None:
            raise ValueError(
                f"An exploration cannot enforce {each.label}. Let fun return its value, or pass "
                "it in known_constraints if it is a cheap formula."
            )
    if accuracy is not None and not 0 < (accuracy := as_amount("accuracy", accuracy)) < 1:
        raise ValueError(f"accuracy is a share between 0 and 1, such as 0.05, not {accuracy:g}.")
    budget = None
    if isinstance(points, Real):
        check_limit(points := as_count("points", points), MAX_POINTS, "points")
        budget = points if accuracy is None else points + 100 * (space.d + 1)
    elif points is not None:
        points = given_points(points, space, tables.Options())
        budget = MAX_POINTS if accuracy is None else len(points) + 100 * (space.d + 1)
    elif accuracy is None:
        budget = _POINTS * max(space.d, 1)
    if options.get("max_evals") is not None:
        budget = options["max_evals"]
    return {**options, "method": Explore(points, accuracy), "max_evals": budget}


def given_points(points: Any, space: Space, reading: tables.Options) -> Array:
    """Return the points to evaluate, from rows or a table's path, once the bounds allow them."""
    if isinstance(points, str | PathLike):
        X, source = read_points(points, space, reading), fspath(points)
    else:
        X, source = space.points(points, "points"), "the list given"
    check_limit(len(X), MAX_POINTS, "points")
    if not len(X):
        raise ValueError(f"There are no points in {source}.")
    allowed = space.on_levels(np.clip(X, space.lower, space.upper))
    for row, i in np.argwhere(np.abs(X - allowed) > _ROUNDING * np.abs(allowed))[:1]:
        raise ValueError(
            f"In point {row + 1} of {source}, {space.names[i]} is {X[row, i]:.12g}, which its "
            f"bounds do not allow. The nearest value is {allowed[row, i]:.12g}."
        )
    return allowed


def conclude(
    strategy: Exploration, samples: Samples, status: Status | None, *, brief: bool
) -> tuple[Stop, dict[str, Any]]:
    """Return how an exploration stands, and what its model adds to the result."""
    hurried = status in (Status.INTERRUPTED, Status.TERMINATED) or (status is None and brief)
    with own_algebra():
        found = Appraisal() if hurried else strategy.appraise(samples)
        done = not (hurried or len(samples.pending)) and strategy.is_done(samples)
    words = "" if hurried else _on_accuracy(found, strategy.aim.accuracy)
    if status == Status.CONVERGED and strategy.aim.accuracy is None:
        words = f"{strategy.verdict} {words}"
    stop = Stop(Status.RUNNING if status is None else status, words, done, strategy.model_steps)
    return stop, {"model": found.model, "errors": found.errors}


def _on_accuracy(found: Appraisal, accuracy: float | None) -> str:
    met = "met" if found.is_accurate else "not met"
    asked = "" if accuracy is None else f"The accuracy of {100 * accuracy:g}% is {met}. "
    if not found.errors:
        return (
            f"{asked}There is no model: it needs at least three points, and outputs that are "
            "numbers."
        )
    name, error = max(found.errors.items(), key=lambda item: item[1])
    size = f"{error:.0%}" if error >= 0.1 else f"{100 * error:.2g}%"
    size = f"about {size}" if error >= 1e-4 else "less than 0.01%"
    worst = ", its worst output" * (len(found.errors) > 1)
    unsure = accuracy is not None and error <= accuracy and not found.is_accurate
    doubt = ", but the points are too few or too alike to tell" * unsure
    return f"{asked}The model's error is {size} of the spread of {name}{worst}{doubt}."


def explored(history: History, stop: Stop, nfev: int, budget: int) -> OptimizeResult:
    """Return the result, less its model. `stop.converged` says that what was asked for is done."""
    streak = len(history) - 1 - np.flatnonzero(~history.failed).max(initial=-1)
    cause = next((cause for cause in reversed(history.cause) if cause), "").rstrip(".")
    why = MESSAGES[stop.status].format(budget=budget, streak=streak, cause=cause, verdict="")
    parts = [why, stop.verdict]
    if history.failed.any() and stop.status != Status.FAILURES:
        parts.append(f"{history.failed.sum()} of {len(history)} evaluations failed.")
    return OptimizeResult(
        explored=True,
        success=bool(stop.status in IN_GOOD_ORDER and stop.converged and not history.failed.all()),
        status=stop.status,
        message=" ".join(filter(None, parts)),
        nfev=nfev,
        history=history,
    )
