"""What an `Optimizer` asks of a method."""

from dataclasses import dataclass, field
from typing import Protocol

from saokrig._arrays import Array
from saokrig.problem import TrustRegion
from saokrig.trust._samples import Samples


@dataclass(frozen=True, eq=False)
class Proposal:
    """A point to evaluate. A strategy's subclasses carry what it needs to judge the result."""

    u: Array
    region: TrustRegion | None = field(default=None, kw_only=True)  # in the unit cube


class Strategy(Protocol):
    """Proposes points and learns from their results, which may come in any order."""

    first_chances: int  # if this many evaluations fail before any works, the run gives up
    model_steps: int  # proposals that came from a model
    verdict: str | None  # why it has converged and should stop, as the result's message

    def propose(self, samples: Samples) -> Proposal | None:
        """Return a new allowed point, or None if it must wait or finds none."""

    def observe(self, samples: Samples, proposal: Proposal | None) -> None:
        """Learn from the newest sample, which answers this proposal or is extra data."""

    def withdraw(self, proposal: Proposal) -> None:
        """Forget a proposal that will have no result."""

    def converged_at(self, U: Array, row: int) -> bool:
        """Return whether a local search converged at this row of the samples."""
