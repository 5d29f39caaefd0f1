"""The solvers that a study knows by name.

Peers keep their defaults, but for what would handicap them: they work in a box scaled to
[-1, 1], their stopping tolerances are tight, and their populations fit the budget.
"""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from difflib import get_close_matches
from functools import partial
from typing import Any

from scipy import optimize

from saokrig.minimize import minimize_sao
from saokrig.studies._scaled import Scaled
from saokrig.studies._task import Solver, Task
from saokrig.trust.methods import METHODS


@dataclass(frozen=True)
class _Peer:
    """Another library's solver, which is kept as quiet as ours."""

    run: Callable[[Scaled], object]

    def __call__(self, task: Task) -> object:
        with warnings.catch_warnings(action="ignore"):
            return self.run(Scaled(task))


def _ours(method: str, task: Task) -> object:
    return minimize_sao(
        task.evaluate,
        task._variables,
        x0=task.x0,
        method=method,
        max_evals=task.max_evals,
        feasibility_tol=task.feasibility_tol,
        progress=False,
        rng=task.seed,
    )


def _local(method: str, scaled: Scaled, **options: float) -> object:
    limits = {"bounds": scaled.bounds, "constraints": scaled.constraints()}
    options["maxiter"] = 10 * scaled.task.max_evals + 1000
    return optimize.minimize(scaled.f, scaled.z0, method=method, options=options, **limits)


def _cobyqa(scaled: Scaled) -> object:
    # Its own scale=True hands scaled points to the constraints in scipy 1.17.
    tol, most = scaled.task.feasibility_tol, 10 * scaled.task.max_evals + 1000
    return _local("COBYQA", scaled, final_tr_radius=1e-8, feasibility_tol=tol, maxfev=most)


def _differential_evolution(scaled: Scaled) -> object:
    return optimize.differential_evolution(
        scaled.f,
        scaled.bounds,
        constraints=scaled.constraints(scaled.task.feasibility_tol),
        init=scaled.population(15 * len(scaled.z0)),
        maxiter=scaled.task.max_evals,
        tol=1e-9,
        rng=scaled.task.seed,
    )


def _from_pymoo(algorithm: str, scaled: Scaled) -> None:
    from saokrig.studies import _pymoo  # slow to load

    _pymoo.solve(algorithm, scaled)


SOLVERS: dict[str, Solver] = {
    **{method: partial(_ours, method) for method in METHODS},
    "cobyqa": _Peer(_cobyqa),
    "slsqp": _Peer(partial(_local, "SLSQP", ftol=1e-9)),
    "differential-evolution": _Peer(_differential_evolution),
    **{f"pymoo-{name}": _Peer(partial(_from_pymoo, name)) for name in ("ga", "de", "cma-es")},
}


def solver_name(entry: Any) -> str | None:
    """Return the built-in solver that a user means, or None for a callable."""
    if callable(entry):
        return None
    if not isinstance(entry, str):
        raise TypeError(f"A solver must be a name or a callable that takes a Task, not {entry!r}.")
    name = entry.lower().replace("_", "-")
    if name not in SOLVERS:
        close = get_close_matches(name, SOLVERS, n=1, cutoff=0.5)
        hint = f"Did you mean {close[0]}? " if close else ""
        raise ValueError(
            f"There is no solver named {entry!r}. {hint}The names are {', '.join(SOLVERS)}."
        )
    return name
