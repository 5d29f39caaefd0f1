"""A study file that has a program to run."""

import os
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

from saokrig._arrays import Array
from saokrig.evaluation import count_cores
from saokrig.problem import SIGNATURE, Label, Scatter, labelled
from saokrig.program._cases import placeholders, without_case
from saokrig.program._columns import output_from_keys
from saokrig.program._inputs import Inputs, digest
from saokrig.program._keys import (
    Keys,
    as_flag,
    as_inner_name,
    as_list,
    as_named,
    as_phrase,
    as_positive,
    blame,
)
from saokrig.program._levels import Level, read_levels
from saokrig.program._outputs import Output
from saokrig.program._statement import Statement
from saokrig.program._supervisor import STDERR, STDOUT


class StudyFile(Statement):
    """What a study file says.

    Attributes:
        fails_on: For some files, the phrases that mean that the program has failed.
        levels: The versions of the model. The first is the one to optimize.
        cases_at_once: How many programs run at once for one point.
    """

    def __init__(self, table: Mapping[str, Any], path: Path | None) -> None:
        super().__init__(table, path)
        keys = self._keys
        if not self.outputs:
            raise keys.mistake(
                "outputs", "Nothing is read from the program. Define at least one output to read."
            )
        self.fails_on = keys.get("fails_on", self._as_phrases) or {}
        variables = dict(zip(self.space.names, self.space.variables, strict=True))
        if self.under_scatter:  # the formats must suit the values as they are built
            scatter = Scatter.read(self.space, {}, self.under_scatter["scatter"], 0.99, "nominal")
            variables = dict(zip(variables, scatter.widened(self.space), strict=True))
        self.levels = keys.get("levels", partial(read_levels, variables)) or [Level("", 1.0, {})]
        settings, loads = self.levels[0].values, placeholders(self.cases)
        for name in sorted(settings.keys() & loads.keys()):
            raise keys.mistake("cases", f"The placeholder {name} is set by the levels already.")
        self.inputs = Inputs(keys, self.home, variables, settings, loads, self.written)
        self._share_workers()
        self.timeout = keys.get("timeout", as_positive)
        self.keep = bool(keys.get("keep", as_flag))
        stem = "saokrig" if path is None else path.stem
        self.folder = keys.get("folder", self._as_path) or self.home / f"{stem}.runs"
        with blame("folder"):
            self._check_folder()
        self.journal = None if path is None else self.home / f"{stem}.jsonl"
        if "journal" in table:  # None too means no journal, as it does to minimize_sao
            self.journal = None if table["journal"] is False else keys.get("journal", self._as_path)
        plain = self.options.get("method", "auto") == "auto" and not self.options.get("noisy")
        if len(self.levels) > 1 and not (plain and len(self.targets.aims) < 2):
            raise keys.mistake(
                "levels", 'Levels need method = "auto", one objective, and no noise.'
            )

    def point(self, x: Array) -> dict[str, Label]:
        """Return the variables' values, by name."""
        return dict(zip(self.space.names, labelled(self.space.variables, x), strict=True))

    def values(self, x: Array, level: int = 0, case: str | None = None) -> dict[str, Label]:
        """Return all that the placeholders stand for at a point, by default in the first case."""
        loads = self.cases[next(iter(self.cases)) if case is None else case]
        return {**self.point(x), **self.levels[level].values, **loads}

    @property
    def written(self) -> list[str]:
        """The files that are read when the program has ended."""
        return sorted({*(output.file for output in self.outputs), *self.fails_on})

    def signature(self, hashes: Mapping[Path, str] | None = None) -> dict[str, str]:
        """Return what f is, and digests of all that gives a result its meaning, for the journal."""
        aims: dict[str, str] = self.notes()[SIGNATURE]
        return {
            "f": aims["f"],
            "inputs": digest(self.inputs.model(hashes or self.inputs.hashes()), 8),
            "reading": self.reading(self.targets.outputs),
        } | aims

    def reading(self, names: list[str]) -> str:
        """Return a digest of the way to read these outputs."""
        sources = {output.name: output.source for output in self.outputs}
        reading: list[object] = [sources.get(name) for name in sorted({*map(without_case, names)})]
        return digest(reading + [self.fails_on] * bool(self.fails_on), 8)

    def _output_tables(self) -> Mapping[str, Any]:
        return self._keys.need("outputs", as_named)

    def _output(self, name: str, keys: Keys) -> Output:
        return output_from_keys(name, keys)

    def _share_workers(self) -> None:
        """Let `workers` count programs, though each of the run's workers takes a whole point."""
        self.cases_at_once = len(self.cases)
        if (most := self.options.get("workers")) is not None and len(self.cases) > 1:
            most = count_cores() if most == -1 else most
            self.cases_at_once = min(most, len(self.cases))
            self.options["workers"] = most // self.cases_at_once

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
