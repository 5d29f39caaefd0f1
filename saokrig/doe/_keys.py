"""Spreads a design by the micro-GA, with a random key for each entry as its genes."""

import numpy as np

from saokrig._algebra import own_algebra
from saokrig._arrays import Array
from saokrig.doe._criteria import P, phi_of_distances
from saokrig.doe._family import Family
from saokrig.microga import Genes, MicroGA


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
