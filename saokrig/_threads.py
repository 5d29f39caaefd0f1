"""Keeps BLAS on one thread where more would only slow it down."""

from contextlib import AbstractContextManager, nullcontext
from functools import cache

import scipy.linalg  # noqa: F401  (loads scipy's BLAS, for the controller to find)
from threadpoolctl import ThreadpoolController

_THREADS_PAY_FROM = 1000  # rows of a matrix


@cache
def _controller() -> ThreadpoolController:
    # Finding the libraries takes milliseconds; setting their threads, microseconds.
    return ThreadpoolController()


def blas_threads(rows: int = 0) -> AbstractContextManager[object]:
    """Return a context for our own algebra on matrices of this size, never for user code."""
    if rows >= _THREADS_PAY_FROM:
        return nullcontext()
    limit: AbstractContextManager[object] = _controller().limit(limits=1, user_api="blas")
    return limit
