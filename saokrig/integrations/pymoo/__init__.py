"""Adapters for pymoo: fitted models as a pymoo problem, and saokrig as a pymoo algorithm."""

from saokrig.integrations.pymoo._algorithm import SAO
from saokrig.integrations.pymoo._problem import SurrogateProblem

__all__ = ["SAO", "SurrogateProblem"]
