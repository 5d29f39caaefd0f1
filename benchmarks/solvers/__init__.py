"""The solvers that are scored, each as a function of a `Task`.

Peers keep their defaults, but for stopping tolerances, which are tightened to match the
finest target, and for scaling, which they get where they do none of their own.
"""

import io
import warnings
from collections.abc import Callable
from contextlib import redirect_stdout
from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares, minimize
from threadpoolctl import threadpool_limits

from benchmarks.suites import OF_NUMBERS, SUITES, UNCONSTRAINED
from saokrig.problem import Category, terms_of
from saokrig.problem._variables import Variable, levels_of
from saokrig.studies import Task
from saokrig.studies._solvers import SOLVERS as BUILT_IN
from saokrig.studies._task import Scaled

_STRETCHES = 60


def egobox(task: Task) -> None:
    import egobox as egx
    from scipy.stats import qmc

    def outputs(X):
        rows = np.array([np.r_[r.f, r.g, r.h] for r in map(task.evaluate, X)])
        return np.where(np.isfinite(rows), rows, np.nan)

    # Its default first design has max(d + 1, 5) points; x0 comes on top.
    sample = qmc.LatinHypercube(len(task.x0), optimization="random-cd", rng=task.seed)
    design = qmc.scale(sample.random(max(len(task.x0) + 1, 5)), *task.bounds.T)
    specs = [egx.CstrSpec.leq(0.0, tol=task.feasibility_tol)] * task.n_g
    specs += [egx.CstrSpec.eq(0.0, tol=task.feasibility_tol)] * task.n_h
    X = np.vstack([task.x0, design])
    X = task._space.on_levels(X)
    box = (
        [_egobox_variable(v) for v in task._space.variables] if task._space.levels else task.bounds
    )
    # With a design that it is given, it fails on an enum, so there it draws its own.
    given = {} if task._space.labels else {"x_doe": X, "y_doe": outputs(X)}
    egor = egx.Egor(box, cstr_specs=specs or None, trego=True, **given)
    egor.minimize(outputs, max_iters=task.max_evals, seed=task.seed, stop_on_error=True)


def _egobox_variable(variable: Variable):
    from egobox import XSpec, XType

    if (levels := levels_of(variable)) is None:
        return XSpec(XType.FLOAT, [variable.lo, variable.hi])
    if isinstance(variable, Category):
        return XSpec(XType.ENUM, tags=list(variable.labels))
    if getattr(variable, "step", None) == 1:
        return XSpec(XType.INT, [variable.lo, variable.hi])
    return XSpec(XType.ORD, levels.values(np.arange(levels.count)).tolist())


def pybads(task: Task) -> None:
    from pybads import BADS

    options = {"display": "off", "uncertainty_handling": False, "random_seed": task.seed}
    # It plans by the whole budget, after a restart too.
    options |= {"max_fun_evals": task._recorder.setup.max_evals, "tol_fun": 1e-8}
    BADS(lambda x: task.f(x), task.x0, *task.bounds.T, *task.bounds.T, options=options).optimize()


def lq_cma(task: Task) -> None:
    import cma

    scaled = Scaled(task)
    options = {"bounds": [-1, 1], "seed": task.seed, "verbose": -9}
    cma.fmin_lq_surr2(scaled.f, scaled.z0, 0.4, options)


def dfo_ls(task: Task) -> None:
    import dfols

    limits = {"maxfun": 100 * task.max_evals, "rhoend": 1e-12, "scaling_within_bounds": True}
    options = {"model.abs_tol": 1e-30}
    box = tuple(task.bounds.T)
    dfols.solve(lambda x: _arrays(task, x)[0], task.x0, bounds=box, user_params=options, **limits)


def scipy_least_squares(task: Task) -> None:
    tight = dict.fromkeys(("ftol", "xtol", "gtol"), 1e-15)
    box = tuple(task.bounds.T)
    least_squares(lambda x: _arrays(task, x)[0], task.x0, bounds=box, x_scale="jac", **tight)


def slsqp_on_epigraph(task: Task) -> None:
    """Minimize a bound on the peak, with a constraint for each stretch of each history."""
    lower, span = task.bounds[:, 0], np.ptp(task.bounds, axis=1)
    start, size = (task.x0 - lower) / span, task.f(task.x0)

    def room(v):
        cost, *limited = map(np.abs, _arrays(task, task.x0 + span * (v[:-1] - start)))
        gaps = [v[-1] - cost / size, *(1 - history for history in limited)]
        return [part.min() for gap in gaps for part in np.array_split(gap, _STRETCHES)]

    minimize(
        lambda v: v[-1],
        np.r_[start, 1],
        jac=lambda v: np.eye(len(v))[-1],
        method="SLSQP",
        bounds=[(0, 1)] * len(start) + [(0, None)],
        constraints={"type": "ineq", "fun": room},
        options={"ftol": 1e-10, "maxiter": 1000, "eps": 1e-6},  # above the integrator's error
    )


def _arrays(task: Task, x: np.ndarray) -> list[np.ndarray]:
    """Return the array behind f, and behind each limit."""
    return [terms_of(value)[0].entries for value in task._recorder(x).reductions.values()]


@dataclass(frozen=True)
class Solver:
    run: Callable[[Task], object]
    package: str
    suites: tuple[str, ...] = OF_NUMBERS

    def __call__(self, task: Task) -> None:
        """Run quietly, and on one thread so that CPU times compare."""
        quiet = warnings.catch_warnings(action="ignore")
        with threadpool_limits(1), quiet, redirect_stdout(io.StringIO()):
            self.run(task)


SOLVERS = {
    "saokrig": Solver(BUILT_IN["auto"], "saokrig", SUITES),
    "egobox": Solver(egobox, "egobox"),
    "PyBADS": Solver(pybads, "pybads", UNCONSTRAINED),
    "lq-CMA-ES": Solver(lq_cma, "cma", UNCONSTRAINED),
    "COBYQA": Solver(BUILT_IN["cobyqa"], "scipy"),
    "SLSQP": Solver(BUILT_IN["slsqp"], "scipy"),
    "DFO-LS": Solver(dfo_ls, "DFO-LS", ("fits",)),
    "least_squares": Solver(scipy_least_squares, "scipy", ("fits",)),
    "SLSQP-epigraph": Solver(slsqp_on_epigraph, "scipy", ("peaks",)),
}
