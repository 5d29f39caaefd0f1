"""The multipliers that a result carries, against exact ones, on the `design` suite.

The exact ones owe nothing to the run's models: SLSQP polishes its answer, and the first-order
conditions are solved there with differences. They are unique if the active gradients are
independent, and exist if those balance the objective's.
"""

from collections.abc import Iterator
from importlib.metadata import version
from itertools import product
from statistics import median

import numpy as np
from scipy.optimize import minimize

from benchmarks import results
from benchmarks.runner import in_parallel
from benchmarks.suites import DESIGN, budget
from saokrig import minimize_sao
from saokrig.problem import Space, read_outcome
from saokrig.studies import Problem, get_problem

SEEDS = range(1, 11)
WITHIN = 0.05
_STEP = 1e-6  # this and the next are shares of each variable's range
_TOUCHING = 1e-6
_NEGLIGIBLE = 1e-3  # of the objective's slope: a term of the balance that counts as 0


def exact(problem: Problem, x: np.ndarray) -> dict[str, tuple[float, float]] | str:
    """Return the multipliers at the minimum near x, or else why there are none.

    Each limit and active bound has its multiplier, and the least one that would matter.
    """
    space, outcome = Space(problem.bounds), read_outcome(problem.fun(x))
    span, names, m = space.upper - space.lower, [*outcome.g, *outcome.h], len(outcome.g)

    def values(u: np.ndarray) -> np.ndarray:
        return np.array(read_outcome(problem.fun(space.lower + span * u)).row(outcome.g, outcome.h))

    def slopes(u: np.ndarray) -> np.ndarray:
        """Second-order differences that step only inwards."""
        steps = np.where(u < 0.5, _STEP, -_STEP)
        rises = [4 * values(u + h) - values(u + 2 * h) - 3 * values(u) for h in np.diag(steps)]
        return np.transpose(rises) / (2 * steps)

    u = (x - space.lower) / span
    sizes = np.maximum(np.linalg.norm(slopes(u), axis=1), 1e-6 * np.abs(values(u)) + 1e-12)
    sizes[0] = max(sizes[0], abs(outcome.f))

    def scaled(rows: int | slice, sign: float = 1.0) -> dict:
        return {
            "fun": lambda u: sign * (values(u) / sizes)[rows],
            "jac": lambda u: sign * (slopes(u) / sizes[:, None])[rows],
        }

    limits = [{"type": "ineq", **scaled(slice(1, 1 + m), -1)}] * bool(m)
    limits += [{"type": "eq", **scaled(slice(1 + m, None))}] * bool(outcome.h)
    options = {"ftol": 1e-15, "maxiter": 200}
    box = [(0, 1)] * len(u)
    u = minimize(**scaled(0), x0=u, bounds=box, constraints=limits, options=options).x
    J, sides = slopes(u), 1.0 * (u > 1 - _TOUCHING) - (u < _TOUCHING)
    active = np.r_[np.abs(values(u) / sizes)[1:] < _TOUCHING, sides != 0]
    A = np.vstack([J[1:], np.diag(sides * span)])
    lengths, pull = np.linalg.norm(A, axis=1), np.linalg.norm(J[0])
    normals, found = A[active] / lengths[active, None].clip(1e-300), np.zeros(len(A))
    if not active.any():
        return "none binds"
    if np.linalg.matrix_rank(normals, 1e-6) < len(normals):
        return "not unique"
    terms = np.linalg.lstsq(normals.T, -J[0])[0]
    if np.linalg.norm(normals.T @ terms + J[0]) > _NEGLIGIBLE * pull:
        return "at a kink"
    found[active] = terms / lengths[active]
    least = _NEGLIGIBLE * pull / lengths.clip(1e-300)
    named = enumerate([*names, *space.names])
    return {name: (found[j], least[j]) for j, name in named if j < len(names) or active[j]}


def run(name: str, seed: int) -> dict:
    problem = get_problem(name)
    most = budget("design", len(problem.x0))
    result = minimize_sao(problem.fun, problem.bounds, x0=problem.x0, max_evals=most, rng=seed)
    ours = result.sensitivity.multipliers | result.sensitivity.bound_multipliers
    row = {"solver": "saokrig", "version": version("saokrig"), "suite": "design", "problem": name}
    row |= {"seed": seed, "converged": int(result.converged)}
    if isinstance(truth := exact(problem, result.x), str):
        return row | {"exact": truth}
    # One that should be 0 is right if it is negligible.
    errors = np.array(
        [
            abs(ours.get(key, 0.0) - value) / (abs(value) if abs(value) > least else least / WITHIN)
            for key, (value, least) in truth.items()
            if value or ours.get(key) != 0
        ]
    )
    return row | {
        "exact": "unique",
        "multipliers": len(errors),
        "left_out": int(np.isnan(errors).sum()),
        "wrong": int((errors > WITHIN).sum()),
        "worst": f"{np.fmax.reduce(errors):.2g}",
    }


def measure(jobs: int) -> Iterator[dict]:
    return in_parallel(run, list(product(DESIGN, SEEDS)), jobs)


def tables() -> dict[str, str]:
    def line(label: str, rows: list[dict]) -> list[str]:
        own = [row for row in rows if row["exact"] == "unique"]
        if not own:
            return [label, f"0 ({', '.join(sorted({row['exact'] for row in rows}))})", *"-----"]
        keys = "multipliers", "left_out", "wrong"
        count, left_out, wrong = (sum(int(row[key]) for row in own) for key in keys)
        worst = [float(row["worst"]) for row in own if row["worst"] != "nan"] or [np.nan]
        counts = len(own), count - left_out - wrong, wrong, left_out
        return [label, *map(str, counts), f"{median(worst):.2%}", f"{max(worst):.2%}"]

    rows = results.read(results.extra("multipliers"))
    body = [line(name, [row for row in rows if row["problem"] == name]) for name in DESIGN]
    header = ["Problem", "Runs", "Within 5%", "Beyond", "Left out", "Median error", "Worst error"]
    return {"multipliers": results.markdown(header, [*body, line("**All**", rows)])}
