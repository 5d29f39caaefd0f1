"""Checks of users' arguments that several parts share."""

import warnings
from contextlib import suppress
from inspect import signature
from numbers import Real
from pathlib import Path
from sys import _getframe
from typing import Any

import numpy as np

from saokrig._arrays import Seed

MAX_VARIABLES = 200
MAX_POINTS = 10_000  # of a kriging model or a sampling plan


def check_limit(count: int, limit: int, what: str) -> None:
    """Refuse a size past which time and memory would run away."""
    if count > limit:
        raise ValueError(f"{count:,} {what} are too many: the limit is {limit:,}.")


def check_choice(option: str, value: object, allowed: tuple[object, ...]) -> None:
    """Refuse a value that is not among those allowed."""
    if value not in allowed:
        raise ValueError(f"{option} must be one of {', '.join(map(repr, allowed))}, not {value!r}.")


def check_callable(function: object, label: str, *arguments: str) -> None:
    """Refuse what cannot be called with these arguments."""
    if not callable(function):
        raise TypeError(f"{label} must be callable, not {function!r}.")
    try:
        with suppress(ValueError):  # some built-in functions have no signature
            signature(function).bind(*arguments)
    except TypeError:
        count = "one argument" if len(arguments) == 1 else f"{len(arguments)} arguments"
        raise TypeError(f"{label} must take {count}, {', '.join(arguments)}.") from None


def check_writable(path: Path) -> None:
    """Refuse a file that could not be written, before the work that will fill it."""
    existed = path.exists()
    try:
        path.open("ab").close()
    except OSError as error:
        raise ValueError(f"Cannot write {path}: {error.strerror}.") from None
    if not existed:
        path.unlink()


def as_count(option: str, value: Any, *, least: int = 1) -> int:
    """Return a whole number, which may be written as 1e3."""
    if not (_is_number(value) and value >= least and float(value).is_integer()):
        raise ValueError(f"{option} must be a whole number of at least {least}, not {value!r}.")
    return int(value)


def as_amount(option: str, value: Any) -> float:
    """Return a finite number of at least 0."""
    if not (_is_number(value) and 0 <= value < np.inf):
        raise ValueError(f"{option} must be a finite number of at least 0, not {value!r}.")
    return float(value)


def as_generator(seed: Seed, option: str = "rng") -> np.random.Generator:
    """Return the generator for a seed, or the generator that was given."""
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise ValueError(
            f"{option} must be a seed of 0 or more, a numpy Generator or None, not {seed!r}."
        ) from None


class MistakeError(ValueError):
    """Raised from within `fun`, it ends the run: no other point would fare better."""


def warn_user(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn, naming the first line outside this package, and outside scipy if that called it."""
    frame, level = _getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(("saokrig.", "scipy.")):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def _is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)
