"""The methods by name, and the options that each takes."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from saokrig._arrays import Array
from saokrig._checks import as_amount, check_choice
from saokrig.problem import Domain, Scatter, Space, Worst, read_worst
from saokrig.trust._basins import ExactSchedule
from saokrig.trust._cheaper import AidedSchedule
from saokrig.trust._exploring import Exploration, Explore
from saokrig.trust._fronts.constants import FrontTuning
from saokrig.trust._fronts.search import FrontSearch
from saokrig.trust._noisy import NoisySchedule
from saokrig.trust._robust.analysis import YieldAnalysis
from saokrig.trust._robust.search import RobustSearch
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
EXPLORE = "explore"  # the name of an exploration's method in a journal


@dataclass(frozen=True)
class Pareto:
    """Stands as the `method` of a run with several objectives."""

    worst: Worst

    @classmethod
    def among(cls, options: Mapping[str, Any], worst: Any) -> dict[str, Any]:
        """Return a run's options, with this as the method."""
        if options.get("method", "auto") != "auto" or options.get("options"):
            raise ValueError(
                "With several objectives, leave out method and options: the methods of Shin et "
                "al. take only one objective."
            )
        return {**options, "method": cls(read_worst(worst))}


class Method:
    """A user's choice of method, checked.

    Attributes:
        chooses_logs: Whether it may put a variable on a log scale unasked.
        spends_budget: Whether it goes on after its verdict, if the user has given a budget.
        takes_gradients: Whether its models use any that come with the values.
        costs: Those of the cheaper models.
        worst: For several objectives, the worst values of interest; else None.
        aim: That of an exploration; else None.
        scatter: That of a run under scatter; else None.
    """

    def __init__(
        self,
        name: str | Pareto | Explore | Scatter,
        options: Mapping[str, Any] | None,
        tol: float | None,
        *,
        noisy: bool,
        costs: Any = (),
    ) -> None:
        self.worst: Worst | None = name.worst if isinstance(name, Pareto) else None
        self.aim = name if isinstance(name, Explore) else None
        self.scatter = name if isinstance(name, Scatter) else None
        name = "auto" if isinstance(name, Pareto | Explore | Scatter) else name
        check_choice("noisy", noisy, (True, False))
        check_choice("method", name, METHODS)
        if not isinstance(options, Mapping | None):
            raise TypeError(f"options must be a dict of constants by name, not {options!r}.")
        if options and name == "auto":
            raise ValueError(
                f'method="auto" takes no options, but got {dict(options)}. They are for '
                f"{', '.join(map(repr, _OF_THE_PAPER))}."
            )
        self.name, self.noisy = EXPLORE if self.aim else name, bool(noisy)
        self.chooses_logs = self.name == "auto"
        self.name = "robust" if self.scatter else self.name
        self.spends_budget = self.name == "auto"
        self.takes_gradients = self.name == "auto" and not noisy and self.worst is None
        self.costs = _read_costs(costs)
        if self.costs and not self.takes_gradients:
            raise ValueError('cheaper needs method="auto", one objective, and no noisy=True.')
        self._tol = None if tol is None else as_amount("tol", tol)
        self._constants = read_constants(options or {}, self._tol)

    def check(self, space: Space) -> None:
        """Refuse variables that the method cannot take."""
        if space.label_counts and self.name in _OF_THE_PAPER:
            raise ValueError(f'method="{self.name}" takes no Category. Use method="auto".')

    def strategy(
        self, domain: Domain, start: Array | None, budget: int, rng: np.random.Generator
    ) -> Strategy:
        """Return the method at the beginning of a run. `start` is x0 in the user's units."""
        x0, start = start, None if start is None else domain.space.to_unit(start)
        if self.name in _OF_THE_PAPER:
            return _OF_THE_PAPER[self.name](domain, start, self._constants, rng, noisy=self.noisy)
        tuning = Tuning.under_noise() if self.noisy else Tuning()
        tuning = replace(tuning, takes_gradients=self.takes_gradients)
        context = Context(domain, tuning, self._tol or 0.0, rng)
        if self.aim is not None:
            return Exploration(context, self.aim, budget, noisy=self.noisy)
        if self.scatter is not None:
            is_given = self.scatter.design is not None
            return YieldAnalysis(context, x0) if is_given else RobustSearch(context, x0, budget)
        if self.worst is not None:
            return FrontSearch(context, start, FrontTuning())
        if self.costs:
            return AidedSchedule(context, start, self.costs)
        return (NoisySchedule if self.noisy else ExactSchedule)(context, start)


def _read_costs(given: Any) -> tuple[float, ...]:
    if not isinstance(given, list | tuple | np.ndarray | None):
        raise TypeError(f"cheaper must be a list of costs, not {given!r}.")
    costs = tuple(as_amount("A cost in cheaper", cost) for cost in (() if given is None else given))
    if not all(0 < cost < 1 for cost in costs):
        raise ValueError(
            f"Each cost in cheaper is a share of one evaluation, between 0 and 1: {costs}."
        )
    return costs
