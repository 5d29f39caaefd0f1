"""Surrogate models of data, as scikit-learn regressors."""

from importlib import import_module
from typing import TYPE_CHECKING

from saokrig.surrogates._labels import by_name, check_bounds, input_names
from saokrig.surrogates._view import (
    Z_95,
    View,
    is_switch,
    output_index,
    output_names,
    variable_names,
)

if TYPE_CHECKING:
    from saokrig.surrogates._criteria import (
        ExpectedImprovement,
        LowerConfidenceBound,
        PredictedMean,
    )
    from saokrig.surrogates._kriging import Kriging
    from saokrig.surrogates._loading import load
    from saokrig.surrogates._multi_fidelity import MultiFidelityKriging
    from saokrig.surrogates._polynomial import PolynomialRegression
    from saokrig.surrogates._regressor import Regressor
    from saokrig.surrogates._sobol import SobolIndices, sobol_indices
    from saokrig.surrogates._validation import Validation, validate

__all__ = [
    "ExpectedImprovement",
    "Kriging",
    "LowerConfidenceBound",
    "MultiFidelityKriging",
    "PolynomialRegression",
    "PredictedMean",
    "SobolIndices",
    "Validation",
    "load",
    "sobol_indices",
    "validate",
]

_MODULES = (
    "_criteria",
    "_kriging",
    "_loading",
    "_multi_fidelity",
    "_polynomial",
    "_sobol",
    "_validation",
)


def __getattr__(name: str) -> object:
    # The command and the plots should not wait for scikit-learn to load.
    for module in _MODULES if name in (*__all__, "Regressor") else ():
        if name in (names := vars(import_module(f"{__name__}.{module}"))):
            return names[name]
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
