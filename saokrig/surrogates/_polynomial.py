"""`PolynomialRegression`: the scikit-learn shell around the least-squares core."""

from math import comb
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from saokrig._algebra import own_algebra
from saokrig._checks import as_count, check_limit
from saokrig.surrogates._least_squares import Polynomial
from saokrig.surrogates._regressor import Regressor

_MAX_DEGREE = 15  # beyond it, rounding would hide some of the monomials
_MAX_TERMS = 5000
_MAX_ENTRIES = 50_000_000


class PolynomialRegression(Regressor):
    """A response surface: the full polynomial of a degree, fitted by least squares.

    Samples too few or too regular to settle every coefficient give the best fit with the
    smallest coefficients, and a standard error that grows where they say nothing.

    Args:
        degree: The highest total degree of a term.

    Attributes:
        n_terms_: The number of coefficients.
        rank_: How many of them the samples determine.
        noise_std_: The residuals' standard deviation or, if the fit uses up every sample, y's.
    """

    def __init__(self, degree: int = 2) -> None:
        self.degree = degree

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Fit the model to responses y, shape (n,), at the points X, shape (n, d)."""
        degree = as_count("degree", self.degree, least=0)
        if degree > _MAX_DEGREE:
            raise ValueError(f"degree must be at most {_MAX_DEGREE}, not {degree}.")
        Z, standard = self._standardize(X, y, in_ball=False)
        terms = comb(Z.shape[1] + degree, degree)
        check_limit(terms, _MAX_TERMS, "polynomial terms")
        check_limit(len(Z), _MAX_ENTRIES // terms, f"training points for {terms:,} terms")
        with own_algebra(terms):
            self._core = polynomial = Polynomial(Z, standard, degree)
        self._width, self._sample_of_row = terms, np.arange(len(Z))
        self.n_terms_, self.rank_ = terms, polynomial.rank
        self.noise_std_ = float(self._scale * np.sqrt(polynomial.variance))
        return self
