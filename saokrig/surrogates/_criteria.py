"""Functions of a fitted model, with their gradients, in the form that optimizers call."""

from copy import copy
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from saokrig._arrays import Array
from saokrig._checks import as_amount
from saokrig.gp import ConfidenceBound, LogImprovement
from saokrig.surrogates._labels import by_name, check_order, input_names, labels
from saokrig.surrogates._regressor import Core, Regressor
from saokrig.surrogates._samples import as_points
from saokrig.surrogates._view import View


class Criterion:
    """A function of one output of a model, as the model was when the function was made."""

    def __init__(self, model: Regressor, output: int | str | None) -> None:
        self._model, self._sign = View(model, output).model, 1.0
        self._core: Core = self._model._cores[0]
        (self._shift,), (self._scale,) = self._model._units.shift, self._model._units.scale

    def __call__(self, x: ArrayLike) -> Any:
        """Return the value at one point x, shape (d,), or the values at several, shape (t, d)."""
        points, single = self._points(x)
        values = self._sign * self._model._map(points, lambda _, T: self._values(T))[:, 0]
        return float(values[0]) if single else values

    def gradient(self, x: ArrayLike) -> Array:
        """Return the gradient, in the shape of x.

        Args:
            x: One point, shape (d,), or several, shape (t, d). If x has column names, they must be
                in the model's order, because the gradient has no names.
        """
        for each in x if isinstance(x, list | tuple) else [x]:
            check_order(labels(each), input_names(self._model), "For a gradient, x")
        points, single = self._points(x)
        by_site = self._model._map(points, lambda _, T: self._gradients(T))[:, 0]
        gradients: Array = self._model._units.by_inputs(self._sign * by_site)
        return gradients[0] if single else gradients

    def __neg__(self) -> Self:
        """Return the function with the opposite sign, for an optimizer that only minimizes."""
        opposite = copy(self)
        opposite._sign = -self._sign
        return opposite

    def _points(self, x: ArrayLike) -> tuple[Array, bool]:
        if hasattr(x, "keys") and not hasattr(x, "columns") and self._model._units.categories:
            return as_points(self._model, [x]), True
        if not hasattr(x, "columns"):  # a table is held to scikit-learn's rule, as in `predict`
            x = by_name(x, input_names(self._model), "x")
        kind = object if self._model._units.categories else None
        single = np.ndim(x) < 2 and not (isinstance(x, list | tuple) and any(map(labels, x)))
        return as_points(
            self._model, np.reshape(np.asarray(x, kind), (1, -1)) if single else x
        ), single

    def _values(self, T: Array) -> Array:
        """Return the values in the user's units, at sites in standard units."""
        raise NotImplementedError

    def _gradients(self, T: Array) -> Array:
        """Return the derivatives of `_values` by T."""
        raise NotImplementedError


class PredictedMean(Criterion):
    """A model's mean as a function of x: `minimize(mean, x0, jac=mean.gradient)`.

    Args:
        model: A fitted `Kriging` or `PolynomialRegression`.
        output: The output's position or name, if the model has several.
    """

    def __init__(self, model: Regressor, output: int | str | None = None) -> None:
        super().__init__(model, output)

    def _values(self, T: Array) -> Array:
        values: Array = self._shift + self._scale * self._core.mean(T)
        return values

    def _gradients(self, T: Array) -> Array:
        gradients: Array = self._scale * self._core.gradient(T)
        return gradients


class LowerConfidenceBound(Criterion):
    """mean - kappa * std as a function of x, with `gradient`. Minimize it to choose a point.

    Args:
        model: A fitted `Kriging` or `PolynomialRegression`.
        output: The output's position or name, if the model has several.
        kappa: The number of standard deviations. A larger one explores more.
    """

    def __init__(
        self, model: Regressor, output: int | str | None = None, *, kappa: float = 2.0
    ) -> None:
        super().__init__(model, output)
        self._bound = ConfidenceBound(as_amount("kappa", kappa))

    def _values(self, T: Array) -> Array:
        values: Array = self._shift - self._scale * self._bound(self._core, T)
        return values

    def _gradients(self, T: Array) -> Array:
        gradients: Array = -self._scale * self._bound.gradient(self._core, T)
        return gradients


class ExpectedImprovement(Criterion):
    """How far the output is expected to fall below `best`, as a function of x, with `gradient`.

    Its maximum is a good point to evaluate next. To find it, pass `-ExpectedImprovement(model)` to
    a minimizer.

    Args:
        model: A fitted `Kriging` or `PolynomialRegression`.
        output: The output's position or name, if the model has several.
        best: The value to beat. The default is the lowest mean at the training points, which
            is the lowest response unless there is noise.
        log: Whether to give the logarithm. It has the same maxima, and it still has a useful
            gradient where the improvement itself is almost zero.
    """

    def __init__(
        self,
        model: Regressor,
        output: int | str | None = None,
        *,
        best: float | None = None,
        log: bool = False,
    ) -> None:
        super().__init__(model, output)
        if best is None:
            best = PredictedMean(model, output)(model.X_train_).min()
        if not np.isfinite(best):
            raise ValueError(f"best must be a finite number, not {best!r}.")
        self._improvement, self._log = LogImprovement((best - self._shift) / self._scale), log

    def _values(self, T: Array) -> Array:
        logs: Array = self._improvement(self._core, T) + np.log(self._scale)
        return logs if self._log else np.exp(logs)

    def _gradients(self, T: Array) -> Array:
        of_log = self._improvement.gradient(self._core, T)
        return of_log if self._log else self._values(T)[:, None] * of_log
