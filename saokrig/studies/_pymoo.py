"""pymoo's problems and algorithms, in a study."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.algorithms.soo.nonconvex.cmaes import CMAES
from pymoo.algorithms.soo.nonconvex.de import DE
from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.core.problem import Problem as PymooProblem
from pymoo.core.termination import NoTermination
from pymoo.optimize import minimize
from pymoo.problems import get_problem

from saokrig._arrays import Array
from saokrig.problem import Response
from saokrig.studies._task import Scaled
from saokrig.studies.problems import Problem

_USUAL_POPULATION = 100


def named_problem(name: str) -> Problem:
    """Return one of pymoo's own test problems."""
    try:
        found = get_problem(name)
    except Exception:  # pymoo raises no narrower kind
        raise ValueError(f"pymoo has no problem named {name!r}.") from None
    return as_problem(found)


def as_problem(problem: Any) -> Problem:
    """Return a pymoo problem as ours. It has no start, so each seed draws one."""
    name = problem.name()
    if getattr(problem, "vars", None) or np.dtype(problem.vtype or float).kind != "f":
        raise ValueError(
            f"{name} has discrete variables, but a comparison takes only continuous pymoo problems."
        )
    if not problem.has_bounds():
        raise ValueError(f"{name} has no bounds: give it xl and xu.")
    front = problem.pareto_front() if problem.n_obj == 1 else None
    return Problem(
        name=name,
        fun=_Function(problem),
        bounds=tuple(zip(*problem.bounds(), strict=True)),
        f_opt=None if front is None else float(np.min(front)),
        objectives=problem.n_obj,
    )


def solve(name: str, scaled: Scaled) -> None:
    """Run "ga", "de", "nsga2" or "cma-es" until it stops or the budget is spent."""
    if name == "cma-es":
        problem, algorithm = _Unconstrained(scaled), CMAES(x0=scaled.z0, sigma=0.4)
    else:
        first = scaled.population(_USUAL_POPULATION)
        problem = _Constrained(scaled)
        algorithm = {"ga": GA, "de": DE, "nsga2": NSGA2}[name](pop_size=len(first), sampling=first)
    minimize(problem, algorithm, NoTermination(), seed=scaled.task.seed, copy_algorithm=False)


@dataclass(frozen=True)
class _Function:
    problem: Any

    def __call__(self, x: Array) -> Response:
        f, g, h = self.problem.evaluate(x, return_values_of=["F", "G", "H"])
        return Response(f if f.size > 1 else f.item(), g, h)


class _Constrained(PymooProblem):  # type: ignore[misc]
    """A task whose violation beyond the study's tolerance is one inequality."""

    def __init__(self, scaled: Scaled, n_ieq_constr: int = 1) -> None:
        super().__init__(len(scaled.z0), scaled.task.n_f, n_ieq_constr, xl=-1.0, xu=1.0)
        self._scaled = scaled

    def _evaluate(self, Z: Array, out: dict[str, Array]) -> None:
        out["F"], out["G"] = self._outputs(Z)

    def _outputs(self, Z: Array) -> tuple[Array, Array]:
        responses, tol = list(map(self._scaled, Z)), self._scaled.task.feasibility_tol
        missed = np.array([np.r_[r.g, np.abs(np.asarray(r.h))] for r in responses])
        return np.array([r.f for r in responses]), np.maximum(missed - tol, 0).sum(axis=1)


class _Unconstrained(_Constrained):
    """Ranks a generation as the GA does (Deb 2000). CMA-ES would tie all infeasible points."""

    def __init__(self, scaled: Scaled) -> None:
        super().__init__(scaled, n_ieq_constr=0)

    def _evaluate(self, Z: Array, out: dict[str, Array]) -> None:
        f, excess = self._outputs(Z)
        fine = np.isfinite(f) & (excess == 0)
        out["F"] = np.where(excess > 0, (f[fine].max() if fine.any() else 0.0) + excess, f)
