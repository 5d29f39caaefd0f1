"""Recognises a point that has come back rounded, as from an input deck or a table."""

import numpy as np

from saokrig._arrays import Array
from saokrig.problem.levels import last_digit
from saokrig.problem.space import Space

# Shares of a variable's range: a difference below the first is always taken for rounding,
# and one above the second never is. Between them, the digits written decide.
_FINE, _COARSE = 1e-3, 2e-2


def find_rounded(x: Array, points: Array, space: Space) -> int | None:
    """Return the row of the nearest point of which x may be a rounding, or None."""
    last_digits = [last_digit(value) for value in x.tolist()]
    span = space.upper - space.lower
    size = np.where(space.free, span, np.abs(x))
    allowed = np.clip(0.501 * 10.0 ** np.array(last_digits), _FINE * size, _COARSE * size)
    gaps = np.abs(points - x)
    other_level = (space.on_levels(x) != points)[:, list(space.levels)].any(axis=1)
    matches = np.flatnonzero((gaps <= allowed).all(axis=1) & ~other_level)
    if not len(matches):
        return None
    distances = (gaps[matches][:, space.free] / span[space.free]).max(axis=1, initial=0.0)
    return int(matches[np.argmin(distances)])
