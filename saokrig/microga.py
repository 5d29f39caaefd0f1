"""Private: the micro genetic algorithm that Shin et al. take from Kim, Lee, Lee and Koo (2003).

A handful of bit strings breed by tournament and uniform crossover, and the best always
survives. Nothing mutates: new bits come from a restart, whenever the strings have become
nearly alike. An individual is a row of 16-bit genes, and a cost takes a whole population.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from saokrig._arrays import Array

__all__: list[str] = []

Genes: TypeAlias = NDArray[np.uint16]

GENE_VALUES = 2**16
_ALIKE = 0.05  # share of bits that differ from the best string's, below which the rest restart


@dataclass(frozen=True)
class MicroGA:
    """The algorithm's sizes, which the paper leaves open."""

    population: int = 5
    generations: int = 200

    def evolve(
        self,
        cost: Callable[[Genes], Array],
        length: int,
        rng: np.random.Generator,
        start: Genes | None = None,
    ) -> Genes:
        """Return the individual of least cost, which is no worse than `start`. NaN is worst."""
        genes = _random_genes((self.population, length), rng)
        if start is not None:
            genes[0] = start
        costs = np.fmin(cost(genes), np.inf)
        # For each generation, child and parent, the two who contest the tournament.
        draws = rng.integers(self.population, size=(self.generations, 2, self.population - 1))
        rivals = (draws + rng.integers(1, self.population, size=draws.shape)) % self.population
        for one, other in zip(draws, rivals, strict=True):
            best = costs.argmin()
            mothers, fathers = genes[np.where(costs[one] <= costs[other], one, other)]
            noise = _random_genes(mothers.shape, rng)
            children = (mothers & noise) | (fathers & ~noise)
            if np.bitwise_count(children ^ genes[best]).sum() < _ALIKE * 16 * children.size:
                children = _random_genes(mothers.shape, rng)
            genes[0], costs[0] = genes[best], costs[best]
            genes[1:], costs[1:] = children, np.fmin(cost(children), np.inf)
        winner: Genes = genes[costs.argmin()]
        return winner

    def minimize(
        self,
        cost: Callable[[Array], Array],
        lower: Array,
        upper: Array,
        rng: np.random.Generator,
        start: Array | None = None,
    ) -> Array:
        """Return the best point found in a box, with one gene for each variable that is free."""
        free = lower < upper
        steps = np.diag((upper - lower) / (GENE_VALUES - 1))[free]

        def decode(genes: Genes) -> Array:
            points: Array = np.minimum(lower + genes @ steps, upper)
            return points

        first = None
        if start is not None:
            offsets = (np.clip(start, lower, upper) - lower)[free]
            first = np.rint(offsets / steps.sum(axis=1)).astype(np.uint16)
        return decode(self.evolve(lambda genes: cost(decode(genes)), len(steps), rng, first))


def _random_genes(shape: tuple[int, ...], rng: np.random.Generator) -> Genes:
    return (GENE_VALUES * rng.random(shape)).astype(np.uint16)  # faster than rng.integers
