"""Arithmetic in the finite field GF(q), for q = prime^power.

An element's digits in base `prime` are the coefficients of a polynomial in x. Elements add
digit by digit, and multiply modulo an irreducible polynomial of degree `power`.
"""

import numpy as np

from saokrig._arrays import Indices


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
