"""Optimal Latin hypercubes (Shin et al. 2005)."""

import numpy as np

from saokrig._arrays import Array, Seed
from saokrig._checks import MAX_POINTS, as_count, as_generator, check_limit
from saokrig.doe._swaps import spread_by_swaps
from saokrig.problem.variables import BoundsLike, Space


def optimal_lhs(n: int, bounds: BoundsLike, *, rng: Seed = None) -> Array:
    """Return a Latin hypercube of n points whose closest pairs are far apart.

    Args:
        n: The number of points, at most 10,000.
        bounds: As for `minimize_sao`. A variable is spread on a log scale only if it is
            a `Real` with ``log=True``.
        rng: A seed or a numpy generator.

    Returns:
        An (n, d) array in the units of `bounds`. Each variable's range is cut into n equal
        levels, and the centre of each level is used once.
    """
    n = as_count("n", n)
    check_limit(n, MAX_POINTS, "design points")
    space = Space(bounds)
    return space.to_user(unit_lhs(n, space.d, as_generator(rng)))


def unit_lhs(n: int, d: int, rng: np.random.Generator) -> Array:
    """Return an optimal Latin hypercube in the unit cube."""
    levels = rng.permuted(np.tile(np.arange(n, dtype=float), (d, 1)), axis=1).T
    return (spread_by_swaps(levels, rng) + 0.5) / n
