"""The key `gradient` of a study file's output: which other outputs hold its derivatives."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from saokrig._arrays import Array
from saokrig.program._keys import Keys, among
from saokrig.program._outputs import Output


class GradientSources:
    """Where each output's gradient is read: in one list, or in a number for each of some variables.

    Attributes:
        outputs: The outputs that hold derivatives. An evaluation counts even without them.
    """

    def __init__(
        self, tables: Mapping[str, Keys], read: Sequence[Output], variables: Sequence[str]
    ) -> None:
        self._variables, self._is_list = variables, {o.name: o.pick == "all" for o in read}
        found = {name: keys.get("gradient", self._as_source) for name, keys in tables.items()}
        self._sources = {name: source for name, source in found.items() if source is not None}
        self.outputs = {
            name
            for source in self._sources.values()
            for name in ([source] if isinstance(source, str) else source.values())
        }
        for name in self.outputs:
            for key in ("min", "max", "equal", "gradient"):
                if key in tables[name]:
                    raise tables[name].mistake(
                        key, f"{name} holds derivatives, so it cannot have a gradient itself."
                    )

    def __bool__(self) -> bool:
        return bool(self._sources)

    def of(self, output: str, values: Mapping[str, Any]) -> Array:
        """Return an output's gradient, with NaN for what was not read."""
        source, unknown = self._sources.get(output, {}), np.full(len(self._variables), np.nan)
        if isinstance(source, str):
            return np.array(values.get(source, unknown), dtype=float)
        return np.array([values.get(source.get(name, ""), np.nan) for name in self._variables])

    def mismatch(self, values: Mapping[str, Any]) -> str | None:
        """Say if a list has not one entry for each variable."""
        for name in (source for source in self._sources.values() if isinstance(source, str)):
            if values.get(name) is not None and len(values[name]) != len(self._variables):
                return (
                    f"{name} has {len(values[name])} values, for {len(self._variables)} variables"
                )
        return None

    def _as_source(self, value: Any) -> str | dict[str, str]:
        if not isinstance(value, Mapping):
            if not self._is_list[name := among(self._is_list)(value)]:
                raise ValueError(f'{name} must be a list: a column, or pick = "all".')
            return name
        numbers = [name for name, is_list in self._is_list.items() if not is_list]
        return {among(self._variables)(key): among(numbers)(name) for key, name in value.items()}
