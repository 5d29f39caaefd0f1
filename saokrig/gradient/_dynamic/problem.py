"""The public statement of a dynamic-response problem."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from saokrig._arrays import Array
from saokrig._checks import as_amount, as_count, check_callable, check_choice
from saokrig.gradient._box import read_box
from saokrig.gradient._dynamic.equations import COSTS, Equations, Side, Signal, read_limits
from saokrig.gradient._dynamic.integrator import EXPLICIT, IMPLICIT, Integrator
from saokrig.gradient._dynamic.motion import COARSE, FINE, Motion
from saokrig.problem import Max, Response, as_floats

Limit: TypeAlias = tuple[Signal, float | None, float | None]

# Without a limit on its steps, a system at rest would step over the pulse that is to move it.
_FEWEST_STEPS, _FEWEST_OF_DOP853 = 200, 40  # which looks at 12 times in each


class DynamicProblem:
    """A cost, and limits that hold at every instant, on the solution of an ODE.

    Pass it as `fun` to a gradient-based solver, which then keeps a multiplier for each limit
    at each of the `nodes`, and gets its gradients by direct differentiation. Or call it:
    ``problem(x)`` integrates once and returns a `Response`, for `minimize_sao` or `compare`. Its
    g holds the largest amount by which each limit is exceeded at any time, in the response's units.
    Each peak is a `Max` of the peaks around the `nodes`, so `minimize_sao` models the whole curve.

    A response is a function of ``(t, y, x)``, the time, the state and the design, that returns a
    number. The cost is the sum of those of `peak`, `integral` and `final` that are given. An
    integration that fails raises `ArithmeticError`, which solvers count as a failed evaluation.

    Args:
        rates: ``rates(t, y, x)`` returns dy/dt. For gradients, it must be continuous in y and x.
        t_span: The times of the start and the end. It is also an attribute.
        y0: The state at the start, or a function of x that returns it.
        peak: A response whose largest magnitude is a cost.
        integral: A response whose integral over time is a cost.
        final: A response whose value at the end is a cost.
        limits: ``(response, lower, upper)`` for each limit, with None for an open side. Give
            a mapping by name, or a sequence; the `Response`'s g takes the same form.
        breaks: Times at which the rates or a response have a jump or a kink. The integration
            restarts at each. They cannot depend on x.
        vectorized: Whether every response also takes a vector of times, with a column of y for
            each. That is much faster. `rates` is always called with one time.
        rates_jac: ``rates_jac(t, y, x)`` returns the rates' derivatives by y and by x, as two
            matrices with a row for each rate. Without it, finite differences are used.
        nodes: The odd number of evenly spaced times that carry multipliers. Peaks that are
            active together should be at least one spacing apart, or the search may stall.
        method: That of `solve_ivp`. "LSODA", "Radau" and "BDF" suit stiff equations.
        rtol: The integration's relative tolerance.
        atol: Its absolute tolerance, which should be far below the size of every state.
        max_step: Its longest step; by default 1/200 of the span, or 1/40 for "DOP853".
        max_calls: The calls of `rates` after which an integration has failed.
    """

    def __init__(
        self,
        rates: Signal,
        t_span: tuple[float, float],
        y0: ArrayLike | Callable[[Array], ArrayLike],
        *,
        peak: Signal | None = None,
        integral: Signal | None = None,
        final: Signal | None = None,
        limits: Mapping[str, Limit] | Sequence[Limit] = (),
        breaks: ArrayLike = (),
        vectorized: bool = False,
        rates_jac: Signal | None = None,
        nodes: int = 101,
        method: str = "DOP853",
        rtol: float = 1e-10,
        atol: float = 1e-12,
        max_step: float | None = None,
        max_calls: int = 500_000,
    ) -> None:
        given = zip(COSTS, (peak, integral, final), strict=True)
        costs = {name: cost for name, cost in given if cost is not None}
        if not costs:
            raise ValueError("Give a cost: peak, integral or final.")
        limited, sides = read_limits(limits)
        if peak is not None:
            sides = [Side("peak", 1.0, 0.0), Side("peak", -1.0, 0.0), *sides]
        functions = [("rates", rates), *costs.items(), *limited.items()]
        for label, function in functions + [("rates_jac", rates_jac)] * (rates_jac is not None):
            check_callable(function, label, "t", "y", "x")
        if not callable(y0):
            y0 = as_floats(y0, "y0")
            if not (y0.size and np.isfinite(y0).all()):
                raise ValueError(f"y0 must be finite numbers or a function of x, not {y0!r}.")
        check_choice("method", method, EXPLICIT + IMPLICIT)
        if as_count("nodes", nodes, least=3) % 2 == 0:
            raise ValueError(f"nodes must be odd, for Simpson's rule, not {nodes}.")
        edges = _read_edges(t_span, breaks)
        steps = _FEWEST_OF_DOP853 if method == "DOP853" else _FEWEST_STEPS
        max_step = (edges[-1] - edges[0]) / steps if max_step is None else max_step
        for option, amount in (("rtol", rtol), ("atol", atol), ("max_step", max_step)):
            if not as_amount(option, amount):
                raise ValueError(f"{option} must be above 0.")
        calls = as_count("max_calls", max_calls)
        self._equations = Equations(rates, rates_jac, y0, costs | limited, tuple(sides), vectorized)
        self._integrator = Integrator(edges, method, rtol, atol, max_step, calls)
        self._nodes: Array = np.linspace(edges[0], edges[-1], int(nodes))
        self._named, self.t_span = isinstance(limits, Mapping), (edges[0], edges[-1])

    def __call__(self, x: ArrayLike) -> Response:
        motion = self._simulate(x)
        excess = motion.maxima(self._nodes, FINE).values
        names = np.array([side.name for side in self._equations.sides])
        worst: dict[str, float] = {
            n: Max(excess[names == n]) for n in dict.fromkeys(names.tolist())
        }
        cost = motion.smooth_cost() + worst.pop("peak", 0.0)
        return Response(cost, g=worst if self._named else list(worst.values()))

    def jacobian(self, x: ArrayLike, bounds: Any = None) -> Array:
        """Return the gradients at `x` of the cost and of each limit's g, one a row.

        Where two peaks tie, it is the gradient of one of them. No function is called outside
        the `bounds`, and a variable that they fix gets zeros.
        """
        box = read_box(x, bounds)
        motion = self._simulate(box.x0)
        times, excess = motion.maxima(self._nodes, FINE)
        when = np.take_along_axis(times, excess.argmax(axis=1)[:, None], axis=1)
        cost, sides = motion.gradients(when, box)
        rows = {name: sides[i, 0] for name, i in self._worst_sides(excess.max(axis=1)).items()}
        return np.array([cost + rows.pop("peak", 0.0), *rows.values()])

    def histories(
        self, x: ArrayLike, times: ArrayLike | None = None
    ) -> tuple[Array, dict[str, Array]]:
        """Integrate at `x`, and return the times and every response at them, by name.

        The responses of the cost are named "peak", "integral" and "final". By default the `times`
        are close enough for a plot, and include the times of the peaks.
        """
        start, end = self.t_span
        if times is not None:
            times = as_floats(times, "times")
            if not (times.size and np.all((start <= times) & (times <= end))):
                raise ValueError(f"times must be one or more, from {start:g} to {end:g}.")
        motion = self._simulate(x)
        if times is None:
            times = np.union1d(
                motion.times(self._nodes, COARSE), motion.maxima(self._nodes, FINE).times
            )
        return times, motion.histories(times, list(self._equations.responses))

    def _simulate(self, x: ArrayLike) -> Motion:
        return Motion(self._equations, self._integrator, as_floats(x, "x"))

    def _worst_sides(self, excess: Array) -> dict[str, int]:
        """Return which side of the peak, and of each limit, has the greater excess."""
        names = np.array([side.name for side in self._equations.sides])
        return {
            name: int(np.flatnonzero(names == name)[excess[names == name].argmax()])
            for name in dict.fromkeys(names.tolist())
        }


def _read_edges(t_span: Any, breaks: Any) -> tuple[float, ...]:
    """Return the start, the breaks within the span, and the end."""
    span, inner = as_floats(t_span, "t_span"), np.sort(as_floats(breaks, "breaks"))
    if not (len(span) == 2 and -np.inf < span[0] < span[1] < np.inf):
        raise ValueError(f"t_span must be a finite start and a later end, not {t_span!r}.")
    if np.isnan(inner).any():
        raise ValueError(f"breaks must be times, not {breaks!r}.")
    apart = 64 * np.spacing(np.abs(span).max())  # 0.1 + 0.2 and 0.3 are one break
    inner = inner[(span[0] < inner) & (inner < span[1] - apart)]
    inner = inner[np.diff(inner, prepend=span[0]) > apart]
    return tuple(np.r_[span[0], inner, span[1]].tolist())
