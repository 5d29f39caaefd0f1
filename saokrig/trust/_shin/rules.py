"""How the radius changes, and when a run stops."""

import math
from dataclasses import dataclass

import numpy as np

from saokrig._arrays import Array
from saokrig.trust._shin.constants import Constants

_FULL_LENGTH = 0.999  # of the radius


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
        """Return whether a step may count, given the scatter of f over the first design.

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
            f"19: at a steady radius, the relative step in x was below eps4 = {c.eps4:g}",
        )
        span = f"{c.patience} iterations running" if c.patience > 1 else "an iteration"
        met = np.flatnonzero(self._streaks >= c.patience)
        return f"Stopped by rule {findings[met[0]]} in {span}." if len(met) else None
