"""What a study's journal and its earlier data already hold. Nothing here writes."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from threading import Lock
from typing import Any, Self

import numpy as np

from saokrig._arrays import Array
from saokrig.problem import SIGNATURE, Evaluation, Outcome, Variable, read_data, relabelled
from saokrig.program._keys import blame, quoted
from saokrig.program._statement import Statement
from saokrig.program._study import StudyFile
from saokrig.run import (
    Ask,
    Cancel,
    Cheaper,
    Contents,
    Event,
    Refused,
    Result,
    Revalued,
    Void,
    evaluations,
    in_force,
    is_journal,
    read_on,
)

FOLDER, ROUNDED = "_folder", "_rounded"  # keys of `info`, beside the outputs
FOLDER_NAME = re.compile(r"\d{8}-\d{6}-[0-9a-f]{6}")
_PARTS = {
    "inputs": "The command, a template or another input file",
    "reading": "The way to read an output",
    "goal": "The objective or a limit",
}


class Recorded:
    """A journal, which may be absent. Within a `with` block it is as the file now stands.

    Only its new lines are read, so a long run does not slow down.

    Attributes:
        run: What tells this run from any other at the same path: when it first asked for a point.
        evaluations: Those that count.
    """

    _indexed: int  # how many of the evaluations are in `_by_inputs`

    def __init__(self, path: Path | None) -> None:
        self._path, self._lock = path, Lock()
        self._start_from(Contents())

    def __reduce__(self) -> tuple[Any, ...]:
        return Recorded, (self._path,)

    def __enter__(self) -> Self:
        self._lock.acquire()  # workers may be threads
        try:
            path, before = self._path, self._contents
            contents = read_on(path, before) if path and path.exists() else Contents()
            new = contents.events[self._taken :]
            if contents is before and not any(isinstance(e, Void | Revalued) for e in new):
                self._take(new)
            else:
                self._start_from(contents)
        except BaseException:
            self._start_from(Contents())
            self._lock.release()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self._lock.release()

    @property
    def variables(self) -> tuple[Variable, ...]:
        return self._contents.header.variables if self._contents.header else ()

    @property
    def refused(self) -> list[Evaluation]:
        """The evaluations that may yet count, once the goal is mended."""
        return list(self._refused.values())

    def awaits(self, x: Array) -> bool:
        """Return whether a run has asked for this point, and will write its result here."""
        return any(np.array_equal(x, awaited) for awaited in self._awaited.values())

    def mentions(self, folder: str) -> bool:
        """Return whether it has the result of a folder, even a failure that no longer counts."""
        return folder in self._folders

    def twin(self, study: StudyFile, x: Array, signature: Mapping[str, str]) -> Any:
        """Return the `info` of a point that gave the program the very same inputs, or None."""

        def written(point: Array) -> tuple[str, ...]:
            return tuple(study.inputs.as_written(study.values(point)))

        for old in self.evaluations[self._indexed :]:
            self._by_inputs.setdefault(written(old.x), []).append(old)
        self._indexed, alike = len(self.evaluations), self._by_inputs.get(written(x), [])
        if any(np.array_equal(x, old.x) for old in alike):
            return None  # the run repeats it on purpose, to check for an outage
        for old in alike:
            if _info(old.outcome).get(SIGNATURE) == signature:
                return {**old.outcome.info, **old.outcome.outputs}
        return None

    def _start_from(self, contents: Contents) -> None:
        self._contents = contents
        self._indexed = 0
        self.run: str | None = None
        self.evaluations: list[Evaluation] = []
        self._awaited: dict[int, Array] = {}
        self._refused: dict[int, Evaluation] = {}
        self._folders: set[str] = set()
        self._by_inputs: dict[tuple[str, ...], list[Evaluation]] = {}
        self._take(contents.events)

    def _take(self, events: Sequence[Event]) -> None:
        self._taken, standing = len(self._contents.events), in_force(events)
        for event in events:
            if isinstance(event, Ask):
                self.run = self.run or repr(event.time)
            elif isinstance(event, Result | Cheaper):
                outcome = event.evaluation.outcome
                mention = outcome.error or str(_info(outcome).get(FOLDER))
                self._folders.update(FOLDER_NAME.findall(mention))
        self.evaluations += [event.evaluation for event in evaluations(standing)]
        for event in standing:
            if isinstance(event, Ask):
                self._awaited[event.id] = event.x
            elif isinstance(event, Refused):
                self._refused[event.id] = event.evaluation
            elif isinstance(event, Result | Cheaper | Cancel):
                self._awaited.pop(event.id, None)
                self._refused.pop(event.id, None)


def check_unchanged(study: StudyFile, now: Mapping[str, str], recorded: Recorded) -> None:
    """Refuse a journal whose results mean something else. Failures may be why the study changed."""
    signatures = [_info(old.outcome).get(SIGNATURE, {}) for old in recorded.evaluations]
    signatures += [
        _info(old.outcome).get(SIGNATURE, {}) | {"goal": now["goal"]} for old in recorded.refused
    ]
    for then in signatures:
        for part, subject in _PARTS.items():
            if study.journal and then.get(part, now[part]) != now[part]:
                raise ValueError(
                    f"{subject} has changed since {study.journal.name} was begun, and one run "
                    f"cannot mix the results. {ways_on(study, study.journal)}"
                )


def ways_on(study: StudyFile, journal: Path) -> str:
    """Return the advice for a study that no longer fits its journal."""
    return (
        "Undo the change, or name a new journal. If the old outputs still hold, add "
        f"data = {quoted(study.shown(journal))} too: they then cost nothing, and are judged by "
        "the present objective and limits."
    )


def read_earlier(study: Statement) -> tuple[Array, list[object]] | None:
    """Return the study's `data` for `minimize_sao`. It holds outputs, not f, g and h."""
    if not study.data:
        return None
    rows: _Rows = []
    with blame("data"):
        for source in study.data:
            if is_journal(source.path):
                with Recorded(source.path) as recorded:
                    rows += _from_journal(study, recorded)
            else:
                rows += _from_table(study, {**source.reading, "table": source.path})
    signature = study.notes()
    X = np.reshape([x for x, _ in rows], (-1, len(study.bounds)))
    return X, [
        RuntimeError(outputs.removeprefix("RuntimeError: "))
        if isinstance(outputs, str)
        else study.returned({**outputs, **signature})
        for _, outputs in rows
    ]


# Each row is a point, and its outputs or else its cause of failure.
_Rows = list[tuple[Array, Mapping[str, Any] | str]]


def _from_table(study: Statement, data: Mapping[str, Any]) -> _Rows:
    for name in study.targets.axes.keys() & study.targets.outputs:
        raise ValueError(f"A table cannot hold the curve {name}. Give an earlier journal.")
    objective, *others = study.targets.outputs
    table = read_data({**data, "f": objective, "g": others, "h": []}, study.space)
    return [(r.x, r.outcome.cause or {objective: r.outcome.f, **r.outcome.g}) for r in table]


def _from_journal(study: Statement, recorded: Recorded) -> _Rows:
    if set(names := [variable.name for variable in recorded.variables]) != set(study.space.names):
        raise ValueError(f"That journal has the variables {names}, not {list(study.space.names)}.")
    order = [names.index(name) for name in study.space.names]
    then = [recorded.variables[i] for i in order]
    rows: _Rows = []
    for old in recorded.evaluations:
        outputs: dict[str, Any] = {**outputs_in(_info(old.outcome)), **old.outcome.outputs}
        missing = [
            name
            for name in study.targets.outputs
            if name not in outputs or bool(np.ndim(outputs[name])) != (name in study.targets.axes)
        ]
        if missing and not old.outcome.cause:
            raise ValueError(f"That journal has no values of the output {missing[0]}.")
        (x,) = relabelled(old.x[None, order], then, study.space.variables, "that journal")
        rows.append((x, (old.outcome.cause or "") if missing else outputs))
    return rows


def outputs_in(info: Mapping[str, Any]) -> dict[str, float]:
    """Return the outputs in an evaluation's `info`."""
    return {name: value for name, value in info.items() if not name.startswith("_")}


def _info(outcome: Outcome) -> Mapping[str, Any]:
    return outcome.info if isinstance(outcome.info, Mapping) else {}
