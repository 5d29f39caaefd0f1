"""What a test problem consists of."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from saokrig._arrays import Array
from saokrig.problem import ConstraintsLike

Point = tuple[float, ...]


@dataclass(frozen=True, kw_only=True)
class Problem:
    """A problem for `compare`, or for ``minimize_sao(p.fun, p.bounds, x0=p.x0)``.

    Your own problem needs only `name`, `fun` and `bounds`. The built-in problems also have a
    start and an optimum. Each argument is also an attribute.

    Args:
        name: Its label, and the key for `get_problem`.
        description: One line on what is being designed.
        fun: As for `minimize_sao`. A built-in one returns a `Response` with every constraint.
        bounds: A (lower, upper) pair or a `Real` for each variable.
        constraints: Further constraints in scipy's forms. A comparison treats all as expensive.
        x0: The usual start. Without it, a comparison draws one for each seed.
        f_opt: The best value known, which is not a proven global minimum.
        x_opt: A point that attains `f_opt`.
        tags: "static" or "dynamic", and "multimodal" where that applies.
        other_starts: Further published starts.
        f_local: The published local minimum, where it is worse than `f_opt`.
        x_local: The point that attains `f_local`.
        histories: For a dynamic problem, a function of x that returns the times and the signed
            responses. The first row is the objective's response. Each further row is a
            constraint's response, divided by its limit.
        objectives: The number of objectives. With several, `fun` is as for `minimize_pareto`.
    """

    name: str
    description: str = ""
    fun: Callable[[Array], Any]
    bounds: Any
    constraints: ConstraintsLike = ()
    x0: Point | None = None
    f_opt: float | None = None
    x_opt: Point | None = None
    tags: tuple[str, ...] = ("static",)
    other_starts: tuple[Point, ...] = ()
    f_local: float | None = None
    x_local: Point | None = None
    histories: Callable[[Array], tuple[Array, Array]] | None = None
    objectives: int = 1


def box(lower: Point, upper: Point) -> tuple[tuple[float, float], ...]:
    """Pair lower with upper bounds."""
    return tuple(zip(lower, upper, strict=True))
