"""Peak responses of an ordinary differential equation."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.integrate import OdeSolution, solve_ivp
from scipy.optimize import minimize_scalar

from saokrig._arrays import Array
from saokrig.problem.response import Response

Time = float | Array


@dataclass(frozen=True)
class Dynamics:
    """One design's equations of motion, as functions of the time and the state.

    `responses` gives the objective's history, then each constraint's over its limit. It
    takes one time, or many with a state in each column.
    """

    rates: Callable[[float, Array], Array]
    responses: Callable[[Time, Array], Array]


@dataclass(frozen=True)
class Simulation:
    """Minimize the peak of the first response, keeping the others within [-1, 1]."""

    dynamics: Callable[[Array], Dynamics]
    initial_state: tuple[float, ...]
    duration: float
    steps: int
    breaks: tuple[float, ...] = ()

    def __call__(self, x: Array) -> Response:
        responses = self._integrate(x)
        times = self._grid()
        peaks = [
            _peak(responses, row, times, np.abs(history))
            for row, history in enumerate(responses(times))
        ]
        return Response(peaks[0], g=[peak - 1 for peak in peaks[1:]])

    def histories(self, x: Array) -> tuple[Array, Array]:
        times = self._grid()
        return times, self._integrate(x)(times)

    def _grid(self) -> Array:
        return np.linspace(0, self.duration, self.steps + 1)

    def _integrate(self, x: Array) -> Callable[[Time], Array]:
        dynamics = self.dynamics(np.asarray(x, dtype=float))
        state = np.array(self.initial_state, dtype=float)
        knots, pieces = [0.0], []
        # A step across a break in the forcing would lose the method's order.
        for span in pairwise(sorted({0.0, *self.breaks, self.duration})):
            run = solve_ivp(
                dynamics.rates, span, state, "DOP853", dense_output=True, rtol=1e-11, atol=1e-12
            )
            if not run.success or run.sol is None:
                raise ArithmeticError(f"The integration failed: {run.message}")
            knots.extend(run.sol.ts[1:])
            pieces.extend(run.sol.interpolants)
            state = run.y[:, -1]
        solution = OdeSolution(knots, pieces)
        return lambda t: dynamics.responses(t, solution(t))


def _peak(responses: Callable[[Time], Array], row: int, times: Array, sampled: Array) -> float:
    """Return the largest magnitude in continuous time, refining each rival sampled peak."""
    padded = np.r_[-np.inf, sampled, -np.inf]
    rivals = (sampled > padded[:-2]) & (sampled >= padded[2:]) & (sampled >= 0.99 * sampled.max())
    refined = [
        -minimize_scalar(
            lambda t: -abs(responses(t)[row]),
            bounds=(times[max(i - 1, 0)], times[min(i + 1, len(times) - 1)]),
            method="bounded",
            options={"xatol": 1e-9},
        ).fun
        for i in np.flatnonzero(rivals).tolist()
    ]
    return float(max(sampled.max(), *refined))
