"""A study file's `fit`: which outputs are to match which columns of a table of measurements."""

from collections.abc import Callable, Collection, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from saokrig import tables
from saokrig._checks import warn_user
from saokrig.problem import LOSSES, MAX_ENTRIES, Measurements, Series
from saokrig.program._keys import Keys, among, as_flag, as_list, as_positive, as_text

_OPTIONS = ("sheet", "decimal", "encoding")
_KEYS = ("table", *_OPTIONS, "curves", "along", "sigma", "absolute_sigma", "loss", "f_scale")


def read_fit(
    given: Any,
    outputs: Collection[str],
    axes: Mapping[str, str | None],
    find: Callable[[Any], Path],
) -> Measurements:
    """Return the measurements. `outputs` are those that are read, and `find` locates a file."""
    keys = Keys(given, _KEYS, "fit")
    curves = keys.need("curves", lambda value: _as_curves(value, outputs))
    sigmas = keys.get("sigma", lambda value: _as_sigmas(value, curves)) or dict.fromkeys(
        curves, 1.0
    )
    along = keys.get("along", as_text)
    places = {name: along or axis for name in curves if (axis := axes.get(name)) is not None}
    if along and not places:
        raise keys.mistake(
            "along", "None of the fitted outputs has an axis. Give each its own key along."
        )
    inputs = list(dict.fromkeys(places.values()))
    results = [*curves.values(), *(sigma for sigma in sigmas.values() if isinstance(sigma, str))]
    results = list(dict.fromkeys(results))

    sheet, decimal, encoding = (keys.get(key, as_text) for key in _OPTIONS)
    options = tables.Options(sheet, decimal, encoding, "{option} = {value}")
    path = keys.need("table", find)
    table = tables.read_table(path, inputs + results, options, max_rows=MAX_ENTRIES)
    found = table.columns(inputs + results)
    of_inputs, of_results = found[: len(inputs)], found[len(inputs) :]
    table = tables.records(table, of_inputs, of_results)
    if omissions := table.omissions():
        warn_user(omissions)
    columns = dict(zip(inputs, table.inputs(of_inputs).T, strict=True))
    columns |= zip(results, table.outputs(of_results).T, strict=True)

    def series(name: str) -> Series:
        observed, sigma = columns[curves[name]], sigmas[name]
        deviations = columns[sigma] if isinstance(sigma, str) else np.full(len(observed), sigma)
        if name not in places:
            return Series(name, observed, deviations)
        return Series(name, observed, deviations, axes[name], columns[places[name]])

    loss = keys.get("loss", among(LOSSES)) or "linear"
    f_scale, absolute = keys.get("f_scale", as_positive), keys.get("absolute_sigma", as_flag)
    return Measurements(tuple(map(series, curves)), loss, f_scale or 1.0, bool(absolute))


def _as_curves(value: Any, outputs: Collection[str]) -> dict[str, str]:
    """Return the heading for each output. In a list, the names are the headings too."""
    if not isinstance(value, Mapping):
        value = {as_text(n): n for n in ([value] if isinstance(value, str) else as_list(value))}
    if not value:
        raise ValueError("There must be at least one.")
    for name in value.keys() - outputs:
        raise ValueError(f"{name!r} is none of the outputs that are read, {', '.join(outputs)}.")
    return {name: as_text(heading) for name, heading in value.items()}


def _as_sigmas(value: Any, curves: Collection[str]) -> dict[str, float | str]:
    value = value if isinstance(value, Mapping) else dict.fromkeys(curves, value)
    if value.keys() != set(curves):
        raise ValueError(f"Give one for each of {', '.join(curves)}.")
    return {
        name: each if isinstance(each, str) else as_positive(each) for name, each in value.items()
    }
