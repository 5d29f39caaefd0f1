"""Goals: what is wanted of a simulation's outputs.

    simulation -> outputs -> models of the outputs -> goal -> step

A goal is cheap, so it can be applied to predictions as well as to evaluations. Its values are the
objective f, then the inequalities g <= 0, then the equalities h == 0.
"""

from typing import NamedTuple, Protocol

from saokrig._arrays import Array


class Names(NamedTuple):
    """The names of the columns that follow f."""

    g: tuple[str, ...] = ()
    h: tuple[str, ...] = ()


class Goal(Protocol):
    """A cheap function from a point and its outputs to an objective and limits."""

    def limits(self, outputs: Names) -> Names:
        """Return the names of the limits, for a simulation that has these outputs."""

    def values(self, X: Array, outputs: Array) -> Array:
        """Return f and the limits at points in the user's units. A failure's row may hold NaN."""


class DirectGoal:
    """The simulation returns the objective and the limits themselves."""

    def limits(self, outputs: Names) -> Names:
        return outputs

    def values(self, X: Array, outputs: Array) -> Array:
        return outputs
