"""One design, integrated: its cost, its worst responses, and their gradients.

Those come from direct differentiation (Kim and Choi), in the notation of `equations`.

With dw/dt = F(t, w, x), the sensitivities Z = dw/dx obey dZ/dt = F_w Z + F_x, and a response
has the gradient r_w Z + r_x. Column j of either is a derivative along the direction
(Z[:, j], e_j), so a difference along it does without the partial derivatives.
Here Z is held transposed, with a row for each variable that is not fixed.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy.integrate import OdeSolution
from scipy.optimize import approx_fprime

from saokrig._arrays import Array, Indices
from saokrig.gradient._box import Box
from saokrig.gradient._dynamic.equations import Equations
from saokrig.gradient._dynamic.integrator import Integrator
from saokrig.gradient._dynamic.peaks import Maxima, cell_maxima, sample_times
from saokrig.gradient._functions import CENTRAL_STEP, FORWARD_STEP

_RTOL = 1e-8  # ample for the first-order test, and well above the noise of the differences
COARSE, FINE = 2, 16  # samples in half a cell: while searching, and for a verdict


class Stencil:
    """Second-order differences at x: central, or one-sided where a bound is near."""

    def __init__(self, x: Array, box: Box) -> None:
        self.free = np.flatnonzero(box.lower < box.upper)
        step = np.maximum(CENTRAL_STEP * box.size(x), 16 * np.spacing(np.abs(x)))
        step = np.minimum(step, (box.upper - box.lower) / 4)
        above, below = box.upper - x >= step, x - box.lower >= step
        first = np.where(above, step, -step)
        moved = box.clip(x + np.array([first, np.where(above & below, -step, 2 * first)]))
        self._designs = [
            np.where(np.arange(len(x)) == j, row, x) for row in moved for j in self.free
        ]
        self._offsets = a, b = (moved - x)[:, self.free]
        self._weights = np.array([b / a, -a / b]) / (b - a)  # for the slope of the parabola

    def slopes(self, fun: Callable[[Array, Array], Any], w: Array, Z: Array, value: Any) -> Array:
        """Return the derivatives of fun(w, x), which is `value`, with a row for each of Z's."""
        states = w + self._offsets.reshape(2, -1, *[1] * w.ndim) * Z
        changes = np.array([*map(fun, states.reshape(-1, *w.shape), self._designs)]) - value
        both = self._weights.reshape(-1, 1) * changes.reshape(len(self._designs), np.size(value))
        return np.asarray(both[: len(Z)] + both[len(Z) :])


class Sensitivity:
    """The sensitivities of a `motion`. Making it integrates them, together with the state."""

    def __init__(
        self, equations: Equations, integrator: Integrator, x: Array, motion: OdeSolution, box: Box
    ) -> None:
        self._equations, self._x, self._motion = equations, x, motion
        self._stencil = stencil = Stencil(x, box)
        w = equations.start(x)
        self._shape = len(stencil.free), len(w)
        if not len(stencil.free):
            return
        Z = stencil.slopes(lambda _, x: equations.start(x), w, np.zeros(self._shape), w)
        # A sensitivity is small if a large move of its variable does little to its state.
        rtol = max(integrator.rtol, _RTOL)
        self._typical = np.maximum(np.abs(motion(motion.ts)).max(axis=1), integrator.atol / rtol)
        atol = rtol * np.outer(1 / np.r_[1, box.size(x)[stencil.free]], self._typical).ravel()
        self._solution = replace(integrator, rtol=rtol, atol=atol)(
            self._rates, np.r_[w, Z.ravel()], self._newton_matrix
        )

    def of_responses(self, names: list[str], times: Array) -> Array:
        """Return each response's gradient at each time in its row, (responses, times, n)."""
        J = np.zeros((*times.shape, len(self._x)))
        if not J.size:
            return J
        # One pass over the solutions costs far less than one for each response.
        states = np.split(self._motion(times.ravel()), len(names), axis=-1)
        sensitivities = np.split(self._at(times.ravel()), len(names), axis=-1)
        for name, t, w, Z, rows in zip(names, times, states, sensitivities, J, strict=True):
            respond = partial(self._equations.respond, name, t)
            rows[:, self._stencil.free] = self._stencil.slopes(respond, w, Z, respond(w, self._x)).T
        return J

    def of_integral(self) -> Array:
        """Return the gradient of the integral cost."""
        gradient = np.zeros(len(self._x))
        gradient[self._stencil.free] = self._at(self._motion.ts[-1:])[:, -1, 0]
        return gradient

    def _at(self, times: Array) -> Array:
        if not len(self._stencil.free):
            return np.zeros((*self._shape, len(times)))
        return np.reshape(self._solution(times)[self._shape[1] :], (*self._shape, len(times)))

    def _rates(self, t: float, both: Array) -> Array:
        equations, stencil, k = self._equations, self._stencil, self._shape[1]
        w, Z = both[:k], both[k:].reshape(self._shape)
        F = equations.slope(t, w, self._x)
        if equations.rates_jac is None:
            dZ = stencil.slopes(lambda w, x: equations.slope(t, w, x), w, Z, F)
            return np.concatenate([F, dZ.ravel()])
        F_y, F_x = equations.partials(t, w, self._x)
        dZ = Z[:, : len(F_y)] @ F_y.T + F_x.T[stencil.free]
        if equations.integrates:
            cost = equations.responses["integral"]
            dZ = np.c_[dZ, stencil.slopes(lambda w, x: cost(t, w[:-1], x), w, Z, F[-1])]
        return np.concatenate([F, dZ.ravel()])

    def _newton_matrix(self, t: float, both: Array) -> Array:
        """Return F_w for the state and for each row of Z: Newton's method needs no more."""
        equations, w = self._equations, both[: self._shape[1]]
        if equations.rates_jac is None:
            steps = FORWARD_STEP * np.maximum(np.abs(w), self._typical)
            F_w = approx_fprime(w, lambda w: equations.slope(t, w, self._x), steps)
        else:
            F_w = equations.jacobian(t, w, self._x)
        return np.kron(np.eye(1 + self._shape[0]), F_w)


class Motion:
    """The solution at x. Making it integrates the state."""

    def __init__(self, equations: Equations, integrator: Integrator, x: Array) -> None:
        self._equations, self._integrator, self._x = equations, integrator, x.copy()
        jac = partial(equations.jacobian, x=self._x) if equations.rates_jac else None
        self._solution = integrator(
            lambda t, w: equations.slope(t, w, self._x), equations.start(self._x), jac
        )
        self._end = self._solution.ts[-1:]
        self.sensitivity: Sensitivity | None = None

    @property
    def size(self) -> int:
        """The number of steps times the number of states."""
        return len(self._solution.ts) * len(self._solution(self._end))

    def times(self, nodes: Array, density: int) -> Array:
        """Return the times at which to sample the responses."""
        edges, hair = np.array(self._integrator.edges), self._integrator.hair
        return sample_times(edges, hair, self._solution.ts, len(nodes), density)

    def histories(self, times: Array, names: list[str]) -> dict[str, Array]:
        """Return these responses at these times."""
        w = self._solution(times)
        return {name: self._equations.respond(name, times, w, self._x) for name in names}

    def smooth_cost(self) -> float:
        """Return the cost without its peak."""
        cost = self._solution(self._end)[-1, 0] if self._equations.integrates else 0.0
        if "final" in self._equations.responses:
            cost += self.histories(self._end, ["final"])["final"][0]
        return float(cost)

    def maxima(self, nodes: Array, density: int) -> Maxima:
        """Return by how much each side exceeds its level in each node's cell."""
        sides = self._equations.sides
        if not sides:
            return Maxima(*np.empty((2, 0, len(nodes))))
        times = self.times(nodes, density)
        histories = self.histories(times, list(dict.fromkeys(side.name for side in sides)))
        sampled = np.array([side.sign * histories[side.name] for side in sides])
        when, values = cell_maxima(self._curves, times, sampled, nodes)
        values[~np.isfinite(sampled).all(axis=1)] = np.nan
        return Maxima(when, values - [[side.level] for side in sides])

    def gradients(self, times: Array, box: Box) -> tuple[Array, Array]:
        """Return the gradient of the smooth cost, and those of each side at its row of times."""
        equations, n = self._equations, len(self._x)
        if self.sensitivity is None:
            self.sensitivity = Sensitivity(
                equations, self._integrator, self._x, self._solution, box
            )
        cost = self.sensitivity.of_integral() if equations.integrates else np.zeros(n)
        if "final" in equations.responses:
            cost += self.sensitivity.of_responses(["final"], self._end[None])[0, 0]
        rows = self.sensitivity.of_responses([side.name for side in equations.sides], times)
        return cost, rows * np.reshape([side.sign for side in equations.sides], (-1, 1, 1))

    def _curves(self, which: Indices, times: Array) -> Array:
        w, values = self._solution(times), np.empty(len(times))
        for index in np.unique(which).tolist():
            side, own = self._equations.sides[index], which == index
            response = self._equations.respond(side.name, times[own], w[:, own], self._x)
            values[own] = side.sign * response
        return values
