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
from threadpoolctl import threadpool_limits

from saokrig.problem._variables import Variable, levels_of
from saokrig.studies import Task
from saokrig.studies._solvers import SOLVERS as BUILT_IN
from saokrig.studies._task import Scaled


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
    egor = egx.Egor(box, cstr_specs=specs or None, x_doe=X, y_doe=outputs(X), trego=True)
    egor.minimize(outputs, max_iters=task.max_evals, seed=task.seed, stop_on_error=True)


def _egobox_variable(variable: Variable):
    from egobox import XSpec, XType

    if (levels := levels_of(variable)) is None:
        return XSpec(XType.FLOAT, [variable.lo, variable.hi])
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


@dataclass(frozen=True)
class Solver:
    run: Callable[[Task], object]
    package: str
    takes_constraints: bool = True

    def __call__(self, task: Task) -> None:
        """Run quietly, and on one thread so that CPU times compare."""
        quiet = warnings.catch_warnings(action="ignore")
        with threadpool_limits(1), quiet, redirect_stdout(io.StringIO()):
            self.run(task)


SOLVERS = {
    "saokrig": Solver(BUILT_IN["auto"], "saokrig"),
    "egobox": Solver(egobox, "egobox"),
    "PyBADS": Solver(pybads, "pybads", takes_constraints=False),
    "lq-CMA-ES": Solver(lq_cma, "cma", takes_constraints=False),
    "COBYQA": Solver(BUILT_IN["cobyqa"], "scipy"),
    "SLSQP": Solver(BUILT_IN["slsqp"], "scipy"),
}
