"""Carries the user's objects between processes, whichever pickler a pool uses."""

import pickle
import traceback
from contextlib import suppress
from typing import Any, Generic, TypeVar

from saokrig.problem import describe

T = TypeVar("T")


class Parcel(Generic[T]):
    """Something for workers, a lambda perhaps. It is pickled once, and only if it travels."""

    def __init__(self, content: T, label: str) -> None:
        self._content: T | None = content
        self._packed: bytes | None = None
        self._label = label

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_packed": self.pack(), "_content": None}

    def pack(self) -> bytes:
        """Return the content as bytes, or refuse what cannot be sent to another process."""
        import cloudpickle

        try:
            self._packed = self._packed or cloudpickle.dumps(self._content)
        except Exception as error:
            raise ValueError(
                f"{self._label} cannot be sent to another process ({error}). Use workers=1 with "
                "no time-out, or let it open its files and connections when it is called."
            ) from None
        return self._packed

    def open(self) -> T:
        """Return the content. Unpickling waits until now, when an error can be reported."""
        if self._content is None:
            try:
                self._content = pickle.loads(self.pack())
            except (Exception, SystemExit) as error:
                raise RuntimeError(
                    f"{self._label} cannot be loaded in a worker ({describe(error)}). Workers "
                    "must be able to import the modules that it uses."
                ) from error
        return self._content


class ValueOrText:
    """Unpickles as the value, or as its `repr` if the value does not survive the journey."""

    def __init__(self, value: object) -> None:
        self._value = value

    def __reduce__(self) -> tuple[Any, ...]:
        text = object.__repr__(self._value)
        with suppress(Exception):
            text = repr(self._value)
        return _load, (_dump(self._value), text)


class Raised:
    """Unpickles as the exception, or the nearest thing to it, caused by its old traceback."""

    def __init__(self, error: BaseException) -> None:
        self._error = error

    def __reduce__(self) -> tuple[Any, ...]:
        error = self._error
        trace = "".join(traceback.format_exception(error)).rstrip()
        return _revive, (_dump(error), _dump(type(error)), describe(error), trace)


class WorkerTraceback(Exception):
    """Shows where in a worker an exception was raised."""


def _revive(whole: bytes, kind: bytes, description: str, trace: str) -> BaseException:
    error = _load(whole, None)
    # Pickle calls __init__ with the message, which fails or garbles it if that takes other things.
    if not _reads_as(error, description):
        with suppress(Exception):
            cls = _load(kind, None)
            error = cls.__new__(cls, description.partition(": ")[2])
    revived: BaseException = error if _reads_as(error, description) else RuntimeError(description)
    BaseException.__setattr__(revived, "__cause__", WorkerTraceback(f"\n{trace}"))  # frozen too
    return revived


def _reads_as(error: object, description: str) -> bool:
    with suppress(Exception):
        return isinstance(error, BaseException) and describe(error) == description
    return False


def _dump(thing: object) -> bytes:
    import cloudpickle

    with suppress(Exception):
        return bytes(cloudpickle.dumps(thing))
    return b""


def _load(packed: bytes, otherwise: object) -> Any:
    with suppress(Exception):
        return pickle.loads(packed)
    return otherwise
