"""A study file, read and checked."""

import os
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from saokrig._arrays import Array
from saokrig._checks import as_amount, as_count
from saokrig.problem import (
    Annotated,
    Category,
    Choice,
    Entry,
    Integer,
    Label,
    Real,
    Response,
    Space,
    index_of,
    labelled,
)
from saokrig.program._columns import output_from_keys
from saokrig.program._fit import read_fit
from saokrig.program._inputs import INPUT_KEYS, Inputs, digest
from saokrig.program._keys import (
    Keys,
    as_flag,
    as_inner_name,
    as_list,
    as_named,
    as_number,
    as_phrase,
    as_positive,
    as_table,
    as_text,
    blame,
)
from saokrig.program._levels import Level, read_levels
from saokrig.program._outputs import OUTPUT_KEYS
from saokrig.program._supervisor import STDERR, STDOUT
from saokrig.program._targets import LIMIT_KEYS, MISFIT, Targets
from saokrig.program._templates import HERE

_VERSION = 1
_OPTIONS: dict[str, Callable[[Any], Any]] = {
    "method": as_text,
    "max_evals": partial(as_count, "It"),
    "max_time": as_positive,
    "tol": partial(as_amount, "It"),
    "feasibility_tol": partial(as_amount, "It"),
    "noisy": as_flag,
    "seed": lambda value: as_count("It", value, least=0),
    "workers": lambda value: -1 if value == -1 else as_count("Unless -1, it", value),
    "retry_failed": as_flag,
}
_KEYS = (
    *("version", "variables", "outputs", "minimize", "maximize", "worst", "fit", *INPUT_KEYS),
    *("fails_on", "timeout", "folder", "keep", "journal", "data", "levels", *_OPTIONS),
)
_MISPLACED = "This key belongs above the first [table] of the file."
_DATA_KEYS = ("table", "sheet", "decimal", "encoding")
_VARIABLE_KEYS = ("min", "max", "log", "step", "integer", "choices", "value", "start")


class StudyFile:
    """What a study file says.

    Attributes:
        fails_on: For some files, the phrases that mean that the program has failed.
        start: The variables' start values, or else the middles of their ranges.
        levels: The versions of the model. The first is the one to optimize.
        options: The plain options of `minimize_sao` that the file sets.
    """

    def __init__(self, table: Mapping[str, Any], path: Path | None) -> None:
        """Read the keys of the file at an absolute path, or of none."""
        with blame("version"):  # first, since a later version may have other keys
            if (version := table.get("version", _VERSION)) != _VERSION:
                raise ValueError(f"This saokrig reads version {_VERSION}, not {version!r}.")
        keys = Keys(table, _KEYS)
        for section in ("variables", "outputs"):
            for name, value in (keys.get(section, as_table) or {}).items():
                if name in _KEYS and not isinstance(value, Mapping):
                    raise keys.mistake(f"{section}.{name}", _MISPLACED)
        self.path, self.home = path, Path.cwd() if path is None else path.parent
        self._read_variables(keys.need("variables", as_named))
        self._read_outputs(keys)
        variables = dict(zip(self.space.names, self.space.variables, strict=True))
        self.levels = keys.get("levels", partial(read_levels, variables)) or [Level("", 1.0, {})]
        self.inputs = Inputs(keys, self.home, variables, self.levels[0].values, self.written)
        self.timeout = keys.get("timeout", as_positive)
        self.keep = bool(keys.get("keep", as_flag))
        stem = "saokrig" if path is None else path.stem
        self.folder = keys.get("folder", self._as_path) or self.home / f"{stem}.runs"
        with blame("folder"):
            self._check_folder()
        self.journal = None if path is None else self.home / f"{stem}.jsonl"
        if "journal" in table:  # None too means no journal, as it does to minimize_sao
            self.journal = None if table["journal"] is False else keys.get("journal", self._as_path)
        self.data = keys.get("data", self._as_data)
        self.options: dict[str, Any] = {
            "rng" if key == "seed" else key: keys.get(key, read)
            for key, read in _OPTIONS.items()
            if key in keys
        }
        if (worst := keys.get("worst", self.targets.as_worst)) or len(self.targets.aims) > 1:
            self.options["worst"] = worst
            if self.options.get("method", "auto") != "auto":
                raise keys.mistake("method", 'Only "auto" takes several objectives.')
        plain = self.options.get("method", "auto") == "auto" and not self.options.get("noisy")
        if len(self.levels) > 1 and not (plain and len(self.targets.aims) == 1):
            raise keys.mistake("levels", 'They need method = "auto", one objective, and no noise.')

    def values(self, x: Array, level: int = 0) -> dict[str, Label]:
        """Return all that the placeholders stand for at a point."""
        values = zip(self.space.names, labelled(self.space.variables, x), strict=True)
        return {**dict(values), **self.levels[level].values}

    @property
    def written(self) -> list[str]:
        """The files that are read when the program has ended."""
        return sorted({*(output.file for output in self.outputs), *self.fails_on})

    def signature(self, hashes: Mapping[Path, str] | None = None) -> dict[str, str]:
        """Return what f is, and digests of all that gives a result its meaning, for the journal."""
        targets, sources = self.targets, {output.name: output.source for output in self.outputs}
        reading: list[object] = [sources[name] for name in sorted(targets.outputs)]
        return {
            "f": ", ".join(targets.signed_aims),
            "inputs": digest(self.inputs.model(hashes or self.inputs.hashes()), 8),
            "reading": digest(reading + [self.fails_on] * bool(self.fails_on), 8),
            "goal": digest(targets.meaning(), 8),
        }

    def returned(self, info: Mapping[str, Any]) -> Response | Annotated:
        """Return what the study's function does, given the outputs and the notes on them."""
        targets = self.targets
        if targets.goal is None:
            return targets.response(
                info, {n: v for n, v in info.items() if not isinstance(v, list)}
            )
        outputs = Annotated({n: info[n] for n in [*targets.outputs, *targets.axes] if n in info})
        outputs.info = {name: value for name, value in info.items() if not np.ndim(value)}
        return outputs

    def shown(self, path: Path) -> Path:
        """Return a path as short as the study file would write it."""
        return path.relative_to(self.home) if path.is_relative_to(self.home) else path

    def _read_variables(self, tables: Mapping[str, Any]) -> None:
        bounds, start = [], []
        for name, table in tables.items():
            keys = Keys(table, _VARIABLE_KEYS, f"variables.{name}")
            with blame(f"variables.{name}"):
                if name == HERE:
                    raise ValueError("This name is taken by a placeholder of its own.")
                bounds.append(_read_variable(name, keys))
                alone = _space_of(bounds[-1])
            given = keys.get("start", partial(_as_allowed, alone))
            start.append(_middle(alone) if given is None else given)
        with blame("variables"):
            self.bounds, self.space, self.start = tuple(bounds), Space(bounds), np.array(start)
        self.has_start = any("start" in table for table in tables.values())

    def _read_outputs(self, keys: Keys) -> None:
        known = (*OUTPUT_KEYS, "along", "formula", "gradient", *LIMIT_KEYS)
        named = keys.need("outputs", as_named).items()
        tables = {name: Keys(table, known, f"outputs.{name}") for name, table in named}
        for own in tables.values():
            own.exclude("formula", *OUTPUT_KEYS, "along")
        self.outputs = [
            output_from_keys(n, own) for n, own in tables.items() if "formula" not in own
        ]
        self.fails_on = keys.get("fails_on", self._as_phrases) or {}
        self.targets = targets = Targets(tables, self.outputs, self.space)
        keys.exclude("fit", "minimize", "maximize")
        if "fit" in keys:
            targets.aims[MISFIT] = False
            read = [output.name for output in self.outputs]
            targets.measurements = keys.need(
                "fit", lambda fit: read_fit(fit, read, targets.axes, self._as_path)
            )
        elif "minimize" in keys or "maximize" in keys:
            for sense in ("minimize", "maximize"):
                keys.get(sense, partial(targets.aim_at, sense))
        else:
            raise keys.mistake("minimize", "There is no objective. Give minimize, maximize or fit.")
        if targets.gradients and (targets.goal or len(targets.aims) > 1):
            raise keys.mistake(
                "outputs",
                "A gradient does not go with formulas, curves, a fit or several objectives.",
            )
        if not targets.outputs:
            raise keys.mistake("outputs", "Neither the objective nor a limit uses what is read.")

    def _check_folder(self) -> None:
        nearest = next(path for path in (self.folder, *self.folder.parents) if path.exists())
        if not (nearest.is_dir() and os.access(nearest, os.W_OK)):
            raise ValueError(f"{nearest} is not a folder that can be written.")
        if any(self.folder.is_relative_to(tree) for tree in self.inputs.trees):
            raise ValueError("It is within a folder that is copied for every evaluation.")

    def _as_phrases(self, value: Any) -> dict[str, list[str]]:
        def listed(phrases: Any) -> list[str]:
            return [*map(as_phrase, [phrases] if isinstance(phrases, str) else as_list(phrases))]

        if isinstance(value, Mapping):
            return {as_inner_name(file): listed(phrases) for file, phrases in value.items()}
        files = sorted({STDOUT, STDERR, *(output.file for output in self.outputs)})
        return dict.fromkeys(files, listed(value))

    def _as_data(self, value: Any) -> dict[str, Any]:
        keys = Keys(value if isinstance(value, Mapping) else {"table": value}, _DATA_KEYS, "data")
        table = keys.need("table", self._as_path)
        table.open("rb").close()
        return {key: keys.get(key, as_text) for key in _DATA_KEYS[1:]} | {"table": table}

    def _as_path(self, value: Any) -> Path:
        if not as_text(value):
            raise ValueError("The path is empty.")
        return self.home / Path(value).expanduser()


def _read_variable(name: str, keys: Keys) -> Entry:
    keys.exclude("value", "min", "max", "log", "step", "integer", "choices", "start")
    keys.exclude("choices", "min", "max", "log", "step", "integer")
    if (value := keys.get("value", as_number)) is not None:
        return Real(value, value, name=name)
    if "choices" in keys:
        return keys.need("choices", partial(_as_choices, name))
    lo, hi = keys.need("min", as_number), keys.need("max", as_number)
    if not keys.get("integer", as_flag):
        return Real(lo, hi, keys.get("log", as_flag), keys.get("step", as_positive), name)
    keys.exclude("integer", "log", "step")
    if lo % 1 or hi % 1:
        raise ValueError("An integer's min and max must be whole numbers.")
    return Integer(int(lo), int(hi), name)


def _as_choices(name: str, value: Any) -> Choice | Category:
    """Return numbers, which have an order, or words, which have none."""
    if not any(isinstance(each, str) for each in as_list(value)):
        return Choice(tuple(map(as_number, value)), name)
    if not all(isinstance(each, str) for each in value):
        raise ValueError("Give only numbers, or only words in quotes.")
    return Category(tuple(value), name)


def _space_of(variable: Entry) -> Space:
    try:
        return Space([variable])
    except ValueError as error:
        raise ValueError(str(error).replace(f"bounds[0] ({variable.name})", "the range")) from None


def _as_allowed(alone: Space, value: Any) -> float:
    if alone.labels:
        return index_of(alone.labels[0], value, "It")
    x = np.array([as_number(value)])
    nearest = alone.on_levels(np.clip(x, alone.lower, alone.upper)).item()
    if abs(nearest - x.item()) > 1e-12 * abs(nearest):
        raise ValueError(f"{value} is not an allowed value. The nearest is {nearest:.12g}.")
    return float(nearest)


def _middle(alone: Space) -> float:
    if alone.labels:  # which have no middle
        return 0.0
    middle = alone.to_user(np.full(alone.d, 0.5)).item()
    return float(alone.on_levels(np.clip([float(f"{middle:.14g}")], alone.lower, alone.upper))[0])
