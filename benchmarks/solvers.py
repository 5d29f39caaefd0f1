"""Each solver as a function of a recorder, a start and a seed.

Peers keep their defaults, but for stopping tolerances, which are tightened to match the
finest target, and for scaling, which they get where they do none of their own.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import optimize
from scipy.stats import qmc

from benchmarks.recorder import FEASIBILITY_TOL, Recorder


def saokrig(recorder: Recorder, x0, seed: int) -> None:
    from saokrig import minimize_sao

    bounds = recorder.problem.bounds
    minimize_sao(recorder, bounds, x0=x0, max_evals=recorder.left, rng=seed, progress=False)


def egobox(recorder: Recorder, x0, seed: int) -> None:
    import egobox as egx

    def outputs(X):
        rows = np.array([np.r_[r.f, r.g, r.h] for r in map(recorder, X)])
        return np.where(np.isfinite(rows), rows, np.nan)

    # Its default first design has max(d + 1, 5) points; x0 comes on top.
    sample = qmc.LatinHypercube(len(x0), optimization="random-cd", rng=seed)
    design = qmc.scale(sample.random(max(len(x0) + 1, 5)), recorder.lower, recorder.upper)
    specs = [egx.CstrSpec.leq(0.0, tol=FEASIBILITY_TOL)] * recorder.n_g
    specs += [egx.CstrSpec.eq(0.0, tol=FEASIBILITY_TOL)] * recorder.n_h
    X = np.vstack([x0, design])
    egx.Egor(
        np.c_[recorder.lower, recorder.upper],
        cstr_specs=specs or None,
        x_doe=X,
        y_doe=outputs(X),
        trego=True,
    ).minimize(outputs, max_iters=recorder.left, seed=seed, stop_on_error=True)


def pybads(recorder: Recorder, x0, seed: int) -> None:
    from pybads import BADS

    box = (recorder.lower, recorder.upper)
    options = {"display": "off", "uncertainty_handling": False, "random_seed": seed}
    options |= {"max_fun_evals": recorder.budget, "tol_fun": 1e-8}
    BADS(lambda x: recorder(x).f, x0, *box, *box, options=options).optimize()


def lq_cma(recorder: Recorder, x0, seed: int) -> None:
    import cma

    to_x, z0 = _scaled(recorder, x0)
    options = {"bounds": [-1, 1], "seed": seed, "verbose": -9}
    cma.fmin_lq_surr2(lambda z: recorder(to_x(z)).f, z0, 0.4, options)


def cobyqa(recorder: Recorder, x0, _seed: int) -> None:
    _scipy(recorder, x0, "COBYQA", final_tr_radius=1e-8, feasibility_tol=FEASIBILITY_TOL)


def slsqp(recorder: Recorder, x0, _seed: int) -> None:
    _scipy(recorder, x0, "SLSQP", ftol=1e-9, maxiter=recorder.budget)


def _scaled(recorder: Recorder, x0):
    """Return the map from [-1, 1]^d to the box, and x0's place there."""
    half = (recorder.upper - recorder.lower) / 2
    z0 = (x0 - recorder.lower) / half - 1
    return lambda z: x0 + half * (z - z0), z0


def _scipy(recorder: Recorder, x0, method: str, **options) -> None:
    # COBYQA's own scale=True hands scaled points to the constraints in scipy 1.17.
    to_x, z0 = _scaled(recorder, x0)
    constraints = []
    if recorder.n_g:
        constraints.append(optimize.NonlinearConstraint(lambda z: recorder(to_x(z)).g, -np.inf, 0))
    if recorder.n_h:
        constraints.append(optimize.NonlinearConstraint(lambda z: recorder(to_x(z)).h, 0, 0))
    optimize.minimize(
        lambda z: recorder(to_x(z)).f,
        z0,
        method=method,
        bounds=[(-1, 1)] * len(z0),
        constraints=constraints,
        options=options,
    )


@dataclass(frozen=True)
class Solver:
    run: Callable[[Recorder, np.ndarray, int], None]
    package: str
    takes_constraints: bool = True


SOLVERS = {
    "saokrig": Solver(saokrig, "saokrig"),
    "egobox": Solver(egobox, "egobox"),
    "PyBADS": Solver(pybads, "pybads", takes_constraints=False),
    "lq-CMA-ES": Solver(lq_cma, "cma", takes_constraints=False),
    "COBYQA": Solver(cobyqa, "scipy"),
    "SLSQP": Solver(slsqp, "scipy"),
}
