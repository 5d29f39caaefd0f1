"""A driver and a surrogate for OpenMDAO."""

try:
    import openmdao
except ModuleNotFoundError as error:
    raise ImportError(
        'This adapter needs OpenMDAO. In a clone of saokrig, run: pip install ".[openmdao]"'
    ) from error

from saokrig.integrations.openmdao._driver import SAODriver
from saokrig.integrations.openmdao._surrogate import SAOSurrogate

__all__ = ["SAODriver", "SAOSurrogate"]
