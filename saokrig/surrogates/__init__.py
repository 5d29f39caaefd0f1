"""Models of data, as scikit-learn regressors."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from saokrig.surrogates._kriging import Kriging

__all__ = ["Kriging"]


def __getattr__(name: str) -> object:
    # The optimizer needs only the numpy core, and should not wait for scikit-learn to load.
    if name == "Kriging":
        from saokrig.surrogates._kriging import Kriging

        return Kriging
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
