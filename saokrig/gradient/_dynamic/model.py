"""A dynamic problem as Kim and Choi pose it to a solver, and the answer in the user's terms."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from saokrig._arrays import Array
from saokrig.gradient._box import Box
from saokrig.gradient._dynamic.motion import FINE
from saokrig.gradient._dynamic.problem import DynamicProblem
from saokrig.gradient._dynamic.rows import Instants, Static
from saokrig.gradient._functions import Function, Matrix
from saokrig.gradient._model import Model, Point
from saokrig.problem import describe

_LEAST_V = 1e-3  # of the peak at the start: the size of a v that is near zero
_SLOPE_ERROR = 1e-7  # of integrated sensitivities


class DynamicModel(Model):
    """The rows over time come first. `nfev` and `njev` count integrations alone."""

    def __init__(
        self,
        problem: DynamicProblem,
        args: Any,
        jac: Any,
        static: Sequence[Function],
        box: Box,
        **options: Any,
    ) -> None:
        if not (isinstance(args, tuple) and not args):
            raise ValueError("A DynamicProblem takes no args: bind them into its functions.")
        if jac and not isinstance(jac, str):
            raise ValueError("A DynamicProblem finds its own gradients: leave out jac.")
        self._instants = instants = Instants(problem, box, differences=bool(jac))
        v0 = instants.v0
        with_v = Box(
            np.r_[box.lower, np.zeros(len(v0))],
            np.r_[box.upper, np.full(len(v0), np.inf)],
            np.r_[box.x0, v0],
            np.r_[box.least, np.full(len(v0), _LEAST_V * instants.peak_unit)],
        )
        n, timed = len(box.x0), len(instants.peak)
        super().__init__([instants, *(Static(each, n) for each in static)], with_v, **options)
        if instants.failure is not None:
            self.failures = [describe(instants.failure)]
        self.shown = n
        self.curved = not len(v0) or bool({"integral", "final"} & set(problem._equations.responses))
        self._limits = list(dict.fromkeys(side.name for side in instants.sides))
        limit_of_side = [self._limits.index(side.name) for side in instants.sides]
        self.groups[:timed] = np.repeat(limit_of_side, len(instants.nodes))
        self.groups[timed:] += len(self._limits) - timed
        # Time is measured in spans, so that its unit does not sway the penalty.
        self.weights[:timed] = np.tile(simpson_weights(len(instants.nodes)), len(instants.sides))

    def sharpen(self) -> bool:
        """Go over to a finer grid too. The motions that are kept are only sampled again."""
        sharper = super().sharpen()
        if self._instants.density == FINE or not self._instants.sides:
            return sharper
        self._instants.density = FINE
        self._values.clear()
        self._live.clear()
        return True

    @property
    def slope_error(self) -> float:
        return max(super().slope_error, _SLOPE_ERROR)

    def differentiate(self, point: Point) -> tuple[Array, Matrix] | None:
        if self.at(point.x).failed:  # it may date from the coarse grid
            return None
        if not self._instants.holds_motion(point.x):
            super()._spend(point.x, [0])
        before = self.njev
        done, slopes = self._instants.sensitivities, super().differentiate(point)
        if self._instants.sensitivities:
            self.njev = before + self._instants.sensitivities - done
        return slopes

    def settle(self, point: Point) -> Point:
        """Return the point with v at the true peak, and each peak standing in for its flanks.

        A flank is below its peak by the square of their distance, but its gradient differs in
        the first order. With a multiplier, it would let a slope pass the first-order test.
        """
        if point.failed:
            return point
        instants, rows = self._instants, np.arange(len(point.c))
        rows[: len(instants.peak)] = instants.summits(point.x)
        x, f, c, peak = point.x.copy(), point.f, point.c[rows], np.flatnonzero(instants.peak)
        if len(peak):
            rise = c[peak].max() * instants.peak_unit
            c[peak] -= c[peak].max()
            x[-1], f = max(x[-1] + rise, 0), float(f + rise)
        settled = Point(self, x, f, c)
        if vars(point).get("slopes") is not None:  # they do not depend on v
            settled.slopes = point.grad, point.J[rows]
        return settled

    def present(self, result: OptimizeResult, point: Point) -> None:
        """Hide v, and fold each limit's rows into one g, one multiplier and one function."""
        instants, timed = self._instants, len(self._instants.peak)
        nodes, groups = instants.nodes, self.groups[:timed]
        forces = result.multipliers[:timed] / np.where(instants.peak, instants.peak_unit, 1)
        if not point.failed:  # a peak has stood in for its flanks
            forces = np.bincount(instants.summits(point.x), forces, timed)
        signs = np.repeat([side.sign for side in instants.sides], len(nodes))
        densities = signs * forces / self.weights[:timed] / (nodes[-1] - nodes[0])
        rows = {name: groups == k for k, name in enumerate(self._limits)}
        result.times = nodes.copy()
        result.multiplier_functions = {
            name: densities[own].reshape(-1, len(nodes)).sum(axis=0) for name, own in rows.items()
        }
        if rows.pop("peak", None) is not None and np.isfinite(result.jac).all():
            highest = point.c[:timed][instants.peak].argmax()
            result.jac = result.jac + instants.peak_unit * point.J[highest]
        result.g = np.r_[[result.g[:timed][own].max() for own in rows.values()], result.g[timed:]]
        result.g_names = [*rows, *result.g_names[timed:]]
        totals = [forces[own].sum() for own in rows.values()]
        result.multipliers = np.r_[totals, result.multipliers[timed:]]
        for field in ("x", "x_last", "jac", "bound_multipliers"):
            result[field] = result[field][: self.shown]

    def _spend(self, x: Array, which: Sequence[int]) -> None:
        if 0 in which and not self._instants.is_free(x):
            super()._spend(x, which)


def simpson_weights(nodes: int) -> Array:
    """Return the weights of Simpson's rule on [0, 1], for an odd number of nodes."""
    pattern: Array = np.r_[1.0, np.resize([4.0, 2.0], nodes - 2), 1.0]
    return pattern / (3 * (nodes - 1))
