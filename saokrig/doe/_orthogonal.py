"""Orthogonal arrays of strength 2: any two columns show each pair of symbols equally often.

They are built in the finite field GF(q), for q = prime^power. An element's digits in base `prime`
are the coefficients of a polynomial in x. Elements add digit by digit, and multiply modulo an
irreducible polynomial of degree `power`.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count
from math import isqrt, prod

import numpy as np

from saokrig._arrays import Indices, Seed
from saokrig._checks import MAX_POINTS, MAX_VARIABLES, as_count, as_generator, check_limit


def orthogonal_array(n: int, d: int, *, rng: Seed = None) -> Indices:
    """Return a random orthogonal array of strength 2, with n rows and d columns.

    If n is a multiple of q^2, for a prime power q >= d - 1, it is a stack of Bose's arrays
    with the largest such q. Otherwise, if n is a product of d numbers above 1, it is the
    most even full factorial. Failing that, a multiple of q^k has Rao and Hamming's array of
    up to (q^k - 1)/(q - 1) columns. A column's symbols are the integers from 0. `rng` is a
    seed or a numpy generator.

    Raises:
        ValueError: If none of these constructions fits. The message names the nearest sizes for
            which one does.
    """
    n, d = as_count("n", n), as_count("d", d)
    check_limit(n, MAX_POINTS, "design points")
    check_limit(d, MAX_VARIABLES, "variables")
    if (construction := find_construction(n, d)) is None:
        raise ValueError(why_no_array(n, d))
    return construction.build(as_generator(rng))


@dataclass(frozen=True)
class _Linear:
    """Copies of the array whose rows are the vectors of GF(q)^k, and columns are linear forms.

    No form is a multiple of another, so any two take each pair of values equally often. For
    k = 2, row (a, b) holds b, and a + c b for each c: Bose's array.
    """

    q: int
    k: int
    copies: int
    d: int

    def build(self, rng: np.random.Generator) -> Indices:
        sums, products = field_tables(self.q)
        vectors = np.arange(self.q**self.k)[:, None] // self.q ** np.arange(self.k) % self.q
        forms = vectors[vectors[np.arange(len(vectors)), (vectors > 0).argmax(axis=1)] == 1]
        copies = np.zeros((self.copies, len(vectors), self.d), dtype=np.intp)
        for array in copies:
            for entries, factors in zip(vectors.T, rng.permutation(forms)[: self.d].T, strict=True):
                array[:] = sums[array, products[entries[:, None], factors]]
        return rng.permutation(np.vstack([self._relabel(array, rng) for array in copies]))

    def _relabel(self, array: Indices, rng: np.random.Generator) -> Indices:
        labels = rng.permuted(np.tile(np.arange(self.q), (self.d, 1)), axis=1)
        return labels[np.arange(self.d), array]

    def __str__(self) -> str:
        stacked = f", stacked {self.copies} times" if self.copies > 1 else ""
        inventors = "Bose's" if self.k == 2 else "Rao and Hamming's"
        return f"{inventors} array over GF({self.q}){stacked}"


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


def find_construction(n: int, d: int) -> _Linear | _Factorial | None:
    """Return the way to build an array of this size, or None if there is none."""
    if n == 1 or d == 0:  # no two columns could be out of balance
        return _Factorial((1,) * d) if d else None
    for q in range(isqrt(n), max(d - 2, 1), -1):
        if n % q**2 == 0 and is_prime_power(q):
            return _Linear(q, 2, n // q**2, d)
    if len(prime_factors(n)) >= d:
        return _Factorial(min(_factorizations(n, d, least=2), key=sum))
    for q in filter(is_prime_power, range(isqrt(n), 1, -1)):
        k = next(k for k in count(2) if (q**k - 1) // (q - 1) >= d)
        if n % q**k == 0:
            return _Linear(q, k, n // q**k, d)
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


def prime_factors(n: int) -> list[int]:
    """Return the primes whose product is n, in rising order."""
    factors, prime = [], 2
    while prime * prime <= n:
        if n % prime:
            prime += 1
        else:
            factors.append(prime)
            n //= prime
    return factors + [n] * (n > 1)


def is_prime_power(q: int) -> bool:
    """Return whether a field of q elements exists."""
    return len(set(prime_factors(q))) == 1


def field_tables(q: int) -> tuple[Indices, Indices]:
    """Return the (q, q) tables of sums and of products."""
    factors = prime_factors(q)
    prime, places = factors[0], factors[0] ** np.arange(len(factors))
    digits = np.arange(q)[:, None] // places % prime
    sums = (digits[:, None] + digits) % prime @ places
    # The modulus is irreducible just when no two non-zero elements have the product zero.
    tables = (_products(digits, remainder, prime) @ places for remainder in digits)
    return sums, next(table for table in tables if table[1:, 1:].all())


def _products(digits: Indices, remainder: Indices, prime: int) -> Indices:
    """Return the digits of all products, given the remainder that x^power leaves."""
    q, power = digits.shape
    products, shifted = np.zeros((q, q, power), dtype=np.intp), digits
    for coefficients in digits.T:  # `shifted` is each element times the next power of x
        products += coefficients[:, None, None] * shifted
        carried = np.pad(shifted[:, :-1], ((0, 0), (1, 0)))
        shifted = (carried + shifted[:, -1:] * remainder) % prime
    return products % prime
