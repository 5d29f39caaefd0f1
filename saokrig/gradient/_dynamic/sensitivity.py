"""Direct differentiation (Kim and Choi, 1998), in the notation of `equations`.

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

from saokrig._arrays import Array
from saokrig.gradient._box import Box
from saokrig.gradient._differences import CENTRAL_STEP, FORWARD_STEP
from saokrig.gradient._dynamic.equations import Equations
from saokrig.gradient._dynamic.integrator import Integrator

_RTOL = 1e-8  # ample for the first-order test, and well above the noise of the differences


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
