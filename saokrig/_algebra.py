"""The settings under which our own algebra runs. The user's simulation never sees them."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

import numpy as np
import scipy.linalg  # noqa: F401  (loads scipy's BLAS, for the controller to find)
from threadpoolctl import ThreadpoolController

_THREADS_PAY_FROM = 1000  # rows of a matrix


@cache
def _controller() -> ThreadpoolController:
    # Finding the libraries takes milliseconds; setting their threads, microseconds.
    return ThreadpoolController()


@contextmanager
def own_algebra(rows: int = 0) -> Iterator[None]:
    """Keep BLAS on one thread for small matrices, and let values underflow.

    Underflow is harmless here, but a user's script may have told numpy to raise on it.
    """
    threads = 1 if rows < _THREADS_PAY_FROM else None
    with _controller().limit(limits=threads, user_api="blas"), np.errstate(under="ignore"):
        yield
