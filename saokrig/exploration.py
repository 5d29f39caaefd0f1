"""`explore`: evaluations that show how the outputs behave, and a model of them."""

from collections.abc import Callable
from typing import Any

from scipy.optimize import OptimizeResult

from saokrig._arrays import Array, Seed
from saokrig.minimize import minimize_sao
from saokrig.problem import BoundsLike, ConstraintsLike, Space
from saokrig.run import exploring, open_run, read_space

__all__ = ["explore"]


def explore(
    fun: Callable[..., object],
    bounds: BoundsLike,
    *,
    max_evals: int | None = None,
    points: Any = None,
    accuracy: float | None = None,
    **options: Any,
) -> OptimizeResult:
    """Evaluate a function all over its bounds, and fit a surrogate model of each output.

    Args:
        fun: Called as ``fun(x, *args)``. It returns a number, a dict of outputs or a `Response`. In
            an array of up to 30 entries, each entry counts as an output. Longer arrays are stored,
            but not modelled.
        bounds: As for `minimize_sao`.
        max_evals: The largest number of evaluations. The first points are spread evenly, and the
            others are placed where the model is most uncertain. By default there are 10 for each
            variable or, with `accuracy`, as many as `minimize_sao` allows.
        points: The points to evaluate, as rows, a DataFrame or the path of a table; or their
            number, for a space-filling sampling plan. More points are added only if `accuracy` is
            given. A point that is in `data` or in the journal is not evaluated again.
        accuracy: The error at which to stop, such as 0.05: the root mean square error of the
            model, as a share of each output's standard deviation.
        options: Those of `minimize_sao`, except `method`, `options`, `tol`, `cheaper` and nonlinear
            `constraints`. `minimize_sao` can later continue with the same `journal`.

    Returns:
        An `OptimizeResult` with these fields.

        - `model`: a fitted `Kriging` of all the outputs, in your units. It is None with fewer than
          three results, or after an interruption.
        - `errors`: the model's estimated error for each output, by name.
        - `success`: whether `accuracy` is met or, without one, whether all the points were tried.
        - `status`, `message`, `nfev`, `history`: as for `minimize_sao`.
    """
    space = read_space(bounds, options.get("x0"), options.get("integrality"))
    options = exploring(space, points, accuracy, {**options, "max_evals": max_evals})
    return minimize_sao(fun, bounds, **options)


def space_filling(
    bounds: BoundsLike, count: int, known_constraints: ConstraintsLike = (), rng: Seed = None
) -> Array:
    """Return the design that `explore` would evaluate. It is shorter if the space runs out."""
    options = {"known_constraints": known_constraints, "rng": rng}
    return open_run(bounds, **exploring(Space(bounds), count, None, options)).ask(count)
