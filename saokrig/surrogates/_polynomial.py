"""`PolynomialRegression`: the scikit-learn shell around the least-squares core."""

from math import comb

from saokrig._algebra import own_algebra
from saokrig._checks import as_count, check_limit
from saokrig.gp import Polynomial
from saokrig.surrogates._files import Json
from saokrig.surrogates._regressor import Regressor
from saokrig.surrogates._samples import ScaledData

_MAX_DEGREE = 15  # beyond it, rounding would hide some of the monomials
_MAX_TERMS = 5000
_MAX_ENTRIES = 50_000_000


class PolynomialRegression(Regressor):
    """A response surface: the full polynomial of a degree, fitted by least squares.

    If the samples do not determine every coefficient, the result is the best fit with the smallest
    coefficients. Its standard error is then large where the samples give no information.

    Args:
        degree: The highest total degree of a term.

    Attributes:
        n_terms_: The number of coefficients of an output.
        rank_: How many of them the samples determine.
        noise_std_: The standard deviation of the residuals, or of y if there are no more samples
            than determined coefficients. With several outputs, it has an entry for each.
        X_train_: The training points.
        y_train_: Their responses.
        n_outputs_: The number of outputs.
        output_names_: The outputs' names, if y had names; `feature_names_in_` has those of X.
    """

    _in_ball = False

    def __init__(self, degree: int = 2) -> None:
        self.degree = degree

    def _fit_core(self, samples: ScaledData) -> Polynomial:
        return _polynomial(self.degree, samples)

    def _extend(self, core: Polynomial, samples: ScaledData) -> Polynomial:
        return _polynomial(core.degree, samples)

    def _settings(self, core: Polynomial) -> Json:
        return {"degree": core.degree}

    def _rebuild(self, settings: Json, samples: ScaledData) -> Polynomial:
        return _polynomial(settings["degree"], samples)

    def _describe(self) -> None:
        self.n_terms_, self.rank_ = self._width, min(core.rank for core in self._cores)


def _polynomial(given: object, samples: ScaledData) -> Polynomial:
    degree = as_count("degree", given, least=0)
    if degree > _MAX_DEGREE:
        raise ValueError(f"degree must be at most {_MAX_DEGREE}, not {degree}.")
    n, d = samples.Z.shape
    terms = comb(d + degree, degree)
    check_limit(terms, _MAX_TERMS, "polynomial terms")
    check_limit(n, _MAX_ENTRIES // terms, f"training points for {terms:,} terms")
    with own_algebra():
        return Polynomial(samples.Z, samples.y, degree, samples.noise)
