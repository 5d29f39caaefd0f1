"""The file of a saved model: JSON that holds the data, their units and what the fit settled.

The n x n factors are left out, and computed again on loading.
"""

import json
from collections.abc import Callable
from hashlib import sha256
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias, TypeVar

import numpy as np

from saokrig._arrays import Array
from saokrig._checks import MAX_VARIABLES, check_limit
from saokrig._disk import replace_text
from saokrig.problem import MAX_LABELS, read_labels
from saokrig.surrogates._samples import Scaling, UserData

Json: TypeAlias = dict[str, Any]
Model = TypeVar("Model")

_FORMAT, _VERSION = "saokrig-model", 3
_NEWER_OPTIONS = ("categories", "max_points")  # than version 1; written only if they are set
_FIRST_KINDS = ("Kriging", "PolynomialRegression")
_MAX_BYTES = 2_000_000_000
_HEAD_BYTES = 4096


class Saved(NamedTuple):
    """What a file holds."""

    kind: str
    options: Json
    input_names: list[str] | None
    output_names: list[str] | None
    data: UserData
    units: Scaling
    fits: list[Json]  # one for each output


def write_model(path: str | PathLike[str], saved: Saved) -> None:
    """Write the file, so that a crash leaves either the old one or the new."""
    data, units = saved.data, saved.units
    has_logs = any("logs" in fit for fit in saved.fits)  # which only version 3 can hold
    model = {
        "kind": saved.kind,
        "options": {
            name: _plain(value)
            for name, value in saved.options.items()
            if (value is not None or name not in _NEWER_OPTIONS) and (name != "logs" or has_logs)
        },
        "input_names": saved.input_names,
        "output_names": saved.output_names,
        "fits": saved.fits,
        "x_centre": units.centre.tolist(),
        "x_unit": np.where(np.isinf(units.unit), 0, units.unit).tolist(),  # JSON has no infinity
        "y_shift": units.shift.tolist(),
        "y_scale": units.scale.tolist(),
        "X": data.X.tolist(),
        "y": data.Y.tolist(),
        "noise_std": None if data.noise is None else data.noise.tolist(),
    }
    newer: Json = {}  # what version 1 cannot hold
    if units.categories:
        newer["categories"] = [[j, list(labels)] for j, labels in units.categories.items()]
    if data.gradients is not None:
        newer["gradients"] = np.where(np.isnan(data.gradients), None, data.gradients).tolist()  # type: ignore[call-overload]
    options = {name: saved.options[name] for name in _NEWER_OPTIONS if saved.options.get(name)}
    model |= newer
    is_newer = newer or options or saved.kind not in _FIRST_KINDS
    entry = {
        "format": _FORMAT,
        "version": 3 if has_logs else 2 if is_newer else 1,
        "sha256": _checksum(model),
        "model": model,
    }
    replace_text(Path(path), json.dumps(entry, allow_nan=False) + "\n")


def read_model(path: str | PathLike[str], build: Callable[[Saved], Model]) -> Model:
    """Return the model that `build` makes of the file, or say what is wrong with the file."""
    entry = _read_entry(Path(path))
    try:
        if _checksum(entry["model"]) != entry["sha256"]:
            raise ValueError("its checksum does not match")
        return build(_parse(entry["model"]))
    except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error).rstrip(".")
        raise ValueError(f"{path} is damaged ({cause}). Fit the model again.") from None


def as_finite(value: Any, shape: tuple[int, ...], what: str) -> Array:
    """Return a file's numbers, which must have this shape."""
    array = np.array(value, dtype=float)
    if array.shape != shape or not array.size or not np.isfinite(array).all():
        raise ValueError(f"{what} should be finite numbers of shape {shape}")
    return array


def _read_entry(path: Path) -> Json:
    foreign = ValueError(f"{path} is not a model that saokrig saved.")
    with path.open("rb") as stream:
        # Dropping the zeros of UTF-16 lets a file that a shell re-encoded pass.
        head = stream.read(_HEAD_BYTES).replace(b"\0", b"")
    if not head.strip():
        raise ValueError(f"{path} is empty.")
    check_limit(path.stat().st_size, _MAX_BYTES, f"bytes in {path}")
    if not head.lstrip(b"\xef\xbb\xbf\xfe\xff \t\r\n").startswith(b"{"):
        raise foreign
    try:
        entry: Json = json.loads(path.read_bytes())
    except (RecursionError, ValueError):
        if _FORMAT.encode() not in head:
            raise foreign from None
        raise ValueError(f"{path} is damaged or cut short. Fit the model again.") from None
    if entry.get("format") != _FORMAT:
        raise foreign
    version = entry.get("version")
    if isinstance(version, int) and version > _VERSION:
        raise ValueError(
            f"{path} has format version {version}, and this saokrig reads up to {_VERSION}. "
            "Upgrade saokrig."
        )
    if version not in range(1, _VERSION + 1):
        raise ValueError(f"{path} is damaged (its version is {version!r}). Fit the model again.")
    return entry


def _parse(model: Json) -> Saved:
    n, d, m = len(model["X"]), len(model["x_centre"]), len(model["fits"])
    check_limit(d, MAX_VARIABLES, "variables")
    X, Y = as_finite(model["X"], (n, d), "X"), as_finite(model["y"], (n, m), "y")
    noise = None if model["noise_std"] is None else as_finite(model["noise_std"], (n, m), "noise")
    centre, unit = (as_finite(model[key], (d,), key) for key in ("x_centre", "x_unit"))
    shift, scale = (as_finite(model[key], (m,), key) for key in ("y_shift", "y_scale"))
    if (unit < 0).any() or (scale <= 0).any():
        raise ValueError("its units should be positive")
    categories = {
        int(j): read_labels(each, "a category") for j, each in model.get("categories", ())
    }
    check_limit(sum(map(len, categories.values())), MAX_LABELS, "labels")
    if not all(np.isin(X[:, j], range(len(labels))).all() for j, labels in categories.items()):
        raise ValueError("X should hold the indices of its labels")
    units = Scaling(centre, np.where(unit == 0, np.inf, unit), shift, scale, categories)
    inputs, outputs = _names(model["input_names"], d), _names(model["output_names"], m)
    gradients = (
        np.array(model["gradients"], float).reshape(n, m, d) if "gradients" in model else None
    )
    data = UserData(X, Y, noise, gradients)
    return Saved(model["kind"], model["options"], inputs, outputs, data, units, model["fits"])


def _names(names: Any, count: int) -> list[str] | None:
    if names is not None and len(names) != count:
        raise ValueError(f"it has {len(names)} names for {count} columns")
    return None if names is None else list(map(str, names))


def _plain(option: object) -> object:
    """Return an option as JSON holds it. A generator has no such form, and becomes None."""
    value = option.item() if isinstance(option, np.generic) else option
    return value if isinstance(value, str | int | float) else None


def _checksum(model: Json) -> str:
    """Return a digest of the content, which a change of layout or line endings leaves alone."""
    return sha256(json.dumps(_as_floats(model), sort_keys=True).encode()).hexdigest()


def _as_floats(value: Any) -> Any:
    """Write every number alike, since tools that reformat JSON turn 1.0 into 1 and -0.0 into 0."""
    if isinstance(value, dict):
        return {key: _as_floats(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_as_floats(item) for item in value]
    return value + 0.0 if type(value) in (int, float) else value
