"""From a user's arguments to a run. Bad ones are refused before a journal is written to."""

import time
from collections.abc import Mapping, Sequence
from inspect import signature
from os import PathLike
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from saokrig._algebra import own_algebra
from saokrig._arrays import Seed
from saokrig._checks import as_amount, as_count, as_generator, check_choice
from saokrig.problem import (
    BoundsLike,
    BuiltDomain,
    Constraint,
    ConstraintsLike,
    Json,
    Ledger,
    PointLike,
    Scatter,
    Space,
    prepare_domain,
    read_constraints,
    read_goal,
    returns_outputs,
)
from saokrig.run._earlier import best_start, read_earlier
from saokrig.run._events import Data, Partial, Settings
from saokrig.run._journal import Journal
from saokrig.run._lines import Header
from saokrig.run._planner import Planner
from saokrig.run._run import Run
from saokrig.trust import Explore, Method, Pareto


def open_run(
    bounds: BoundsLike | Space,
    *,
    x0: PointLike | None = None,
    constraints: ConstraintsLike = (),
    known_constraints: ConstraintsLike = (),
    method: str | Pareto | Explore | Scatter = "auto",
    options: Mapping[str, Any] | None = None,
    max_evals: int | None = None,
    max_time: float | None = None,
    tol: float | None = None,
    feasibility_tol: ArrayLike | None = None,
    integrality: ArrayLike | None = None,
    noisy: bool = False,
    data: Any = None,
    journal: str | PathLike[str] | None = None,
    retry_failed: bool = False,
    rng: Seed = None,
    goal: object = None,
    costs: Sequence[float] = (),
) -> Run:
    """Return a run, resumed if the journal has one. The options are as in `Optimizer`."""
    began = time.time()
    chosen = Method(method, options, tol, noisy=noisy, costs=costs)
    space = read_space(bounds, x0, integrality)
    chosen.check(space)
    budget = 100 * (space.d + 1) if max_evals is None else as_count("max_evals", max_evals)
    seconds = np.inf if max_time in (None, np.inf) else as_amount("max_time", max_time)
    check_choice("retry_failed", retry_failed, (True, False))
    if retry_failed and journal is None:
        raise ValueError("retry_failed tries a journal's failures again, so it needs journal.")
    known, limits = _read_constraints(constraints, known_constraints)
    several = chosen.worst is not None
    wanted, generator = read_goal(goal, space.adapted, several=several), as_generator(rng)
    for_goal = returns_outputs(goal, explores=chosen.aim is not None)
    rows = read_earlier(data, space, limits, for_goal=for_goal, several=several)

    file = None if journal is None else Journal(journal, Header.of(space, generator))
    try:
        generator = generator if file is None else file.header.rewind(generator)
        if chosen.aim is None and chosen.scatter is None:
            kept = (
                [e.evaluation for e in file.events if isinstance(e, Data | Partial)] if file else []
            )
            x0 = best_start(x0, kept + rows, space, wanted)
        with own_algebra():
            domain, start = prepare_domain(
                space, known, x0, generator, choose_logs=chosen.chooses_logs
            )
        if chosen.scatter is not None:
            domain.use_logs(space.logged | space.undecided)  # steps in proportion suit any range
            domain = BuiltDomain(domain, chosen.scatter, generator)
        ledger = Ledger(domain, wanted, feasibility_tol, chosen.worst)
        settings = Settings.of(ledger, chosen, budget, limits)
        spends = chosen.spends_budget and max_evals is not None
        planner = Planner(ledger, chosen, start, budget, generator)
        run = Run(ledger, settings, planner, file, spends_budget=spends)
        seconds -= time.time() - began  # but not the replay, or a short job might never go on
        run.resume(rows, retry_failed=retry_failed)
    except BaseException:
        if file is not None:
            file.close()
        raise
    run.deadline = time.time() + seconds
    return run


def read_space(bounds: BoundsLike | Space, x0: Any, integrality: ArrayLike | None) -> Space:
    """Return the space that these arguments state."""
    if isinstance(bounds, Space):
        return bounds
    return Space(bounds, size=None if x0 is None else np.size(x0), integrality=integrality)


def run_options(arguments: Mapping[str, Any]) -> dict[str, Any]:
    """Return those of an entry point's arguments that are `open_run`'s."""
    return {name: arguments[name] for name in signature(open_run).parameters if name in arguments}


def _read_constraints(
    constraints: ConstraintsLike, known: ConstraintsLike
) -> tuple[list[Constraint], Json]:
    """Return the cheap constraints, and the limits of any that `minimize_sao` evaluates."""
    given = read_constraints(constraints, "constraints")
    for constraint in given:
        if constraint.matrix is None and not constraint.in_response:
            raise ValueError(
                f"{constraint.label} is nonlinear, and an Optimizer does not evaluate expensive "
                "constraints itself. Pass its value to tell, in Response(f, g=..., h=...), or "
                "pass it in known_constraints if it is a cheap formula."
            )
    cheap = [c for c in given if not c.in_response] + read_constraints(known, "known_constraints")
    return cheap, {c.label: c.limits for c in given if c.in_response}
