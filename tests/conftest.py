import signal

import matplotlib
import numpy as np
import pytest
from hypothesis import settings

matplotlib.use("Agg")
settings.register_profile("quick", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("quick")


@pytest.fixture(autouse=True)
def usual_handlers():
    """Under nohup or in the background, signals are ignored, and child processes inherit that."""
    usual = {signal.SIGINT: signal.default_int_handler, signal.SIGTERM: signal.SIG_DFL}
    if hasattr(signal, "SIGHUP"):
        usual[signal.SIGHUP] = signal.SIG_DFL
    before = {number: signal.signal(number, handler) for number, handler in usual.items()}
    yield
    assert {number: signal.signal(number, old) for number, old in before.items()} == usual


class Spy:
    """Wraps a function, and keeps the points that it is called at."""

    def __init__(self, fun):
        self.fun, self.calls = fun, []

    def __call__(self, x, *args):
        self.calls.append(x.copy())
        return self.fun(x, *args)

    @property
    def X(self):
        return np.array(self.calls)


@pytest.fixture(scope="session")
def spy():
    return Spy


@pytest.fixture(scope="session")
def differences():
    """Central differences of a function of a vector, one variable a row."""

    def differentiate(fun, x, step=1e-5):
        return np.array([(fun(x + h) - fun(x - h)) / (2 * step) for h in step * np.eye(len(x))])

    return differentiate
