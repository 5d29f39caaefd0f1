"""A paid result must come back from a worker, whatever travels with it."""

import pickle
import threading
from dataclasses import dataclass

import numpy as np
import pytest

from saokrig import Response
from saokrig.evaluation._evaluator import Evaluator


def sent_back(fun):
    return pickle.loads(pickle.dumps(Evaluator(fun, (), ()).report_from_worker(np.zeros(1))))


class Unloadable:
    def __reduce__(self):
        return int, ("no number",)

    def __repr__(self):
        return "<mesh>"


class TwoParts(Exception):
    def __init__(self, step, residual):
        super().__init__(f"diverged in step {step} at {residual}")


class Coded(Exception):
    def __init__(self, code):
        super().__init__(f"exit code {code}")


@dataclass(frozen=True)
class Frozen(Exception):
    def __str__(self):
        return "frozen"


class Locked(Exception):
    def __init__(self):
        self.lock = threading.Lock()

    def __str__(self):
        return f"locked is {self.lock.locked()}"


@pytest.mark.parametrize(
    ("info", "expected"),
    [
        ({"drag": [1]}, {"drag": [1]}),
        (lock := threading.Lock(), repr(lock)),
        (Unloadable(), "<mesh>"),
    ],
    ids=["plain", "does not pickle", "does not unpickle"],
)
def test_info_that_cannot_travel_becomes_text(info, expected):
    outcome = sent_back(lambda x: Response(1.5, {"stress": 2}, info=info)).outcome
    assert (outcome.f, outcome.g, outcome.info) == (1.5, {"stress": 2}, expected)


@pytest.mark.parametrize(
    "error", [OSError(2, "gone"), TwoParts(3, 1e9), Coded(4), Frozen(), Locked(), SystemExit(5)]
)
def test_an_error_keeps_its_words_its_traceback_and_if_possible_its_type(error):
    def simulate(x):
        raise error

    report = sent_back(simulate)
    assert report.outcome.cause == f"{type(error).__name__}: {error}"
    assert str(report.error).endswith(str(error))
    assert "in simulate" in str(report.error.__cause__)
    assert type(report.error) is (
        RuntimeError if isinstance(error, Locked | SystemExit) else type(error)
    )
