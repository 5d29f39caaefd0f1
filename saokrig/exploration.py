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
    """Evaluate a function all over its bounds, and fit a model of each output.

    Args:
        fun: Called as ``fun(x, *args)``. It returns a number, a dict of outputs or a `Response`.
            Each entry of an array of up to 30 counts as an output. Longer ones are only kept.
        bounds: As for `minimize_sao`.
        max_evals: The most evaluations. The first points fill the space, and the others go where
            the model is least sure. By default there are 10 for each variable or, with
            `accuracy`, as many as `minimize_sao` allows.
        points: The points to evaluate, as rows, a DataFrame or the path of a table; or their
            number, for a space-filling design. More follow only for an `accuracy`. A point that
            is in `data` or in the journal is not evaluated again.
        accuracy: The error at which to stop, such as 0.05: the root mean square error of the
            model, as a share of each output's standard deviation.
        options: Those of `minimize_sao`, but for `method`, `options`, `tol`, `cheaper` and
            nonlinear `constraints`. `minimize_sao` can go on in the same `journal`.

    Returns:
        An `OptimizeResult`. `model` is a fitted `Kriging` of all the outputs, in your units, and
        `errors` has its estimated error for each, by name. With fewer than three results, or
        after an interruption, `model` is None. `success` says that the accuracy is met or, without
        one, that all the points were tried. The rest are `status`, `message`, `nfev` and `history`.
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
