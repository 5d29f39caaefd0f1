"""What `scipy.optimize.minimize` leaves to a custom method: the callback, `jac`, spare keywords."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from inspect import signature
from typing import Any

from scipy.optimize import OptimizeResult, OptimizeWarning

from saokrig._checks import check_callable, warn_user


def read_callback(callback: Any) -> Callable[[OptimizeResult], object] | None:
    """Return a function of the result so far, for a callback in either of scipy's styles.

    One whose only parameter is named `intermediate_result` gets the result. Any other gets a
    copy of x.
    """
    if callback is None:
        return None
    with suppress(TypeError, ValueError):  # it is not callable, or has no signature
        if list(parameters := signature(callback).parameters) == ["intermediate_result"]:
            parameter = parameters["intermediate_result"]
            if parameter.kind is parameter.KEYWORD_ONLY:
                return lambda result: callback(intermediate_result=result)
            return lambda result: callback(result)
    check_callable(callback, "callback", "xk or intermediate_result")
    return lambda result: callback(result.x.copy())


def with_gradient(fun: Any, jac: object) -> Any:
    """Return the user's function if it gives (value, gradient), as ``jac=True`` says, or None.

    scipy wraps it in a cache of one point, which we take off: threads that shared it would get
    each other's values, and a gradient asked for later would cost a second call.
    """
    cached = type(fun).__name__ == "MemoizeJac" and getattr(jac, "__self__", 0) is fun
    return fun.fun if cached else fun if jac is True else None


def warn_of_unused(keywords: Mapping[str, object], lead: str) -> None:
    """Name those that are set, after the words of `lead`. scipy passes None for the others."""
    if names := [name for name, value in keywords.items() if value is not None]:
        warn_user(f"{lead}: {', '.join(names)}.", OptimizeWarning)
