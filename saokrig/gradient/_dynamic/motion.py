"""One design, integrated: its cost, its worst responses, and their gradients."""

from functools import partial

import numpy as np

from saokrig._arrays import Array, Indices
from saokrig.gradient._box import Box
from saokrig.gradient._dynamic.equations import Equations
from saokrig.gradient._dynamic.integrator import Integrator
from saokrig.gradient._dynamic.peaks import Maxima, cell_maxima, sample_times
from saokrig.gradient._dynamic.sensitivity import Sensitivity

COARSE, FINE = 2, 16  # samples in half a cell: while searching, and for a verdict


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
