"""The methods by name, and the options that each takes."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from saokrig._arrays import Array
from saokrig._checks import as_amount, check_choice
from saokrig.problem import Domain
from saokrig.trust._auto import AutoStrategy
from saokrig.trust._noisy.strategy import NoisyStrategy
from saokrig.trust._shin.constants import read_constants
from saokrig.trust._shin.variants import MmKrig, SaoKrig, SaoPr
from saokrig.trust._strategy import Strategy

_OF_THE_PAPER: dict[str, Callable[..., Strategy]] = {
    "sao-krig": SaoKrig,
    "sao-pr": SaoPr,
    "mm-krig": MmKrig,
}
METHODS = ("auto", *_OF_THE_PAPER)


class Method:
    """A user's choice of method, checked."""

    def __init__(
        self, name: str, options: Mapping[str, Any] | None, tol: float | None, *, noisy: bool
    ) -> None:
        check_choice("noisy", noisy, (True, False))
        check_choice("method", name, METHODS)
        if not isinstance(options, Mapping | None):
            raise TypeError(f"options must be a dict of constants by name, not {options!r}.")
        if options and name == "auto":
            raise ValueError(
                f'method="auto" takes no options, but got {dict(options)}. They are for '
                f"{', '.join(map(repr, _OF_THE_PAPER))}."
            )
        self._name, self.chooses_logs = name, name == "auto"
        self.noisy = bool(noisy)
        self._tol = None if tol is None else as_amount("tol", tol)
        self._constants = read_constants(options or {}, self._tol)

    def strategy(
        self, domain: Domain, start: Array | None, rng: np.random.Generator, *, has_budget: bool
    ) -> Strategy:
        """Return the method at the beginning of a run. `start` is x0 in the unit cube."""
        if self._name == "auto" and self.noisy:
            return NoisyStrategy(domain, start, self._tol or 0.0, rng, stops_early=not has_budget)
        if self._name == "auto":
            return AutoStrategy(domain, start, self._tol or 0.0, rng, stops_early=not has_budget)
        return _OF_THE_PAPER[self._name](domain, start, self._constants, rng, noisy=self.noisy)
