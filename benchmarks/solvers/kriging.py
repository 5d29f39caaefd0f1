"""Each library's kriging, as a function from (X, y, whether y is noisy) to a predictor."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np


class Library(NamedTuple):
    package: str
    fit: Callable
    slow: bool = False  # if so, it gets one seed, and runs again only on request
    most_entries: float = np.inf  # of X


def _saokrig(X, y, noisy):
    from saokrig.surrogates import Kriging

    return Kriging().fit(X, y).predict  # it is not told about noise


def _libkriging(kernel, X, y, noisy):
    from pylibkriging import Kriging

    model = Kriging(y, X, kernel, normalize=True, noise="nugget" if noisy else None)
    return lambda T: model.predict(T, return_stdev=False)[0]


def _egobox(X, y, noisy):
    from egobox import Gpx, SparseGpx

    # Only its sparse process fits noise. With every site as an inducing point, it is the full one.
    builder = SparseGpx.builder(inducing=X, seed=0) if noisy else Gpx.builder(seed=0)
    return builder.fit(X, y).predict


def _smt(X, y, noisy):
    from smt.surrogate_models import KRG

    model = KRG(eval_noise=noisy, print_global=False)
    model.set_training_values(X, y)
    model.train()
    return model.predict_values


def _scikit_learn(X, y, noisy):
    from sklearn.gaussian_process import GaussianProcessRegressor
    from sklearn.gaussian_process.kernels import ConstantKernel, Matern, WhiteKernel

    # From its default start and bounds, the fit often collapses to white noise.
    lengths = np.full(X.shape[1], 0.2 * np.sqrt(X.shape[1]))
    kernel = ConstantKernel(1.0, (0.01, 1e8)) * Matern(lengths, (0.05, 1e4), nu=2.5)
    if noisy:
        kernel += WhiteKernel(0.01)
    return GaussianProcessRegressor(kernel, normalize_y=True).fit(X, y).predict


LIBRARIES = {
    "saokrig": Library("saokrig", _saokrig),
    "libKriging Matérn": Library("pylibkriging", partial(_libkriging, "matern5_2")),
    "libKriging Gaussian": Library("pylibkriging", partial(_libkriging, "gauss")),
    "scikit-learn": Library("scikit-learn", _scikit_learn, slow=True),
    "egobox": Library("egobox", _egobox, slow=True),
    "SMT": Library("smt", _smt, slow=True, most_entries=2000),
}
