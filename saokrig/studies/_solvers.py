"""The solvers that a study knows by name.

Peers keep their defaults, but for what would handicap them: they work in a box scaled to
[-1, 1], their stopping tolerances are tight, and their populations fit the budget.
"""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from difflib import get_close_matches
from functools import partial
from typing import Any

from scipy import optimize

from saokrig import gradient
from saokrig.minimize import minimize_sao
from saokrig.pareto import minimize_pareto
from saokrig.studies._task import Scaled, Solver, Task
from saokrig.trust import METHODS

_ENDLESS = 10**7  # a solver's own limit on its work: the budget comes first

GRADIENT_BASED: dict[str, Callable[..., optimize.OptimizeResult]] = {
    "alm": gradient.minimize_alm,
    "slp": gradient.minimize_slp,
    "homotopy": gradient.minimize_homotopy,
    "kkt": gradient.minimize_kkt,
}


@dataclass(frozen=True)
class _Peer:
    """Another library's solver, which is kept as quiet as ours."""

    run: Callable[[Scaled], object]

    def __call__(self, task: Task) -> object:
        with warnings.catch_warnings(action="ignore"):
            return self.run(Scaled(task))


def _ours(method: str, task: Task) -> object:
    return (minimize_pareto if task.n_f > 1 else minimize_sao)(
        task._recorder,  # whose failures keep their causes
        task._variables,
        x0=task.x0,
        method=method,
        max_evals=task.max_evals,
        feasibility_tol=task.feasibility_tol,
        progress=False,
        rng=task.seed,
    )


def _by_differences(solve: Callable[..., object], task: Task) -> object:
    """Like every solver of a study, a gradient-based one sees only values, and pays for each."""
    limits = {"feasibility_tol": task.feasibility_tol, "maxiter": _ENDLESS}
    return solve(task.evaluate, task.x0, bounds=task._variables, **limits)


def _cobyqa(scaled: Scaled) -> object:
    # Its own scale=True hands scaled points to the constraints in scipy 1.17, and its own first
    # radius, 1, would move every start to the middle or onto a bound.
    options = {"initial_tr_radius": 0.5, "final_tr_radius": 1e-8, "maxfev": _ENDLESS}
    options |= {"maxiter": _ENDLESS, "feasibility_tol": scaled.task.feasibility_tol}
    limits = {"bounds": scaled.bounds, "constraints": scaled.constraints()}
    return optimize.minimize(scaled.f, scaled.z0, method="COBYQA", options=options, **limits)


def _slsqp(scaled: Scaled) -> object:
    # It breaks down on an f that is huge, and stops at once on one that is tiny.
    size = abs(scaled.f(scaled.z0))
    unit = size / min(max(size, 1e-2), 1e4) if 0 < size < math.inf else 1.0
    return optimize.minimize(
        lambda z: scaled.f(z) / unit,
        scaled.z0,
        method="SLSQP",
        bounds=scaled.bounds,
        constraints=scaled.constraints(),
        options={"ftol": 1e-9 / max(unit, 1), "maxiter": _ENDLESS},
    )


def _differential_evolution(scaled: Scaled) -> object:
    return optimize.differential_evolution(
        scaled.f,
        scaled.bounds,
        constraints=scaled.constraints(scaled.task.feasibility_tol),
        init=scaled.population(15 * len(scaled.z0)),
        maxiter=_ENDLESS,
        tol=1e-9,
        rng=scaled.task.seed,
    )


def _from_pymoo(algorithm: str, scaled: Scaled) -> None:
    from saokrig.studies import _pymoo  # slow to load

    _pymoo.solve(algorithm, scaled)


SOLVERS: dict[str, Solver] = {
    **{method: partial(_ours, method) for method in METHODS},
    **{name: partial(_by_differences, solve) for name, solve in GRADIENT_BASED.items()},
    "cobyqa": _Peer(_cobyqa),
    "slsqp": _Peer(_slsqp),
    "differential-evolution": _Peer(_differential_evolution),
    **{f"pymoo-{name}": _Peer(partial(_from_pymoo, name)) for name in ("ga", "de", "cma-es")},
    "pymoo-nsga2": _Peer(partial(_from_pymoo, "nsga2")),
}
FOR_FRONTS = ("auto", "pymoo-nsga2")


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
