"""The bounds and the start, and how large a unit of each variable is."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import Bounds, OptimizeWarning

from saokrig._arrays import Array, Seed
from saokrig._checks import as_count, as_generator, check_limit, warn_user
from saokrig.problem import Category, Choice, Integer, Real, as_floats

_AS_GOOD_AS_NONE = 1e12  # a range that people write for no limit at all
_MOST_DRAWS = 10**8


@dataclass(frozen=True)
class Box:
    """Bounds, which may be infinite or equal, and a start within them."""

    lower: Array
    upper: Array
    x0: Array
    least: Array  # the size of a variable that is near zero

    def clip(self, x: Array) -> Array:
        """Return the nearest point within the bounds."""
        return np.clip(x, self.lower, self.upper)

    def size(self, x: Array) -> Array:
        """Return what counts as a large move of each variable from x. It is positive."""
        width = np.where(self.lower < self.upper, self.upper - self.lower, np.inf)
        return np.minimum(np.maximum(np.abs(x), self.least), width)

    def room(self, x: Array, direction: Array) -> Array:
        """Return how far each variable can move with the sign of `direction`."""
        return np.where(direction > 0, self.upper - x, x - self.lower)


def read_box(x0: Any, bounds: Any, x_scale: Any = None) -> Box:
    """Check the arguments. As in scipy, a start outside the bounds is moved in."""
    start = as_floats(x0, "x0")
    if not (start.size and np.isfinite(start).all()):
        raise ValueError(f"x0 must be one or more finite numbers, not {x0!r}.")
    lower, upper = read_bounds(bounds, len(start))
    inside = np.clip(start, lower, upper)
    if (inside != start).any():
        warn_user(f"x0 is outside the bounds, and was moved to {inside}.", OptimizeWarning)
    if x_scale is None:
        return Box(lower, upper, inside, _least_sizes(inside, upper - lower))
    least = as_floats(x_scale, "x_scale")
    if len(least) not in (1, len(start)) or not np.all((least > 0) & (least < np.inf)):
        raise ValueError(f"x_scale must be a positive number, or one for each, not {x_scale!r}.")
    return Box(lower, upper, inside, np.resize(least, len(start)))


def random_starts(box: Box, count: Any, rng: Seed) -> Array:
    """Return uniform points of the box: for True, 100 for each variable, as in Kim and Lee."""
    n, generator = len(box.x0), as_generator(rng)
    count = 100 * n * count if isinstance(count, bool) else as_count("random_start", count, least=0)
    if not count:
        return np.empty((0, n))
    check_limit(count * n, _MOST_DRAWS, "coordinates of random starts")
    if not np.isfinite(box.upper - box.lower).all():
        raise ValueError("random_start draws points within the bounds, so all must be finite.")
    return generator.uniform(box.lower, box.upper, (count, n))


def _least_sizes(x0: Array, width: Array) -> Array:
    """Take 1, unless a narrow range calls for less, or a large start or range for more."""
    hint = np.where((x0 == 0) & (width < _AS_GOOD_AS_NONE), width, np.abs(x0))
    return np.minimum(np.where(width > 0, width / 10, np.inf), np.maximum(hint / 1000, 1.0))


def read_bounds(bounds: Any, n: int) -> tuple[Array, Array]:
    if bounds is None:
        bounds = [(None, None)]
    elif isinstance(bounds, Bounds):
        bounds = np.c_[bounds.lb, bounds.ub]
    try:
        entries = list(bounds)
    except TypeError:
        raise TypeError(f"bounds must be (lower, upper) pairs or Bounds, not {bounds!r}.") from None
    pairs = np.array([_read_pair(entry, f"bounds[{j}]") for j, entry in enumerate(entries)])
    if len(pairs) not in (1, n):
        raise ValueError(f"x0 has {n} variables, but bounds has {len(pairs)}.")
    lower, upper = np.broadcast_to(pairs, (n, 2)).T.copy()
    return lower, upper


def _read_pair(entry: Any, label: str) -> tuple[float, float]:
    if isinstance(entry, Integer | Choice | Category) or (isinstance(entry, Real) and entry.step):
        raise ValueError(f"{label} is discrete, so it has no gradient: use minimize_sao.")
    try:
        lo, hi = (entry.lo, entry.hi) if isinstance(entry, Real) else entry
        lo, hi = -np.inf if lo is None else float(lo), np.inf if hi is None else float(hi)
    except (TypeError, ValueError):
        raise ValueError(f"{label} must be a (lower, upper) pair, not {entry!r}.") from None
    if not (lo <= hi and lo < np.inf and hi > -np.inf):
        raise ValueError(f"No value lies within {label}, ({lo}, {hi}).")
    return lo, hi
