"""A dynamic problem's functions, as rows in the solver's variables: the design x, and then v.

To minimize a peak, Kim and Choi minimize v, subject to -v <= response <= v at every instant.
All that is paid for is kept by design, so that a move of v alone is free.
"""

from collections import OrderedDict

import numpy as np

from saokrig._arrays import Array, Indices
from saokrig.gradient._box import Box
from saokrig.gradient._dynamic.integrator import IntegrationError
from saokrig.gradient._dynamic.motion import COARSE, Motion
from saokrig.gradient._dynamic.peaks import Maxima, summits
from saokrig.gradient._dynamic.problem import DynamicProblem
from saokrig.gradient._functions import Call, Function, Matrix, dense

_HELD = 10**6  # steps times states times variables, of the motions that are kept
_FEWEST_HELD = 8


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
