"""What a test problem consists of."""

from collections.abc import Callable
from dataclasses import dataclass

from saokrig._arrays import Array
from saokrig.problem.response import Response

Point = tuple[float, ...]


@dataclass(frozen=True, kw_only=True)
class Problem:
    """A test problem, ready for ``minimize_sao(p.fun, p.bounds, x0=p.x0)``.

    Attributes:
        name: The key for `get_problem`.
        description: One line on what is being designed.
        fun: Returns a `Response` with f and every constraint at x.
        bounds: A (lower, upper) pair for each variable.
        x0: The usual start.
        f_opt: The best value known, which is not a proven global minimum.
        x_opt: A point that attains `f_opt`.
        tags: "static" or "dynamic", and "multimodal" where that applies.
        other_starts: Further published starts.
        f_local: The published local minimum, where it is worse than `f_opt`.
        x_local: The point that attains `f_local`.
        histories: For a dynamic problem, returns the times and the signed responses at
            x, one a row: the objective's, then each constraint's over its limit.
    """

    name: str
    description: str
    fun: Callable[[Array], Response]
    bounds: tuple[tuple[float, float], ...]
    x0: Point
    f_opt: float
    x_opt: Point
    tags: tuple[str, ...] = ("static",)
    other_starts: tuple[Point, ...] = ()
    f_local: float | None = None
    x_local: Point | None = None
    histories: Callable[[Array], tuple[Array, Array]] | None = None


def box(lower: Point, upper: Point) -> tuple[tuple[float, float], ...]:
    """Pair lower with upper bounds."""
    return tuple(zip(lower, upper, strict=True))
