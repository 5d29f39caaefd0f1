"""The problems whose simulations give arrays: the suites `fits` and `peaks`."""

from dataclasses import replace
from functools import cache, partial

import numpy as np
from scipy.optimize import minimize

from saokrig import MaxAbs, Response, SumOfSquares
from saokrig.studies import Problem, get_problem

# Moré and Wild's least-squares problems of up to 12 variables whose solution `optimagic` has.
_FROM_TWO_STARTS = "linear_full_rank rosenbrock helical_valley powell_singular freudenstein_roth "
_FROM_TWO_STARTS += "bard watson_6 watson_9 watson_12 brown_dennis osborne_two "
_FROM_TWO_STARTS += "mancino_5 mancino_12 heart_eight"
FITS = (
    *(f"{name}_{start}_start" for name in _FROM_TWO_STARTS.split() for start in ("good", "bad")),
    *(
        "kowalik_osborne",
        "meyer",
        "box_3d",
        "jennrich_sampson",
        "brown_almost_linear",
        "osborne_one",
    ),
    *(f"chebyquad_{d}" for d in range(6, 12)),
    *(f"bdqrtic_{d}" for d in (8, 10, 11, 12)),
    *("cube_5", "cube_6", "cube_8", "mancino_8", "mancino_10"),
)


def fit(name: str) -> Problem:
    from optimagic.benchmarking.more_wild import MORE_WILD_PROBLEMS

    return _fit(name, MORE_WILD_PROBLEMS[name])


def _fit(name: str, entry: dict) -> Problem:
    """The box holds the start and the solution, and neither is at its middle."""
    x0, solution = (np.array(entry[key], dtype=float) for key in ("start_x", "solution_x"))
    width = np.maximum(np.abs(x0 - solution), np.where(solution == 0, 0.1, 0.1 * np.abs(solution)))
    least = np.minimum(x0, solution)
    lower = np.maximum(least - 0.6 * width, np.where(least > 0, 0.3 * least, -np.inf))
    return Problem(
        name=name,
        fun=partial(_squares, entry["fun"]),
        bounds=tuple(zip(lower, np.maximum(x0, solution) + 0.9 * width, strict=True)),
        x0=tuple(x0),
        f_opt=float(entry["solution_criterion"]),
    )


def _squares(residuals, x: np.ndarray) -> float:
    with np.errstate(all="ignore"):
        return SumOfSquares(residuals(x))


@cache
def peak(name: str) -> Problem:
    """Return a dynamic problem as its signed histories on its grid, with the optimum there."""
    problem = get_problem(name)
    histories = cache(lambda *x: problem.histories(np.array(x))[1])
    return replace(
        problem, fun=partial(_peaks, problem.histories), f_opt=_grid_optimum(problem, histories)
    )


def _peaks(histories, x: np.ndarray) -> Response:
    cost, *limited = histories(x)[1]
    return Response(MaxAbs(cost), [MaxAbs(curve) - 1 for curve in limited])


def _grid_optimum(problem: Problem, histories) -> float:
    """Go on from the optimum in continuous time, with a constraint for each entry near a peak."""
    x_opt, (lower, upper) = np.array(problem.x_opt), np.transpose(problem.bounds)
    first = np.abs(histories(*x_opt))
    levels = np.r_[first[0].max(), np.ones(len(first) - 1)][:, None]
    near, is_cost = first > 0.97 * levels, np.arange(len(first))[:, None] == 0

    def room(v):
        shares = np.abs(histories(*np.clip(x_opt * v[:-1], lower, upper))) / levels
        return (np.where(is_cost, v[-1], 1.0) - shares)[near]

    found = minimize(
        lambda v: v[-1],
        np.ones(len(x_opt) + 1),
        method="SLSQP",
        jac="3-point",
        bounds=[*zip(lower / x_opt, upper / x_opt, strict=True), (0, 2)],
        constraints={"type": "ineq", "fun": room},
        options={"ftol": 1e-11, "maxiter": 20, "finite_diff_rel_step": 1e-4},
    )
    last = np.abs(histories(*np.clip(x_opt * found.x[:-1], lower, upper))).max(axis=1)
    assert last[1:].max() <= 1 + 1e-7
    return float(last[0])
