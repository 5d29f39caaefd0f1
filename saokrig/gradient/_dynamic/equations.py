"""What the user states, checked and put in one form.

Notation:
    x  (n,)  the design
    y  (k,)  the state, with dy/dt = rates(t, y, x)
    w        y, followed by the integral cost so far, if there is one
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from saokrig._arrays import Array
from saokrig.problem import as_floats

Signal: TypeAlias = Callable[[Any, Array, Array], Any]  # of (t, y, x)
COSTS = ("peak", "integral", "final")


class Side(NamedTuple):
    """sign * response <= level, at every instant. The peak cost has two sides, of level 0."""

    name: str
    sign: float
    level: float


@dataclass(frozen=True)
class Equations:
    """The user's functions. The `responses` are those of the costs and the limits, by name."""

    rates: Signal
    rates_jac: Signal | None
    y0: Callable[[Array], Any] | Array
    responses: dict[str, Signal]
    sides: tuple[Side, ...]
    vectorized: bool

    @property
    def integrates(self) -> bool:
        return "integral" in self.responses

    def start(self, x: Array) -> Array:
        """Return w at the start."""
        y0 = as_floats(self.y0(x), "y0(x)") if callable(self.y0) else self.y0
        return np.r_[y0, 0.0] if self.integrates else y0

    def state(self, w: Array) -> Array:
        """Return the rows of w that are y."""
        return w[:-1] if self.integrates else w

    def slope(self, t: float, w: Array, x: Array) -> Array:
        """Return dw/dt."""
        y = self.state(w)
        rates = np.array(self.rates(t, y, x), dtype=float, ndmin=1)
        if rates.shape != y.shape:
            raise ValueError(f"y0 has {len(y)} values, but rates returned the shape {rates.shape}.")
        if self.integrates:
            return np.append(rates, self.responses["integral"](t, y, x))
        return rates

    def partials(self, t: float, w: Array, x: Array) -> tuple[Array, Array]:
        """Return the user's derivatives of the rates, by y and by x."""
        assert self.rates_jac is not None
        y = self.state(w)
        given = [np.asarray(part, dtype=float) for part in self.rates_jac(t, y, x)]
        shapes, expected = [part.shape for part in given], [(len(y), len(y)), (len(y), len(x))]
        if shapes != expected:
            raise ValueError(
                f"rates_jac must return arrays of the shapes {expected}, not {shapes}."
            )
        return given[0], given[1]

    def jacobian(self, t: float, w: Array, x: Array) -> Array:
        """Return the matrix for an implicit method. Nothing feeds back from the integral."""
        return np.pad(self.partials(t, w, x)[0], (0, int(self.integrates)))

    def respond(self, name: str, times: Array, w: Array, x: Array) -> Array:
        """Return a response at these times, for each of which w has a column."""
        response, y = self.responses[name], self.state(w)
        if self.vectorized:
            values = as_floats(response(times, y, x), name, "a number for each time")
            if len(values) == 1 < len(times):  # a constant, or a sum or maximum over the times
                ends = [response(times[i], y[:, i], x) for i in (0, len(times) // 2, -1)]
                if np.isnan(values[0]) or np.allclose(ends, values[0], rtol=1e-12, atol=0):
                    return np.full(len(times), values[0])
        else:
            pairs = zip(times.tolist(), np.ascontiguousarray(y.T), strict=True)
            values = as_floats(np.ravel([response(t, column, x) for t, column in pairs]), name)
        if len(values) != len(times):
            raise ValueError(
                f"The response {name!r} must give one number for each time, but gave "
                f"{len(values)} for {len(times)}."
            )
        return values


def read_limits(limits: Any) -> tuple[dict[str, Signal], list[Side]]:
    """Return each limit's response by name, and their finite sides."""
    named = isinstance(limits, Mapping)
    responses, sides = {}, []
    for key, entry in limits.items() if named else enumerate(limits):
        name, label = str(key) if named else f"g{key}", f"limits[{key!r}]"
        try:
            response, lower, upper = entry
            lower = -np.inf if lower is None else float(lower)
            upper = np.inf if upper is None else float(upper)
        except (TypeError, ValueError):
            raise ValueError(f"{label} must be (response, lower, upper), not {entry!r}.") from None
        if name in COSTS:
            raise ValueError(f"{name!r} names a cost: give {label} another name.")
        if not (lower < upper and (np.isfinite(lower) or np.isfinite(upper))):
            raise ValueError(f"{label} needs a finite side, and lower < upper: {lower}, {upper}.")
        responses[name] = response
        both = Side(name, 1.0, upper), Side(name, -1.0, -lower)
        sides += [side for side in both if np.isfinite(side.level)]
    return responses, sides
