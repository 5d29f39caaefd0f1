"""Times SLP, SLSQP and trust-constr on generated pooling networks of growing size."""

import time
import warnings
from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.optimize import LinearConstraint, NonlinearConstraint, OptimizeResult, minimize

from benchmarks.results import markdown
from saokrig.gradient import MultiplicativeModel

SOLVERS = ("minimize_slp", "SLSQP", "trust-constr")
SIZES = (100, 200, 500, 1000, 2000)
SEEDS = range(2)
LIMIT = 60.0  # seconds of CPU time
TOL = 1e-6  # on the violation. It is SLSQP's own tolerance, and spares trust-constr its 1e-8.
_QUALITIES, _ARCS, _BYPASSES = 2, 5, 4
_PER_POOL = _QUALITIES + 2 * _ARCS + 2 * _BYPASSES  # variables


def network(size: int, seed: int) -> MultiplicativeModel:
    """Return a network with two crudes and two products for each pool, joined at random.

    Cleaner crudes cost more, and stricter products sell for more. Flows, qualities and prices
    are all of order 1, so that no solver needs scaling.
    """
    rng, model = np.random.default_rng([size, seed]), MultiplicativeModel()
    pools = size // _PER_POOL
    ends = 2 * pools
    quality = rng.uniform(0.5, 3.5, (ends, _QUALITIES))
    limit = rng.uniform(1.2, 2.8, (ends, _QUALITIES))
    cost = 2.0 - 0.4 * quality.mean(axis=1) + rng.uniform(-0.1, 0.1, ends)
    price = 2.3 - 0.4 * limit.mean(axis=1) + rng.uniform(-0.1, 0.1, ends)
    drawn, delivered = [[] for _ in range(ends)], [[] for _ in range(ends)]
    for _ in range(pools):
        crudes, products = (rng.choice(ends, _ARCS, replace=False) for _ in range(2))
        inflow, outflow = model.linear((2, _ARCS), upper=1)
        mixed = quality[crudes]
        blend = model.nonlinear(_QUALITIES, lower=mixed.min(axis=0), upper=mixed.max(axis=0))
        model.require(inflow.sum() == outflow.sum(), outflow.sum() <= rng.uniform(1.5, 3))
        model.require(inflow @ mixed[:, k] == blend[k] * outflow.sum() for k in range(_QUALITIES))
        for arc in range(_ARCS):
            drawn[crudes[arc]].append(inflow[arc])
            delivered[products[arc]].append((outflow[arc], blend))
    for streams in delivered:
        for crude in rng.choice(ends, _BYPASSES, replace=False):
            drawn[crude].append(flow := model.linear(upper=0.2))
            streams.append((flow, quality[crude]))
    for streams, most in zip(delivered, limit, strict=True):
        model.require(sum(flow for flow, _ in streams) <= rng.uniform(1, 2))
        model.require(excess <= 0 for excess in sum(flow * (q - most) for flow, q in streams))
    model.require(sum(flows) <= rng.uniform(1, 2) for flows in drawn if flows)
    sold = [sum(flow for flow, _ in streams) for streams in delivered]
    model.minimize(cost @ [*map(sum, drawn)] - price @ sold)
    return model


def measure(jobs: int) -> Iterator[dict]:
    """Run one at a time, whatever `jobs` is. A solver that finishes no seed goes no further."""
    for solver in SOLVERS:
        for size in SIZES:
            rows = [run(solver, size, seed) for seed in SEEDS]
            yield from rows
            if not any(row["finished"] for row in rows):
                break


def run(solver: str, size: int, seed: int) -> dict:
    model = network(size, seed)
    problem = model.problem()
    if solver == "trust-constr":
        problem = with_hessians(problem)
    endless, began = {"maxiter": 10**6}, time.process_time()

    def watch(intermediate_result: OptimizeResult) -> None:
        if time.process_time() - began > LIMIT:
            raise StopIteration

    if solver == "minimize_slp":
        result = model.solve(callback=watch, **endless)
    else:
        with warnings.catch_warnings(action="ignore"):
            result = minimize(**problem, method=solver, tol=TOL, callback=watch, options=endless)
    seconds, violation = time.process_time() - began, _violation(problem, result.x)
    return {
        "solver": solver,
        "suite": "pooling",
        "problem": size,
        "seed": seed,
        "finished": int(result.success and violation <= TOL and seconds <= LIMIT),
        "seconds": round(seconds, 2),
        "iterations": result.nit,
        "f": round(result.fun, 5),
        "violation": f"{violation:.1e}",
    }


def table(rows: list[dict]) -> str:
    runs = {(row["solver"], int(row["problem"]), int(row["seed"])): row for row in rows}

    def cell(run: dict | None) -> str:
        if run is None:
            return "not run"
        seconds, f = float(run["seconds"]), float(run["f"])
        reached = f"f = {f:.3f}" if float(run["violation"]) <= TOL else "infeasible"
        if int(run["finished"]):
            return f"{seconds:.1f} s, {reached}"
        return f"out of time, {reached}" if seconds >= LIMIT else f"gave up, {reached}"

    body = [
        [f"{size:,}", str(seed), *(cell(runs.get((solver, size, seed))) for solver in SOLVERS)]
        for size in SIZES
        for seed in SEEDS
    ]
    return markdown(["Variables", "Seed", *(f"`{solver}`" for solver in SOLVERS)], body)


def with_hessians(problem: dict) -> dict:
    """Add exact sparse Hessians, without which trust-constr would build dense ones."""
    n = len(problem["x0"])

    def exact(rows: NonlinearConstraint) -> NonlinearConstraint:
        # The rows are bilinear, so the Jacobian is affine in x.
        base = rows.jac(np.zeros(n))
        T = sparse.hstack([rows.jac(unit) - base for unit in np.eye(n)], "coo")
        (i, jk), entries = T.coords, T.data

        def hess(x: np.ndarray, v: np.ndarray) -> sparse.csr_array:
            return sparse.csr_array((v[i] * entries, np.divmod(jk, n)), shape=(n, n))

        return NonlinearConstraint(rows.fun, rows.lb, rows.ub, jac=rows.jac, hess=hess)

    constraints = [
        c if isinstance(c, LinearConstraint) else exact(c) for c in problem["constraints"]
    ]
    return problem | {"constraints": constraints, "hess": lambda x: sparse.csr_array((n, n))}


def _violation(problem: dict, x: np.ndarray) -> float:
    parts = [(problem["bounds"], x)]
    for c in problem["constraints"]:
        parts.append((c, c.A @ x if isinstance(c, LinearConstraint) else c.fun(x)))
    return max(np.r_[0, c.lb - values, values - c.ub].max() for c, values in parts)
