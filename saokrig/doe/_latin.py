"""Optimal Latin hypercubes: plain, on an orthogonal array, and around old points.

In two or three variables no search matches a design that is nearly a lattice.
Point i of a Kronecker sequence is (i / n, i a mod 1), for a vector of slopes a. Ranking its
columns gives a Latin hypercube. Slopes near p / n or p / (n + 1) give the good lattice points
of those moduli, and others give the patterns in between.
"""

from numbers import Real

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from saokrig._algebra import own_algebra
from saokrig._arrays import Array, Seed
from saokrig._checks import MAX_POINTS, as_count, as_generator, check_choice, check_limit, warn_user
from saokrig.doe._criteria import P, phi_of_distances
from saokrig.doe._family import Family
from saokrig.doe._orthogonal import find_construction, why_no_array
from saokrig.doe._spreading import spread_by_flow, spread_by_swaps
from saokrig.microga import Genes, MicroGA
from saokrig.problem import BoundsLike, Space

MOST_POINTS = {"swaps": MAX_POINTS, "micro-ga": 1000}  # the micro-GA scores every pair anew
_MOST_EFFORT = 1000
_LATTICE_VARIABLES = 3  # with more, the flow gives the better start
_SLOPES_PER_FINALIST = 100
_FINALISTS = 30


def optimal_lhs(
    n: int, bounds: BoundsLike, *, optimizer: str = "swaps", effort: float = 1.0, rng: Seed = None
) -> Array:
    """Return a Latin hypercube of n points whose closest pairs are far apart.

    Args:
        n: The number of points, at most 10,000, or 1,000 for the micro-GA.
        bounds: As for `minimize_sao`. A variable is spread on a log scale only if it is
            a `Real` with ``log=True``.
        optimizer: "swaps" is simulated annealing, which is faster and spreads the points better.
            "micro-ga" is the genetic algorithm of Shin et al. (2005).
        effort: How long "swaps" searches, as a multiple of the default, up to 1,000. It counts
            steps, not seconds, so a seed gives the same plan however busy the machine is.
        rng: A seed or a numpy generator.

    Returns:
        An (n, d) array in the units of `bounds`. Each variable's range is cut into n equal
        levels, and the centre of each level is used once.
    """
    n, ga = read_size(n, optimizer)
    effort = read_effort(effort, optimizer)
    space = Space(bounds)
    return space.from_strata(spread(Family.plain(n, space.d), as_generator(rng), ga, effort))


def oa_lhs(
    n: int, bounds: BoundsLike, *, optimizer: str = "swaps", effort: float = 1.0, rng: Seed = None
) -> Array:
    """Return an optimal Latin hypercube that covers each pair of variables evenly (Tang 1993).

    On a coarser grid, its points form an `orthogonal_array`. If there is no such array of n points,
    the function warns, names the nearest sizes that have one, and returns a plain optimal Latin
    hypercube of n points. The arguments are those of `optimal_lhs`.
    """
    n, ga = read_size(n, optimizer)
    effort = read_effort(effort, optimizer)
    space, generator = Space(bounds), as_generator(rng)
    if space.d and find_construction(n, space.d) is None:
        warn_user(f"{why_no_array(n, space.d)} This sampling plan is a plain Latin hypercube.")
    family = orthogonal_family(n, space.d, generator)
    return space.from_strata(spread(family, generator, ga, effort))


def inherited_lhs(
    n: int,
    bounds: BoundsLike,
    existing: ArrayLike,
    *,
    optimizer: str = "swaps",
    effort: float = 1.0,
    rng: Seed = None,
) -> Array:
    """Return new points that complete the old ones to a Latin hypercube of n points (Wang 2003).

    `existing` holds old points, one in each row. If m of them lie within the bounds, the result has
    n - m rows, or none if m >= n. No new point shares a level with any other point. Old and new
    points together are an exact Latin hypercube, unless two old points share a level. The other
    arguments are those of `optimal_lhs`.
    """
    n, ga = read_size(n, optimizer)
    effort = read_effort(effort, optimizer)
    space = Space(bounds)
    old = space.points(existing, "existing")
    inside = space.to_unit(old[((space.lower <= old) & (old <= space.upper)).all(axis=1)])
    return space.to_user(spread(Family.around(inside, n), as_generator(rng), ga, effort))


def orthogonal_family(n: int, d: int, rng: np.random.Generator) -> Family:
    """Return the hypercubes on one orthogonal array, or all if this size has none."""
    construction = find_construction(n, d)
    return Family.from_array(construction.build(rng)) if construction else Family.plain(n, d)


def spread(
    family: Family, rng: np.random.Generator, ga: MicroGA | None = None, effort: float = 1.0
) -> Array:
    """Return a family's best design in the unit cube, by this micro-GA or else by swaps."""
    design = _search(family, effort, rng) if ga is None else spread_by_keys(family, ga, rng)
    return family.in_cube(design)


def _search(family: Family, effort: float, rng: np.random.Generator) -> Array:
    """Return a member that is spread in bulk, as a lattice or by the flow, and then by swaps."""
    rows, d = family.levels.shape
    all_alike = not len(family.fixed) and (rows < 3 or d < 2)
    if all_alike or rows < 2 or not family.n * d:
        return family.draw(rng)
    with own_algebra():
        if family.is_plain and d <= _LATTICE_VARIABLES:
            start = best_lattice(rows, d, effort, rng)
        else:
            start = spread_by_flow(family, family.draw(rng), effort)
        return spread_by_swaps(family, start, effort, rng)


def read_effort(effort: float, optimizer: str) -> float:
    """Return the effort, checked."""
    if not (isinstance(effort, Real) and 0 < effort <= _MOST_EFFORT):
        raise ValueError(f"effort must be above 0 and at most {_MOST_EFFORT:,}, not {effort!r}.")
    if effort != 1 and optimizer != "swaps":
        raise ValueError(f"effort is for the optimizer 'swaps', not for {optimizer!r}.")
    return float(effort)


def read_size(n: int, optimizer: str) -> tuple[int, MicroGA | None]:
    """Return n, checked against the optimizer's limit, and the micro-GA if that is the one."""
    check_choice("optimizer", optimizer, tuple(MOST_POINTS))
    n = as_count("n", n)
    check_limit(n, MOST_POINTS[optimizer], f"points for the optimizer {optimizer!r}")
    return n, MicroGA() if optimizer == "micro-ga" else None


def spread_by_keys(family: Family, ga: MicroGA, rng: np.random.Generator) -> Array:
    """Return the member of least phi_p that the micro-GA finds."""
    n, fixed = family.n, family.fixed
    # Pairs of fixed points are left out: they are constant, and would swamp the sum.
    first, second = np.triu_indices(n, 1, n + len(fixed))
    if not (len(first) and family.levels.size):
        return family.draw(rng)

    def decode(genes: Genes) -> Array:
        return family.decode(genes.reshape(-1, *family.levels.shape).astype(np.intp))

    def cost(genes: Genes) -> Array:
        points = np.empty((len(genes), n + len(fixed), fixed.shape[1]))
        points[:, :n], points[:, n:] = decode(genes)[:, :n], fixed
        norms = (points * points).sum(axis=2)
        squares = norms[:, :n, None] + norms[:, None] - 2 * points[:, :n] @ points.mT
        return phi_of_distances(np.sqrt(squares[:, first, second]), P)

    with own_algebra():
        design: Array = decode(ga.evolve(cost, family.levels.size, rng))[0]
    return design


def best_lattice(n: int, d: int, effort: float, rng: np.random.Generator) -> Array:
    """Return the levels of the design of greatest least distance, among random slopes."""
    finalists = int(np.ceil(effort * min(n, _FINALISTS)))
    designs = (_ranked(n, _good_slopes(n, d, rng)) for _ in range(finalists))
    best = max(designs, key=lambda design: KDTree(design).query(design, [2])[0].min())
    return rng.permutation(rng.permutation(best), axis=1)


def _good_slopes(n: int, d: int, rng: np.random.Generator) -> Array:
    """Return the best of some slopes, judged on the torus, where distance depends on lag alone."""
    slopes = rng.random((d - 1, _SLOPES_PER_FINALIST))
    lags = np.arange(1, 1.5 * n ** (1 - 1 / d))[:, None]  # the nearest pair's is among these
    turns = lags * slopes[:, None]
    squares = (lags / n) ** 2 + ((turns - np.rint(turns)) ** 2).sum(axis=0)
    return slopes[:, squares.min(axis=0).argmax()]


def _ranked(n: int, slopes: Array) -> Array:
    i = np.arange(1, n + 1)
    points = np.column_stack([i, np.outer(i, slopes) % 1])
    return points.argsort(axis=0).argsort(axis=0).astype(float)
