"""A study file's levels: sets of values for placeholders, such as a mesh, each with its cost."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import partial
from typing import Any

from saokrig.problem import Label
from saokrig.program._keys import Keys, as_named, as_number, as_positive, as_text
from saokrig.program._templates import HERE, write


@dataclass(frozen=True)
class Level:
    """One version of the model. Its cost is a share of the dearest one's."""

    name: str
    cost: float
    values: dict[str, str]


def read_levels(variables: Collection[str], given: Any) -> list[Level]:
    """Return the dearest level, which is the one to optimize, and then the others."""
    found = []
    for name, table in as_named(given).items():
        keys = Keys(table, ("cost", "values"), f"levels.{name}")
        values = keys.need("values", partial(as_values, variables))
        texts = {placeholder: write(value) for placeholder, value in values.items()}
        found.append(Level(name, keys.need("cost", as_positive), texts))
    dearest = max(found, key=lambda level: level.cost)
    others = [level for level in found if level is not dearest]
    for level in others:
        if level.values.keys() != dearest.values.keys():
            raise ValueError(f"{level.name} and {dearest.name} must set the same placeholders.")
        if level.cost == dearest.cost or level.values == dearest.values:
            raise ValueError(
                f"{level.name} must cost less than {dearest.name}, and differ from it."
            )
    return [Level(each.name, each.cost / dearest.cost, each.values) for each in (dearest, *others)]


def as_values(variables: Collection[str], given: Any) -> dict[str, Label]:
    """Return what a level or a load case sets its placeholders to."""
    table = as_named(given)
    for taken in table.keys() & {*variables, HERE}:
        raise ValueError(f"The placeholder {taken} is taken by a variable.")
    return {name: as_text(v) if isinstance(v, str) else as_number(v) for name, v in table.items()}
