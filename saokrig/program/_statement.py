"""What a study file asks, whoever carries out the runs: variables, outputs, aims and options."""

from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any, Self

import numpy as np

from saokrig._checks import as_amount, as_count
from saokrig.problem import (
    SIGNATURE,
    Annotated,
    Category,
    Choice,
    Deviation,
    Entry,
    Integer,
    Real,
    Response,
    Source,
    Space,
    index_of,
    read_objective,
    read_reliability,
)
from saokrig.program._cases import CASES, NO_CASES, ONLY, in_case, read_cases
from saokrig.program._columns import output_from_keys
from saokrig.program._data import read_sources
from saokrig.program._fit import read_fit
from saokrig.program._inputs import INPUT_KEYS, digest
from saokrig.program._keys import (
    Keys,
    as_flag,
    as_list,
    as_named,
    as_number,
    as_positive,
    as_table,
    as_text,
    blame,
    read_toml,
)
from saokrig.program._outputs import OUTPUT_KEYS, Output
from saokrig.program._supervisor import STDOUT
from saokrig.program._targets import LIMIT_KEYS, MISFIT, Targets
from saokrig.program._templates import HERE
from saokrig.program._tolerances import SCATTER_KEYS, read_deviation

UNITS = "_units"  # a key of `info`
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
_UNDER_SCATTER = {"reliability": read_reliability, "objective": read_objective}
_KEYS = (
    *("version", "variables", "outputs", "minimize", "maximize", "worst", "fit", *INPUT_KEYS),
    *("fails_on", "timeout", "folder", "keep", "journal", "data", "levels", "cases", *_OPTIONS),
    *_UNDER_SCATTER,
)
_MISPLACED = "This key belongs above the first [table] of the file."
_VARIABLE_KEYS = (
    *("min", "max", "log", "step", "integer", "choices", "value", "start", "unit"),
    *SCATTER_KEYS,
)
_OUTPUT_KEYS = (*OUTPUT_KEYS, "along", "formula", "gradient", "unit", *LIMIT_KEYS)


class Statement:
    """All of a study file but the way to run its program, which it need not have.

    Attributes:
        start: The variables' start values, or else the middles of their ranges.
        units: Those that are given, by the name of a variable or an output.
        cases: The placeholders' values in each load case.
        data: The sources of earlier results.
        options: The plain options of `minimize_sao` that the file sets.
        under_scatter: Those that `minimize_robust` adds, if a variable scatters.
    """

    def __init__(self, table: Mapping[str, Any], path: Path | None) -> None:
        """Read the keys of the file at an absolute path, or of none."""
        with blame("version"):  # first, since a later version may have other keys
            if (version := table.get("version", _VERSION)) != _VERSION:
                raise ValueError(f"This saokrig reads version {_VERSION}, not {version!r}.")
        self._keys = keys = Keys(table, _KEYS)
        for section in ("variables", "outputs"):
            for name, value in (keys.get(section, as_table) or {}).items():
                if name in _KEYS and not isinstance(value, Mapping):
                    raise keys.mistake(f"{section}.{name}", _MISPLACED)
        self.path, self.home = path, Path.cwd() if path is None else path.parent
        self.units: dict[str, str] = {}
        self._deviations: dict[str, Deviation] = {}
        self._read_variables(keys.need("variables", as_named))
        self._read_outputs(self._output_tables())
        self._read_cases()
        read = [in_case(output.name, case) for output in self.outputs for case in self.cases]
        self.data: list[Source] = (
            keys.get("data", partial(read_sources, self.space, read, self._as_path)) or []
        )
        self.options: dict[str, Any] = {
            "rng" if key == "seed" else key: keys.get(key, read)
            for key, read in _OPTIONS.items()
            if key in keys
        }
        if (worst := keys.get("worst", self.targets.as_worst)) or len(self.targets.aims) > 1:
            self.options["worst"] = worst
            if self.options.get("method", "auto") != "auto":
                raise keys.mistake("method", 'Only "auto" takes several objectives.')
        if known := self.targets.known_constraints():
            self.options["known_constraints"] = known
        self.under_scatter = self._read_scatter()

    @classmethod
    def read(cls, path: Path, /, **keys: Any) -> Self:
        """Return what a file says, with these keys in place of its own."""
        file = path.expanduser().absolute()
        try:
            return cls(read_toml(file) | keys, file)
        except ValueError as error:
            raise ValueError(f"{path}: {error}") from None

    def check_objective(self) -> None:
        """Refuse to optimize a study that only says what to explore."""
        if not self.targets.aims:
            where = "" if self.path is None else f"{self.path.name}: "
            raise ValueError(
                f"{where}minimize: There is no objective. Give minimize, maximize or fit. "
                "Only 'saokrig explore' and 'saokrig doe' need none."
            )

    def notes(self) -> dict[str, Any]:
        """Return what goes into the `info` of a result whose inputs are not known."""
        targets = self.targets
        aims = {"f": ", ".join(targets.signed_aims), "goal": digest(targets.meaning(), 8)}
        notes: dict[str, Any] = {SIGNATURE: aims} | ({UNITS: self.units} if self.units else {})
        if ONLY not in self.cases:
            aims["cases"] = digest(sorted((n, sorted(v.items())) for n, v in self.cases.items()), 8)
            notes[CASES] = self.cases
        return notes

    def returned(self, info: Mapping[str, Any]) -> Response | Annotated:
        """Return what the study's function does, given the outputs and the notes on them."""
        targets = self.targets
        if targets.aims and targets.goal is None:
            return targets.response(
                info, {n: v for n, v in info.items() if not isinstance(v, list)}
            )
        outputs = Annotated({n: info[n] for n in [*targets.outputs, *targets.axes] if n in info})
        outputs.info = {name: value for name, value in info.items() if not np.ndim(value)}
        return outputs

    def lacks(self, name: str, value: Any) -> bool:
        """Return whether an old value is of no use: none, or a number for a curve or vice versa."""
        return value is None or bool(np.ndim(value)) != (name in self.targets.axes)

    def shown(self, path: Path) -> Path:
        """Return a path as short as the study file would write it."""
        return path.relative_to(self.home) if path.is_relative_to(self.home) else path

    def _read_variables(self, tables: Mapping[str, Any]) -> None:
        bounds, start = [], []
        for name, table in tables.items():
            keys = Keys(table, _VARIABLE_KEYS, f"variables.{name}")
            with blame(f"variables.{name}"):
                if name == HERE:
                    raise ValueError(
                        "This name is reserved for a built-in placeholder. Rename the variable."
                    )
                bounds.append(_read_variable(name, keys))
                alone = _space_of(bounds[-1])
            self._read_unit(name, keys)
            if (deviation := read_deviation(keys, alone)) is not None:
                self._deviations[name] = deviation
            given = keys.get("start", partial(_as_allowed, alone))
            start.append(_middle(alone) if given is None else given)
        with blame("variables"):
            self.bounds, self.space, self.start = tuple(bounds), Space(bounds), np.array(start)
        self.has_start = any("start" in table for table in tables.values())

    def _read_unit(self, name: str, keys: Keys) -> None:
        if unit := keys.get("unit", as_text):
            self.units[name] = unit

    def _output_tables(self) -> Mapping[str, Any]:
        """Return the keys of each output. An objective that is only a name needs none."""
        keys, tables = self._keys, dict(self._keys.get("outputs", as_named) or {})
        for sense in ("minimize", "maximize"):
            aims = keys.get(sense, lambda v: [v] if isinstance(v, str) else as_list(v)) or []
            for aim in (aim.strip() for aim in aims if isinstance(aim, str)):
                if aim.isidentifier() and aim not in self.space.names and "command" not in keys:
                    tables.setdefault(aim, {})
        return tables

    def _output(self, name: str, keys: Keys) -> Output:
        if any(key in keys for key in OUTPUT_KEYS):
            return output_from_keys(name, keys)
        return Output(name, STDOUT, None, None, None)  # the user will fill it in

    def _read_outputs(self, named: Mapping[str, Any]) -> None:
        keys = self._keys
        tables = {name: Keys(own, _OUTPUT_KEYS, f"outputs.{name}") for name, own in named.items()}
        for name, own in tables.items():
            own.exclude("formula", *OUTPUT_KEYS, "along")
            self._read_unit(name, own)
        self.outputs = [self._output(n, own) for n, own in tables.items() if "formula" not in own]
        self.targets = targets = Targets(tables, self.outputs, self.space)
        keys.exclude("fit", "minimize", "maximize")
        if "fit" in keys:
            targets.aims[MISFIT] = False
            read = [output.name for output in self.outputs]
            targets.measurements = keys.need(
                "fit", lambda fit: read_fit(fit, read, targets.axes, self._as_path)
            )
        for sense in ("minimize", "maximize"):
            keys.get(sense, partial(targets.aim_at, sense))
        if targets.gradients and (targets.goal or len(targets.aims) > 1):
            raise keys.mistake(
                "outputs",
                "A gradient cannot be combined with formulas, curves, a fit or several objectives.",
            )
        if targets.aims and not targets.outputs:
            raise keys.mistake(
                "outputs", "Neither the objective nor a limit uses any output of the program."
            )

    def _read_scatter(self) -> dict[str, Any]:
        keys, targets = self._keys, self.targets
        own = {key: keys.need(key, read) for key, read in _UNDER_SCATTER.items() if key in keys}
        if not self._deviations:
            for key in own:
                raise keys.mistake(key, "No variable has a tolerance or a std.")
            return {}
        clashes = {
            "several objectives": len(targets.aims) > 1,
            "a fit": "fit" in keys,
            "levels": "levels" in keys,
            'a method other than "auto"': self.options.get("method", "auto") != "auto",
            "an equality": any(limit.relation == "==" for limit in targets.limits),
        }
        for what in (what for what, is_there in clashes.items() if is_there):
            name = next(iter(self._deviations))
            raise keys.mistake(
                f"variables.{name}", f"A tolerance or a std cannot be combined with {what}."
            )
        return {"scatter": self._deviations, **own}

    def _read_cases(self) -> None:
        keys = self._keys
        self.cases = keys.get("cases", partial(read_cases, self.space.names)) or NO_CASES
        if ONLY in self.cases:
            return
        keys.exclude("fit", "cases")
        if self.targets.gradients:
            raise keys.mistake("cases", "Load cases cannot be combined with an output's gradient.")
        varying = self.targets.spread_over(list(self.cases))
        units = [(name, self.units[name]) for name in varying if name in self.units]
        self.units |= {in_case(name, case): unit for name, unit in units for case in self.cases}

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
