"""`SAOSurrogate`: our models, as OpenMDAO's `MetaModelUnStructuredComp` takes them."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from openmdao.surrogate_models.surrogate_model import SurrogateModel
from sklearn.base import clone

from saokrig._arrays import Array
from saokrig.surrogates import Kriging, Regressor


class SAOSurrogate(SurrogateModel):  # type: ignore[misc]
    """A surrogate with analytic derivatives, for OpenMDAO's `MetaModelUnStructuredComp`.

    Args:
        model: A `Kriging`, the default, or a `PolynomialRegression`. A copy of it is trained.
        eval_rmse: Whether predictions come with their standard deviation. It is kept in
            `options`, as in OpenMDAO's own kriging.
        **params: Parameters of the model, such as ``kernel="matern52"``.

    Attributes:
        model: The copy that is trained.
    """

    def __init__(
        self, model: Regressor | None = None, *, eval_rmse: bool = False, **params: Any
    ) -> None:
        super().__init__(eval_rmse=eval_rmse)
        if not isinstance(model, Regressor | None):
            raise TypeError(f"model must be a Kriging or a PolynomialRegression, not {model!r}.")
        self.model = clone(Kriging() if model is None else model).set_params(**params)

    def _declare_options(self) -> None:
        meaning = "Whether predictions come with their standard deviation."
        self.options.declare("eval_rmse", types=bool, default=False, desc=meaning)

    def train(self, x: ArrayLike, y: ArrayLike) -> None:
        """Fit the model afresh to inputs x, (n, d), and outputs y, (n, m)."""
        self.model.fit(x, y)
        super().train(x, y)

    # There is no `vectorized_predict`: the component would force its result into one point's shape.
    def predict(self, x: ArrayLike) -> NDArray[Any] | tuple[NDArray[Any], Array]:
        """Return the mean at t points x, (t, m), and with `eval_rmse` its standard deviation."""
        points = self._points(x)
        mean, std = np.full((2, len(points), self.model.n_outputs_), np.nan)
        finite = np.isfinite(points).all(axis=1)  # a diverging solver gets NaN, and reports it
        if finite.any():
            X, shape = points[finite].real, (-1, self.model.n_outputs_)
            if self.options["eval_rmse"]:
                both = self.model.predict(X, return_std=True)
                mean[finite], std[finite] = (values.reshape(shape) for values in both)
            else:
                mean[finite] = self.model.predict(X).reshape(shape)
        if np.iscomplexobj(points):  # OpenMDAO is taking a complex step
            mean = mean + 1j * np.array([self.linearize(point) @ point.imag for point in points])
        return (mean, std) if self.options["eval_rmse"] else mean

    def linearize(self, x: ArrayLike) -> Array:
        """Return the mean's Jacobian at one point x, (m, d)."""
        point = self._points(x).real
        jacobian = np.full((self.model.n_outputs_, point.size), np.nan)
        if np.isfinite(point).all():
            jacobian[:] = self.model.predict_gradient(point)[0]
        return jacobian

    def _points(self, x: ArrayLike) -> NDArray[Any]:
        """Return one point or several as rows."""
        super().predict(x)  # refuses a surrogate that is not trained
        return np.atleast_2d(x)
