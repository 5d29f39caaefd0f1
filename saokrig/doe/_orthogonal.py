"""Orthogonal arrays of strength 2: any two columns show each pair of symbols equally often."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count
from math import isqrt, prod

import numpy as np

from saokrig._arrays import Indices, Seed
from saokrig._checks import MAX_POINTS, MAX_VARIABLES, as_count, as_generator, check_limit
from saokrig.doe._fields import field_tables, is_prime_power, prime_factors


def orthogonal_array(n: int, d: int, *, rng: Seed = None) -> Indices:
    """Return a random orthogonal array of strength 2, with n rows and d columns.

    If n is a multiple of q^2, for a prime power q >= d - 1, it is a stack of Bose's arrays
    with the largest such q. Otherwise, if n is a product of d numbers above 1, it is the
    most even full factorial. A column's symbols are the integers from 0.

    Raises:
        ValueError: If neither holds. The message names the nearest sizes that do.
    """
    n, d = as_count("n", n), as_count("d", d)
    check_limit(n, MAX_POINTS, "design points")
    check_limit(d, MAX_VARIABLES, "variables")
    if (construction := find_construction(n, d)) is None:
        raise ValueError(why_no_array(n, d))
    return construction.build(as_generator(rng))


@dataclass(frozen=True)
class _Bose:
    """Copies of the array whose row (a, b) holds a, and b + c a for each c in GF(q)."""

    q: int
    copies: int
    d: int

    def build(self, rng: np.random.Generator) -> Indices:
        sums, products = field_tables(self.q)
        a, b = np.divmod(np.arange(self.q**2), self.q)
        whole = np.c_[a, sums[b[:, None], products[a]]]
        kept = (whole[:, rng.permutation(self.q + 1)[: self.d]] for _ in range(self.copies))
        return rng.permutation(np.vstack([self._relabel(array, rng) for array in kept]))

    def _relabel(self, array: Indices, rng: np.random.Generator) -> Indices:
        labels = rng.permuted(np.tile(np.arange(self.q), (self.d, 1)), axis=1)
        return labels[np.arange(self.d), array]

    def __str__(self) -> str:
        stacked = f", stacked {self.copies} times" if self.copies > 1 else ""
        return f"Bose's array over GF({self.q}){stacked}"


@dataclass(frozen=True)
class _Factorial:
    """Every combination of the columns' symbols."""

    symbols: tuple[int, ...]

    def build(self, rng: np.random.Generator) -> Indices:
        symbols = rng.permutation(self.symbols)
        rows = rng.permutation(prod(self.symbols))
        array: Indices = rows[:, None] // (np.cumprod(symbols) // symbols) % symbols
        return array

    def __str__(self) -> str:
        return f"the {' x '.join(map(str, self.symbols))} full factorial"


def find_construction(n: int, d: int) -> _Bose | _Factorial | None:
    """Return the way to build an array of this size, or None if there is none."""
    if n == 1 or d == 0:  # no two columns could be out of balance
        return _Factorial((1,) * d) if d else None
    for q in range(isqrt(n), max(d - 2, 1), -1):
        if n % q**2 == 0 and is_prime_power(q):
            return _Bose(q, n // q**2, d)
    if len(prime_factors(n)) >= d:
        return _Factorial(min(_factorizations(n, d, least=2), key=sum))
    return None


def why_no_array(n: int, d: int) -> str:
    """Return a message that names the nearest sizes with an array."""
    smaller = next((size for size in range(n - 1, 1, -1) if find_construction(size, d)), None)
    larger = next(size for size in count(n + 1) if find_construction(size, d))
    nearest = f"sizes that have one are {smaller} and" if smaller else "size that has one is"
    beyond = f", past the limit of {MAX_POINTS:,}" * (larger > MAX_POINTS)
    return (
        f"saokrig has no orthogonal array of {n} points in {d} variables. "
        f"The nearest {nearest} {larger}{beyond}."
    )


def _factorizations(n: int, d: int, least: int) -> Iterator[tuple[int, ...]]:
    """Yield the ways to write n as a product of d rising numbers."""
    if d == 1:
        yield (n,)
        return
    for first in range(least, isqrt(n) + 1):
        if n % first == 0:
            yield from ((first, *rest) for rest in _factorizations(n // first, d - 1, first))
