"""A journal's first line: the problem that it belongs to, and where its randomness starts."""

import json
from dataclasses import dataclass, replace
from itertools import zip_longest
from typing import Any, Self

import numpy as np

from saokrig.problem import Choice, Json, Real, Space, Variable

FORMAT, VERSION = "saokrig-journal", 1
_GENERATORS = ("PCG64", "PCG64DXSM", "MT19937", "Philox", "SFC64")


@dataclass(frozen=True)
class Header:
    """The variables, each with its name and without its scale, and the generator's state."""

    variables: tuple[Variable, ...]
    rng: Json

    @classmethod
    def of(cls, space: Space, generator: np.random.Generator) -> Self:
        """Return the header of a run that has drawn nothing from its generator yet."""
        variables = tuple(
            Real(v.lo, v.hi, step=v.step, name=name)
            if isinstance(v, Real)
            else replace(v, name=name)
            for v, name in zip(space.variables, space.names, strict=True)
        )
        state = json.dumps(generator.bit_generator.state, default=np.ndarray.tolist)
        return cls(variables, json.loads(state))

    def to_json(self) -> Json:
        variables = [_variable_to_json(variable) for variable in self.variables]
        return {"format": FORMAT, "version": VERSION, "variables": variables, "rng": self.rng}

    @classmethod
    def from_json(cls, entry: Json) -> Self:
        space = Space([_variable_from_json(variable) for variable in entry["variables"]])
        return cls(space.variables, dict(entry["rng"]))

    def difference(self, new: "Header") -> str | None:
        """Say how another run's variables differ, if they do."""
        for old, now in zip_longest(self.variables, new.variables):
            if old is None or now is None:
                return f"it has {len(self.variables)} variables, not {len(new.variables)}"
            if old != now:
                return f"it has {_describe(old)} where this run has {_describe(now)}"
        return None

    def rewind(self, generator: np.random.Generator) -> np.random.Generator:
        """Return a generator in the state that the run began with: if possible, the one given."""
        kind = self.rng.get("bit_generator")
        if kind != generator.bit_generator.state["bit_generator"]:
            if kind not in _GENERATORS:
                return generator
            generator = np.random.Generator(getattr(np.random, kind)())
        generator.bit_generator.state = self.rng
        return generator


def _variable_to_json(v: Variable) -> Json:
    if isinstance(v, Choice):
        return {"name": v.name, "choices": list(v.numbers)}
    return {"name": v.name, "lower": v.lo, "upper": v.hi, "step": v.step}


def _variable_from_json(entry: Any) -> Variable:
    if "choices" in entry:
        return Choice(entry["choices"], entry["name"])
    return Real(entry["lower"], entry["upper"], step=entry["step"], name=entry["name"])


def _describe(v: Variable) -> str:
    if isinstance(v, Choice):
        return f"{v.name!r} among {list(v.numbers)}"
    return f"{v.name!r} in [{v.lo}, {v.hi}]" + (f" in steps of {v.step}" if v.step else "")
