"""`load`: opens a saved model of any of our kinds."""

from os import PathLike

from saokrig.surrogates._files import Saved, read_model
from saokrig.surrogates._kriging import Kriging
from saokrig.surrogates._multi_fidelity import MultiFidelityKriging
from saokrig.surrogates._polynomial import PolynomialRegression


def load(path: str | PathLike[str]) -> Kriging | PolynomialRegression:
    """Return the fitted model that `save` or `saokrig fit` wrote. Loading runs no code of the file.

    Args:
        path: The file.

    Raises:
        ValueError: The file is damaged, is not a model, or needs a newer saokrig.
    """
    return read_model(path, _build)


def _build(saved: Saved) -> Kriging | PolynomialRegression:
    for kind in (Kriging, MultiFidelityKriging, PolynomialRegression):
        if saved.kind == kind.__name__:
            return kind._from_saved(saved)
    raise ValueError(f"{saved.kind!r} is not a known kind of model")
