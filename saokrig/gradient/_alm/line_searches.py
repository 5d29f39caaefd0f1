"""A along a direction, and three ways to choose the length of a step there."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import Polynomial

from saokrig._arrays import Array
from saokrig.gradient._alm.merit import Lagrangian
from saokrig.gradient._model import Point

_SHORTEST = 1e-11  # of a large move
_AFTER_FAILURE = 0.3  # of the length that failed
_GOLDEN = (1 + 5**0.5) / 2
_LONGEST_AMENDMENT = 0.5  # of the step


@dataclass
class Line:
    """A(a) along x + a S, from a usable point. It may be bent into the arc x + a S + a² arc.

    Attributes:
        bend: The second derivative that the direction's rule expects, the penalty's aside.
        move_limit: The length up to which linearized functions are trusted (a1 of eq. 17).
        wall: The length at which a bound is met (a2 of eq. 18).
        amend: Given a trial, returns where to go in view of the constraints' values there.
    """

    origin: Point
    S: Array
    merit: Lagrangian
    bend: float
    move_limit: float
    wall: float
    amend: Callable[[Point], Array]
    arc: Array | float = 0.0

    def __post_init__(self) -> None:
        self.df, self.dc = float(self.origin.grad @ self.S), self.origin.J @ self.S
        self.slope = self.df + float(self.merit.multipliers(self.origin.c) @ self.dc)
        self.values = {0.0: self.merit(self.origin)}
        self.shortest = _SHORTEST / self.extent(self.S)

    def __call__(self, a: float) -> float:
        """Evaluate at this length, and return the rise in A."""
        self.values[a] = self.merit(self.point(a))
        return self.rise(a)

    def point(self, a: float) -> Point:
        return self.origin.model.at(self.origin.x + a * self.S + a * a * self.arc)

    def rise(self, a: float) -> float:
        return self.values[a] - self.values[0.0]

    def extent(self, move: Array) -> float:
        """Return a move's size, relative to a large one."""
        return float(np.abs(move / self.origin.size).max())

    @property
    def best(self) -> float:
        """The length with the lowest A so far, which is 0 if none has lowered it."""
        return min(self.values, key=self.values.__getitem__)

    def backtrack(self, a: float) -> None:
        """Shorten a length that was tried until A falls, or no fall could show in rounding."""
        shortest = max(self.shortest, float(np.spacing(abs(self.values[0.0])) / -self.slope))
        while not self.best:
            # Minimize the parabola through A(0), its slope and A(a): step 6 of section 3.2.
            share = -self.slope * a / (2 * (self.rise(a) - self.slope * a))
            a *= min(max(share, 0.1), 0.5) if self.rise(a) < np.inf else _AFTER_FAILURE
            if not a > shortest:
                return
            self(a)

    def near_best(self) -> list[float]:
        """Return, in order, the four lengths nearest the best that did not fail."""
        best = self.best
        good = (a for a, value in self.values.items() if value < np.inf)
        return sorted(sorted(good, key=lambda a: abs(a - best))[:4])

    def fit(self, lengths: list[float]) -> Polynomial:
        """Return the rise as a cubic through four lengths; or through fewer, and the slope at 0."""
        a, rise = np.array(lengths), np.array([self.rise(a) for a in lengths])
        t = (a - a[0]) / np.ptp(a)
        if len(a) == 4:
            coefficients = np.linalg.lstsq(np.vander(t, increasing=True), rise)[0]
        else:
            higher = np.linalg.lstsq(t[:, None] ** np.arange(2, len(a) + 1), rise - self.slope * a)
            coefficients = np.r_[0, self.slope * a[-1], higher[0]]
        return Polynomial(coefficients, domain=[a[0], a[-1]], window=[0, 1])


def approximate(line: Line) -> None:
    """Kim and Choi's search: minimize A on linearized functions, and evaluate only there."""
    # Eqs. 13 and 14. Without `bend`, a step along the constraints would have no end.
    longest = min(line.move_limit, line.wall)
    a = line.merit.best_length(line.origin.c, line.dc, line.df, line.bend, longest)
    if not a:
        return
    if 0 <= line(a) < np.inf:
        _bend(line, a)
    line.backtrack(a)


def _bend(line: Line, a: float) -> None:
    """Follow the constraints, if their curvature is what spoiled the trial at this length.

    This takes the place of the paper's shift of the constraints, which guesses at the curvature.
    """
    origin, trial = line.origin, line.point(a)
    move = line.amend(trial) - trial.x
    hoped = trial.f + origin.grad @ move + line.merit.penalty(trial.c + origin.J @ move)
    slight = line.extent(move) < _LONGEST_AMENDMENT * line.extent(a * line.S)
    if slight and hoped < line.values[0.0]:
        line.arc = move / a**2
        line(a)


def spa(line: Line) -> None:
    """Kim and Choi's baseline: fit a quadratic, and then cubics, to exact values."""
    line(min(1.0, line.move_limit, line.wall))
    for _ in range(9):
        if len(lengths := line.near_best()) < 2:
            break
        failed = min((a for a in line.values if line.rise(a) == np.inf), default=np.inf)
        fit = line.fit(lengths)
        a = _lowest(fit, lengths[0], min(4 * max(line.values), line.wall, 0.9 * failed))
        if np.isclose(a, lengths, rtol=1e-9, atol=line.shortest).any():
            break
        if (rise := line(a)) < 0 and abs(fit(a) - rise) <= 0.01 * -rise:
            break
    line.backtrack(min(a for a in line.values if a))


def golden(line: Line) -> None:
    """Kim and Lee's search: bracket, narrow by golden sections, and fit a cubic."""
    line(first := min(1.0, line.move_limit, line.wall))
    line.backtrack(first)
    for _ in range(30):
        if (best := line.best) in (0.0, line.wall):
            return
        below = best - max(a for a in line.values if a < best)
        above = min((a for a in line.values if a > best), default=best) - best
        if not above:
            line(min(best + _GOLDEN * below, line.wall))
        elif below + above > 1e-3 * max(line.values):
            line(best + (above if above > below else -below) / _GOLDEN**2)
        else:
            break
    lengths = line.near_best()
    line(_lowest(line.fit(lengths), lengths[0], lengths[-1]))


def _lowest(fit: Polynomial, low: float, high: float) -> float:
    """Return where the polynomial is least within these lengths."""
    turns = fit.deriv().roots() if np.isfinite(fit.coef).all() else np.empty(0)
    return float(min([high, *np.clip(turns[turns.imag == 0].real, low, high)], key=fit))


LINE_SEARCHES = {"approximate": approximate, "spa": spa, "golden": golden}
