"""A dynamic problem as Kim and Choi pose it to a solver, and the answer in the user's terms.

To minimize a peak, Kim and Choi minimize v, subject to -v <= response <= v at every instant.
All that is paid for is kept by design, so that a move of v alone is free.
"""

from collections import OrderedDict
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from saokrig._arrays import Array, Indices
from saokrig.gradient._box import Box
from saokrig.gradient._dynamic.integrator import IntegrationError
from saokrig.gradient._dynamic.motion import COARSE, FINE, Motion
from saokrig.gradient._dynamic.peaks import Maxima, summits
from saokrig.gradient._dynamic.problem import DynamicProblem
from saokrig.gradient._functions import Call, Function, Matrix, dense
from saokrig.gradient._model import Model, Point
from saokrig.problem import describe

_HELD = 10**6  # steps times states times variables, of the motions that are kept
_FEWEST_HELD = 8
_LEAST_V = 1e-3  # of the peak at the start: the size of a v that is near zero
_SLOPE_ERROR = 1e-7  # of integrated sensitivities


class Instants:
    """The cost, and a row for each side and node. Making it integrates at the start.

    Attributes:
        peak: Which of the rows after the cost bound the peak. Their unit is `peak_unit`, so that
            a solver's tolerance on them is relative.
        v0: The peak at the start, or nothing if there is no such cost.
        failure: Why the integration at the start failed, if it did.
    """

    linear = False

    def __init__(self, problem: DynamicProblem, box: Box, *, differences: bool) -> None:
        self._problem, self._box, self._differences = problem, box, differences
        self.nodes, self.sides = problem._nodes, problem._equations.sides
        self.g_names = [f"{side.name} at t = {t:g}" for side in self.sides for t in self.nodes]
        self.h_names: list[str] = []
        self.peak = np.repeat([side.name == "peak" for side in self.sides], len(self.nodes)) > 0
        self.density, self.sensitivities = COARSE, 0
        self.failure: Exception | None = None
        self._motions: OrderedDict[bytes, Motion] = OrderedDict()
        self._measured: dict[bytes, tuple[int, Array, Array]] = {}
        self._gradients: tuple[object, Array] = None, np.empty(0)
        try:
            self._measure(box.x0)
        except IntegrationError as error:
            self.failure = error
        peak = self._measured[box.x0.tobytes()][2][1:][self.peak].max(initial=0)
        self.peak_unit = float(peak) if 0 < peak < np.inf else 1.0
        self.v0 = np.full(int(self.peak.any()), peak if np.isfinite(peak) else 1.0)
        self._units = np.r_[1, np.where(self.peak, self.peak_unit, 1)]
        self._by_v = np.tile(np.r_[1.0, -1.0 * self.peak][:, None], len(self.v0))

    def values(self, x: Array, call: Call) -> Array:
        design, v = np.split(x, [len(self._box.x0)])
        return np.asarray((call(self._measure, design)[1] + self._by_v @ v) / self._units)

    def slopes(self, x: Array, call: Call) -> Matrix:
        if self._differences:
            return np.empty((0, len(x)))
        J = call(self._differentiate, x[: len(self._box.x0)])
        return np.c_[J, self._by_v] / self._units[:, None]

    def summits(self, x: Array) -> Indices:
        """Return, for each row at an evaluated point, itself or the peak that it is a flank of."""
        _, times, rows = self._measured[x[: len(self._box.x0)].tobytes()]
        levels = np.array([side.level for side in self.sides])
        found = summits(Maxima(times, rows[1:].reshape(times.shape)), self.nodes, levels)
        return np.ravel(found + len(self.nodes) * np.arange(len(found))[:, None])

    def is_free(self, x: Array) -> bool:
        """Whether the values at x can be had without an integration."""
        key = x[: len(self._box.x0)].tobytes()
        return key in self._motions or self._is_measured(key)

    def holds_motion(self, x: Array) -> bool:
        """Whether the derivatives at x can be had without integrating the state again."""
        return self._differences or x[: len(self._box.x0)].tobytes() in self._motions

    def _is_measured(self, key: bytes) -> bool:
        if key not in self._measured:
            return False
        density, _, rows = self._measured[key]
        return density == self.density or not np.isfinite(rows).all()

    def _measure(self, design: Array) -> tuple[Array, Array]:
        """Return the time of each row's maximum, and the cost and the rows without v."""
        key = design.tobytes()
        if not self._is_measured(key):
            # If what follows raises, the design stays marked as failed.
            unknown = np.full(1 + len(self.peak), np.nan)
            self._measured[key] = self.density, np.tile(self.nodes, (len(self.sides), 1)), unknown
            motion = self._motion(design)
            times, excess = motion.maxima(self.nodes, self.density)
            self._measured[key] = self.density, times, np.r_[motion.smooth_cost(), excess.ravel()]
        return self._measured[key][1:]

    def _differentiate(self, design: Array) -> Array:
        times, key = self._measure(design)[0], (design.tobytes(), self.density)
        if self._gradients[0] != key:
            motion = self._motion(design)
            self.sensitivities += motion.sensitivity is None
            cost, rows = motion.gradients(times, self._box)
            self._gradients = key, np.vstack([cost, *rows])
        return self._gradients[1]

    def _motion(self, design: Array) -> Motion:
        key = design.tobytes()
        if key not in self._motions:
            self._motions[key] = motion = self._problem._simulate(design)
            while len(self._motions) > _FEWEST_HELD + _HELD // (motion.size * (1 + len(design))):
                self._motions.popitem(last=False)
        self._motions.move_to_end(key)
        return self._motions[key]


class Static:
    """A static constraint, which sees the first n variables alone."""

    def __init__(self, function: Function, n: int) -> None:
        self._function, self._n, self.linear = function, n, function.linear
        self._values: dict[bytes, Array] = {}
        self._slopes: dict[bytes, Array] = {}
        self.g_names: list[str] = []
        self.h_names: list[str] = []

    def values(self, x: Array, call: Call) -> Array:
        key = x[: self._n].tobytes()
        if key not in self._values:
            # If the call raises, the design stays marked as failed.
            self._values[key] = np.full(len(self.g_names) + len(self.h_names), np.nan)
            self._values[key] = self._function.values(x[: self._n], call)
            self.g_names, self.h_names = self._function.g_names, self._function.h_names
        return self._values[key]

    def slopes(self, x: Array, call: Call) -> Matrix:
        key = x[: self._n].tobytes()
        if key not in self._slopes:
            self._slopes[key] = dense(self._function.slopes(x[: self._n], call))
        return np.pad(self._slopes[key], [(0, 0), (0, len(x) - self._n)])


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

    def wrong_derivative(self, point: Point) -> str | None:
        return None  # the sensitivities are our own, and a check would cost two integrations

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
        """Return the point with v at the true peak, and each flank replaced by its peak.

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
        if not point.failed:  # each flank was replaced by its peak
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
