"""The constants of the paper's methods, how the radius changes, and when a run stops."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from saokrig._arrays import Array
from saokrig._checks import as_amount, as_count, check_choice
from saokrig.microga import MicroGA

_COUNTS = {"patience": 1, "population": 2, "generations": 0}  # each with its least value
_MM_SAMPLINGS = ("inherited", "farthest")  # two readings of "sequential maximin sampling"
_FULL_LENGTH = 0.999  # of the radius


@dataclass(frozen=True)
class Constants:
    """The paper's values, under its symbols, and then ours for what it leaves open."""

    eta1: float = 0.25  # a trust ratio below this is poor
    eta2: float = 0.75  # and one above this is good
    gamma0: float = 0.25  # the radius's factor after a poor step,
    gamma1: float = 1.0  # after a fair one,
    gamma2: float = 2.0  # and after a good one of full length
    eps1: float = 1e-4  # the limits of eqs. 16 to 19
    eps2: float = 1e-3
    eps3: float = 1e-3
    eps4: float = 1e-3
    tau1: float = 0.1
    tau2: float = 0.1
    patience: int = 2  # the paper's N: iterations in a row in which a rule must hold

    radius: float = 0.5  # at the start, as a share of each variable's range
    max_radius: float = 1.0
    safeguards: bool = True  # whether to keep eqs. 17 to 19 from holding on a slope
    mm_sampling: str = "inherited"  # how Mm_Krig adds samples: one of _MM_SAMPLINGS
    population: int = MicroGA.population
    generations: int = MicroGA.generations

    @property
    def ga(self) -> MicroGA:
        """The micro-GA for sampling plans, likelihoods and subproblems."""
        return MicroGA(self.population, self.generations)


def read_constants(options: Mapping[str, Any], tol: float | None) -> Constants:
    """Return the constants with these changed. `tol` stands for eps2, eps3 and eps4."""
    values: dict[str, Any] = {} if tol is None else dict.fromkeys(("eps2", "eps3", "eps4"), tol)
    for name, value in options.items():
        check_choice("A key of options", name, tuple(field.name for field in fields(Constants)))
        label = f"options[{name!r}]"
        if name == "safeguards":
            check_choice(label, value, (True, False))
            values[name] = bool(value)
        elif name == "mm_sampling":
            check_choice(label, value, _MM_SAMPLINGS)
            values[name] = value
        elif name in _COUNTS:
            values[name] = as_count(label, value, least=_COUNTS[name])
        else:
            values[name] = as_amount(label, value)
    c = Constants(**values)
    for holds, rule in (
        (c.eta1 <= c.eta2, "eta1 <= eta2"),
        (0 < c.gamma0 < 1, "0 < gamma0 < 1"),
        (c.gamma0 <= c.gamma1 <= c.gamma2, "gamma0 <= gamma1 <= gamma2"),
        (1e-10 <= c.eps1 <= c.radius <= c.max_radius, "1e-10 <= eps1 <= radius <= max_radius"),
        (c.tau1 > 0 and c.tau2 > 0, "tau1 > 0 and tau2 > 0"),
    ):
        if not holds:
            named = (word for word in dict.fromkeys(rule.split()) if hasattr(c, word))
            now = ", ".join(f"{name} is {getattr(c, name):g}" for name in named)
            raise ValueError(f"The options must satisfy {rule}, but {now}.")
    return c


def next_radius(radius: float, ratio: float, length: float, c: Constants) -> float:
    """Return the radius after a step of this length, by Fletcher's rule. NaN is poor."""
    if not ratio >= c.eta1:
        return c.gamma0 * radius
    if ratio <= c.eta2:
        return min(c.gamma1 * radius, c.max_radius)
    return min(c.gamma2 * radius, c.max_radius) if length >= _FULL_LENGTH * radius else radius


@dataclass(frozen=True)
class Iterate:
    """A point of the unit cube, its f, and the radius that goes with it."""

    u: Array
    f: float
    radius: float


class StoppingRules:
    """Eqs. 16 to 19. The paper prints the ratio's symbol in 16 and 19, but means the radius."""

    def __init__(self, constants: Constants) -> None:
        self._c = constants
        self._streaks = np.zeros(3, dtype=int)

    def look_level(self, centre: Iterate, step: Iterate, scatter: float) -> bool:
        """Return whether a step may count, given the scatter of f over the first samples.

        As printed, the rules also hold on a steep slope: if f is in tiny units or has a large
        offset, or if a small region is all that keeps the steps short.
        """
        change, radius = abs(step.f - centre.f), centre.radius
        slight = change <= min(max(abs(centre.f), scatter / 1000), scatter) / 100
        full_length = np.abs(step.u - centre.u).max() >= _FULL_LENGTH * radius
        cut_short = full_length and change >= self._c.eps2 * radius
        return not self._c.safeguards or (slight and not cut_short)

    def count(self, before: Iterate, now: Iterate, *, eligible: bool) -> None:
        """Extend the streak of each of eqs. 17 to 19 that holds, and end the others."""
        c, change = self._c, abs(now.f - before.f)
        move = math.dist(now.u, before.u) / max(math.hypot(*now.u), c.tau2)
        holds = [
            change < c.eps2,
            change / max(abs(now.f), c.tau1) < c.eps3,
            now.radius == before.radius and move < c.eps4,
        ]
        self._streaks = (self._streaks + 1) * np.array(holds) * eligible

    def verdict(self, radius: float) -> str | None:
        """Return the message of the first rule that says to stop, or None."""
        c = self._c
        if radius < c.eps1:
            return f"Stopped by rule 16: the trust region's radius fell below eps1 = {c.eps1:g}."
        findings = (
            f"17: the absolute change in f was below eps2 = {c.eps2:g}",
            f"18: the relative change in f was below eps3 = {c.eps3:g}",
            f"19: at an unchanged radius, the relative step in x was below eps4 = {c.eps4:g}",
        )
        span = f"{c.patience} iterations in a row" if c.patience > 1 else "an iteration"
        met = np.flatnonzero(self._streaks >= c.patience)
        return f"Stopped by rule {findings[met[0]]} in {span}." if len(met) else None
