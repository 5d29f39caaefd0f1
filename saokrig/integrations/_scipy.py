"""`minimize_sao` as a custom method of `scipy.optimize.minimize`."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from inspect import signature
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult, OptimizeWarning

from saokrig._arrays import Array
from saokrig._checks import as_count, warn_user
from saokrig.minimize import minimize_sao
from saokrig.problem import (
    BoundsLike,
    ConstraintsLike,
    Response,
    Space,
    describe,
    read_callback,
    read_variables,
    warn_of_unused,
    with_gradient,
)

_OPTIONS = frozenset(signature(minimize_sao).parameters)
_OUR_SPELLING = {"maxfev": "max_evals", "disp": "progress", "seed": "rng"}


def sao(
    fun: Callable[..., object],
    x0: ArrayLike,
    args: Any = (),
    *,
    jac: object = None,
    hess: object = None,
    hessp: object = None,
    bounds: BoundsLike | None = None,
    constraints: ConstraintsLike = (),
    callback: Callable[..., object] | None = None,
    **options: Any,
) -> OptimizeResult:
    """Run `minimize_sao` as ``scipy.optimize.minimize(fun, x0, method=sao, bounds=...)``.

    Args:
        fun, args, constraints: As for `minimize_sao`.
        x0: The point to evaluate first. If it is outside the bounds, it is moved inside, with a
            warning.
        jac: The gradient's function, or True if `fun` returns the gradient too. The `jac` of each
            constraint is then used as well.
        hess, hessp: Not used. Giving one causes a warning.
        bounds: Required, and finite. A single pair stands for every variable.
        callback: Called after each evaluation: with the result so far if its one parameter is
            named `intermediate_result`, and otherwise with the best x. It may raise
            `StopIteration` to end the run.
        options: The other keywords of `minimize_sao`. scipy's `maxfev`, `disp` and `seed` stand for
            `max_evals`, `progress` and `rng`. An iteration is one evaluation, so `maxiter` is a
            budget too, and the lower of the two applies. Any other option causes a warning.

    Returns:
        The result of `minimize_sao`.
    """
    options = _respell(options)
    report = read_callback(callback)
    space = _read_bounds(bounds, np.size(x0), options.get("integrality"))
    start = _move_inside(space.point(x0, "x0"), space)
    warn_of_unused({"hess": hess, "hessp": hessp}, "sao uses no second derivatives")
    both = with_gradient(fun, jac)
    unknown = {name: options.pop(name) for name in list(options) if name not in _OPTIONS}
    warn_of_unused(unknown, "Unknown solver options")
    return minimize_sao(
        _WithGradient(both or fun, None if both else jac) if both or callable(jac) else fun,
        space.variables,
        x0=start,
        args=args,
        constraints=constraints,
        callback=report,
        **options,
    )


def _respell(given: dict[str, Any]) -> dict[str, Any]:
    """Return the options that are set, under our names."""
    options = {name: value for name, value in given.items() if value is not None}
    if "disp" in options:
        options["disp"] = bool(options["disp"])  # some of scipy's methods have levels
    for name in options.keys() & {"maxfev", "maxiter", "max_evals"}:
        options[name] = as_count(name, options[name])
    for theirs, ours in _OUR_SPELLING.items():
        if theirs in options:
            value = options.pop(theirs)
            if not np.array_equal(options.setdefault(ours, value), value):
                raise ValueError(
                    f"{theirs}={given[theirs]!r} contradicts {ours}={given[ours]!r}: they are two "
                    "names of one option."
                )
    if "maxiter" in options:
        options["max_evals"] = min(options.pop("maxiter"), options.get("max_evals", np.inf))
    return options


def _read_bounds(bounds: BoundsLike | None, size: int, integrality: Any) -> Space:
    if bounds is None:
        raise ValueError(
            "sao needs bounds, because it searches the whole range of each variable: pass "
            "minimize a finite (lower, upper) pair for each variable."
        )
    variables = read_variables(bounds, size, None)
    return Space(variables * size if len(variables) == 1 else variables, integrality=integrality)


def _move_inside(x0: Array, space: Space) -> Array:
    """Do as scipy's own methods do. `basinhopping` relies on it, for it steps out of bounds."""
    inside: Array = np.clip(x0, space.lower, space.upper)
    if (inside != x0).any():
        warn_user(f"x0 is outside the bounds, and was moved to {inside}.", OptimizeWarning)
    return inside


@dataclass(frozen=True)
class _WithGradient:
    """Makes a `Response` of a value and its gradient. Without `jac`, `fun` returns both."""

    fun: Callable[..., Any]
    jac: Any

    def __call__(self, x: Array, *args: Any) -> object:
        returned = self.fun(x.copy(), *args)
        is_pair = self.jac is None and isinstance(returned, tuple | list) and len(returned) == 2
        value, gradient = returned if is_pair else (returned, None)
        if isinstance(value, Mapping):  # outputs, for a goal
            return value
        response = value if isinstance(value, Response) else Response(value)
        if self.jac is not None:
            try:
                gradient = self.jac(x, *args)
            except Exception as error:  # the value is paid for
                warn_user(f"jac raised {describe(error)}", OptimizeWarning)
        return response if gradient is None else replace(response, df=gradient)
