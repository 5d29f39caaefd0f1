"""Which evaluation a run reports."""

from saokrig.problem.history import Answer, History, best_answer
from saokrig.problem.ledger import Ledger


def choose_answer(ledger: Ledger, history: History, *, noisy: bool) -> Answer | None:
    """Return the answer for a ledger and its history. This changes no state."""
    return best_answer(history)
