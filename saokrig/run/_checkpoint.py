"""A strategy's state as text. Restoring it runs no code: it only fills in attributes.

The text is no format. It is sealed to the source that wrote it, and any other replays the events.
"""

import json
import sys
import zlib
from base64 import b64decode, b64encode
from collections.abc import Sequence
from functools import cache
from hashlib import sha256
from pathlib import Path
from typing import Any

import numpy as np

from saokrig.microga import MicroGA
from saokrig.problem import UNREADABLE, TrustRegion

_HOME, _GUESTS = "saokrig.trust.", (TrustRegion, MicroGA)
_MOST_BYTES = 1 << 26  # of a state, unpacked
_COLLECTIONS: dict[str, Any] = {kind.__name__: kind for kind in (list, tuple, set, frozenset, dict)}


def fingerprint(state: object, shared: Sequence[object]) -> str:
    """Return a digest of a state, and of the source that gives it its meaning."""
    return sha256(_source() + _encode(state, shared)).hexdigest()


def save(state: object, seal: str, shared: Sequence[object]) -> str:
    """Return the state as text. It only refers to the `shared` objects, and leaves caches out."""
    return _sealed(b64encode(zlib.compress(_encode(state, shared))).decode(), seal)


def restore(text: object, seal: str, shared: Sequence[object]) -> Any:
    """Return a saved state, or None if it has another seal or cannot be read."""
    objects, classes = list(shared), _classes()

    def build(item: Any) -> Any:
        if not isinstance(item, list):
            return item
        kind, *parts = item
        if kind in _COLLECTIONS:
            return _COLLECTIONS[kind](map(build, parts))
        if kind == "array":
            values = np.frombuffer(b64decode(parts[2]), parts[0]).reshape(parts[1])
            return values.copy(parts[3]) if values.ndim else values[()]
        if kind in ("bytes", "same"):
            return b64decode(parts[0]) if kind == "bytes" else objects[parts[0]]
        new: object = object.__new__(classes[kind])
        objects.append(new)
        vars(new).update(build(parts[0]))
        return new

    if not (isinstance(text, str) and text == _sealed(packed := text.partition(" ")[2], seal)):
        return None
    try:
        return build(json.loads(zlib.decompressobj().decompress(b64decode(packed), _MOST_BYTES)))
    except (*UNREADABLE, zlib.error):
        return None


def _sealed(packed: str, seal: str) -> str:
    return f"{sha256(ascii(seal + packed).encode()).hexdigest()[:32]} {packed}"


def _encode(state: object, shared: Sequence[object]) -> bytes:
    numbers = {id(each): number for number, each in enumerate(shared)}

    def take_apart(item: Any) -> Any:
        if isinstance(item, np.ndarray | np.generic):
            order = "F" if np.isfortran(np.asarray(item)) else "C"  # it decides how sums round
            return ["array", item.dtype.str, item.shape, b64encode(item.tobytes()).decode(), order]
        if isinstance(item, str | float | int | None):
            return item
        if isinstance(item, bytes):
            return ["bytes", b64encode(item).decode()]
        if type(item) in _COLLECTIONS.values():
            parts = item.items() if isinstance(item, dict) else item
            return [type(item).__name__, *map(take_apart, parts)]
        if id(item) in numbers:
            return ["same", numbers[id(item)]]
        numbers[id(item)] = len(numbers)
        kept = {name: value for name, value in vars(item).items() if name != "_cache"}
        return [_name(type(item)), take_apart(kept)]

    return json.dumps(take_apart(state)).encode()


def _name(kind: type) -> str:
    return f"{kind.__module__}.{kind.__name__}"


def _classes() -> dict[str, type]:
    """Return all that a state may be made of."""
    modules = [module for name, module in [*sys.modules.items()] if name.startswith(_HOME)]
    kinds = [kind for module in modules for kind in vars(module).values() if isinstance(kind, type)]
    return {_name(k): k for k in kinds if k.__module__.startswith(_HOME) or k in _GUESTS}


@cache
def _source() -> bytes:
    package = Path(__file__).parent.parent
    files = [file for part in ("gp", "run", "trust") for file in (package / part).rglob("*.py")]
    return sha256(b"".join(file.read_bytes() for file in sorted(files))).digest()
