"""The methods by name, and the options that each takes."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from saokrig._arrays import Array
from saokrig._checks import as_amount, check_choice
from saokrig.problem import Domain, Worst, read_worst
from saokrig.trust._basins import ExactSchedule
from saokrig.trust._fronts.constants import FrontTuning
from saokrig.trust._fronts.search import FrontSearch
from saokrig.trust._noisy import NoisySchedule
from saokrig.trust._shin.rules import read_constants
from saokrig.trust._shin.variants import MmKrig, SaoKrig, SaoPr
from saokrig.trust._strategy import Strategy
from saokrig.trust._tuning import Context, Tuning

_OF_THE_PAPER: dict[str, Callable[..., Strategy]] = {
    "sao-krig": SaoKrig,
    "sao-pr": SaoPr,
    "mm-krig": MmKrig,
}
METHODS = ("auto", *_OF_THE_PAPER)


@dataclass(frozen=True)
class Pareto:
    """Stands as the `method` of a run with several objectives."""

    worst: Worst

    @classmethod
    def among(cls, options: Mapping[str, Any], worst: Any) -> dict[str, Any]:
        """Return a run's options, with this as the method."""
        if options.get("method", "auto") != "auto" or options.get("options"):
            raise ValueError(
                "Several objectives have one method, with no options: those of the paper take "
                "only one objective."
            )
        return {**options, "method": cls(read_worst(worst))}


class Method:
    """A user's choice of method, checked.

    Attributes:
        chooses_logs: Whether it may put a variable on a log scale unasked.
        spends_budget: Whether it goes on after its verdict, if the user has given a budget.
        worst: For several objectives, the worst values of interest; else None.
    """

    def __init__(
        self,
        name: str | Pareto,
        options: Mapping[str, Any] | None,
        tol: float | None,
        *,
        noisy: bool,
    ) -> None:
        self.worst: Worst | None = name.worst if isinstance(name, Pareto) else None
        name = "auto" if isinstance(name, Pareto) else name
        check_choice("noisy", noisy, (True, False))
        check_choice("method", name, METHODS)
        if not isinstance(options, Mapping | None):
            raise TypeError(f"options must be a dict of constants by name, not {options!r}.")
        if options and name == "auto":
            raise ValueError(
                f'method="auto" takes no options, but got {dict(options)}. They are for '
                f"{', '.join(map(repr, _OF_THE_PAPER))}."
            )
        self.name, self.noisy = name, bool(noisy)
        self.chooses_logs = self.spends_budget = name == "auto"
        self._tol = None if tol is None else as_amount("tol", tol)
        self._constants = read_constants(options or {}, self._tol)

    def strategy(self, domain: Domain, start: Array | None, rng: np.random.Generator) -> Strategy:
        """Return the method at the beginning of a run. `start` is x0 in the unit cube."""
        if self.name != "auto":
            return _OF_THE_PAPER[self.name](domain, start, self._constants, rng, noisy=self.noisy)
        tuning = Tuning.under_noise() if self.noisy else Tuning()
        context = Context(domain, tuning, self._tol or 0.0, rng)
        if self.worst is not None:
            return FrontSearch(context, start, FrontTuning())
        return (NoisySchedule if self.noisy else ExactSchedule)(context, start)
