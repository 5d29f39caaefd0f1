"""What a study's journal and its earlier data already hold. Nothing here writes."""

import re
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from threading import Lock
from typing import Any, NamedTuple, Self

import numpy as np

from saokrig._arrays import Array
from saokrig.problem import SIGNATURE, Evaluation, Label, Outcome, Space, Variable
from saokrig.program._cases import CASES, NO_CASES, ONLY, Cases, case_with, in_case
from saokrig.program._keys import quoted
from saokrig.program._statement import Statement
from saokrig.program._study import StudyFile
from saokrig.run import (
    Ask,
    Cancel,
    Cheaper,
    Contents,
    Data,
    Event,
    Header,
    Partial,
    Refused,
    Result,
    Revalued,
    Settings,
    Void,
    evaluations,
    in_force,
    read_on,
)

FOLDER, ROUNDED = "_folder", "_rounded"  # keys of `info`, beside the outputs
FOLDER_NAME = re.compile(r"\d{8}-\d{6}-[0-9a-f]{6}")
_PARTS = {
    "cases": "A load case",
    "inputs": "The command, a template or another input file",
    "reading": "The way to read an output",
    "goal": "The objective or a limit",
}


class Finished(NamedTuple):
    """One case of one point: its outputs by the study file's names, and its folder's name."""

    outputs: Mapping[str, Any]
    folder: str | None


class Recorded:
    """A journal, which may be absent. Within a `with` block it is as the file now stands.

    Only its new lines are read, so a long run does not slow down.

    Attributes:
        run: What tells this run from any other at the same path: when it first asked for a point.
        evaluations, partial: Those that count, and the rows of data that lack an output.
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

    @property
    def began_with_results(self) -> bool:
        """Whether an optimization in it has had earlier data or an exploration to start from."""
        events = self._contents.events
        first = next((event for event in events if isinstance(event, Settings)), None)
        return bool(first and first.explores) or any(isinstance(e, Data | Partial) for e in events)

    def difference(self, space: Space) -> str | None:
        """Say how its variables differ from these, if they do."""
        header = self._contents.header
        now = Header.of(space, np.random.default_rng(0))
        return None if header is None else header.difference(now)

    def changes(self, now: Mapping[str, str]) -> list[str]:
        """Return the parts of a study's signature that were otherwise for some result."""
        signatures = [info_of(old.outcome).get(SIGNATURE, {}) for old in self.evaluations]
        signatures += [
            info_of(old.outcome).get(SIGNATURE, {}) | {"goal": now["goal"]} for old in self.refused
        ]
        return [p for p in _PARTS if any(p in s and s[p] != now.get(p) for s in signatures)]

    def awaits(self, x: Array) -> bool:
        """Return whether a run has asked for this point, and will write its result here."""
        return any(np.array_equal(x, awaited) for awaited in self._awaited.values())

    def mentions(self, folder: str) -> bool:
        """Return whether it has the result of a folder, even a failure that no longer counts."""
        return folder in self._folders

    def twin(self, study: StudyFile, x: Array, signature: Mapping[str, str]) -> Any:
        """Return the `info` of a point that gave the program the very same inputs, or None."""
        written = partial(_written, study)
        for old in self.evaluations[self._indexed :]:
            self._by_inputs.setdefault(written(old.x), []).append(old)
        self._indexed, alike = len(self.evaluations), self._by_inputs.get(written(x), [])
        if any(np.array_equal(x, old.x) for old in alike):
            return None  # the run repeats it on purpose, to check for an outage
        for old in alike:
            if info_of(old.outcome).get(SIGNATURE) == signature:
                return {**old.outcome.info, **old.outcome.outputs}
        return None

    def finished_cases(self, study: StudyFile, x: Array) -> dict[str, Finished]:
        """Return the cases that an earlier run has at this point, though it lacks others."""
        rows = [] if ONLY in study.cases else self.partial
        needed, written = set(study.targets.outputs), _written(study, x)
        return {
            case: finished
            for old in rows
            if _written(study, old.x) == written
            for case, finished in by_case(study, old.outcome, cases_in(old.outcome)).items()
            if not any(
                study.lacks(name, finished.outputs.get(output.name))
                for output in study.outputs
                if (name := in_case(output.name, case)) in needed
            )
        }

    def _start_from(self, contents: Contents) -> None:
        self._contents = contents
        self._indexed = 0
        self.run: str | None = None
        self.evaluations: list[Evaluation] = []
        self.partial: list[Evaluation] = []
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
                mention = outcome.error or str(info_of(outcome).get(FOLDER))
                self._folders.update(FOLDER_NAME.findall(mention))
        self.evaluations += [event.evaluation for event in evaluations(standing)]
        for event in standing:
            if isinstance(event, Ask):
                self._awaited[event.id] = event.x
            elif isinstance(event, Partial):
                self.partial.append(event.evaluation)
            elif isinstance(event, Refused):
                self._refused[event.id] = event.evaluation
            elif isinstance(event, Result | Cheaper | Cancel):
                self._awaited.pop(event.id, None)
                self._refused.pop(event.id, None)


def _written(study: StudyFile, x: Array) -> tuple[str, ...]:
    return tuple(study.inputs.as_written(study.values(x)))


def cases_in(outcome: Outcome, loads: Mapping[str, Label] | None = None) -> Cases:
    """Return the cases of an old evaluation, given what any later placeholders then were."""
    cases: Cases = info_of(outcome).get(CASES, NO_CASES)
    return {name: {**(loads or {}), **values} for name, values in cases.items()}


def by_case(study: Statement, outcome: Outcome, then: Cases) -> dict[str, Finished]:
    """Return what an evaluation has of today's cases, which are known by their values."""
    info, found = info_of(outcome), {}
    stored = {**info, **{name: values.tolist() for name, values in outcome.outputs.items()}}
    folders = info[FOLDER] if isinstance(info.get(FOLDER), Mapping) else {ONLY: info.get(FOLDER)}
    for case, values in study.cases.items():
        if (old := case_with(values, then)) is not None:
            names = {output.name: in_case(output.name, old) for output in study.outputs}
            outputs = {name: stored[key] for name, key in names.items() if key in stored}
            found[case] = Finished(outputs, folders.get(old))
    return found


def as_info(finished: Mapping[str, Finished]) -> dict[str, Any]:
    """Return the outputs and the folders of a point's cases, as its `info` has them."""
    outputs = {
        in_case(name, case): value
        for case, each in finished.items()
        for name, value in each.outputs.items()
    }
    folders = {case: each.folder for case, each in finished.items() if each.folder is not None}
    return outputs | ({FOLDER: folders.get(ONLY, folders)} if folders else {})


def failure_in(case: str) -> str:
    """Return how the cause of a failure in this case begins."""
    return "" if case == ONLY else f"In case {case}: "


def check_unchanged(study: StudyFile, now: Mapping[str, str], recorded: Recorded) -> None:
    """Refuse a journal whose results mean something else. Failures may be why the study changed."""
    if study.journal and (difference := recorded.difference(study.space)):
        raise ValueError(
            f"The variables have changed since {study.journal.name} was begun: {difference}. "
            f"{ways_on(study, study.journal)}"
        )
    if study.journal and (parts := recorded.changes(now)):
        raise ValueError(
            f"{_PARTS[parts[0]]} has changed since {study.journal.name} was begun, and one run "
            f"cannot mix the results. {ways_on(study, study.journal)}"
        )


def ways_on(study: StudyFile, journal: Path) -> str:
    """Return the advice for a study that no longer fits its journal."""
    return (
        "If the old outputs are still valid, run the command with --reuse: the present objective "
        "and limits are then applied to them, without new evaluations. Otherwise undo the change, "
        "or name a new journal. To reuse them from Python, name a new journal and add data = "
        f"{quoted(study.shown(journal))} too."
    )


def has_only_gained_aims(study: StudyFile, now: Mapping[str, str], recorded: Recorded) -> bool:
    """Return whether a study had no objective, and all that has changed is what it asks for."""
    worked = [info_of(old.outcome) for old in recorded.evaluations if not old.outcome.cause]
    if not recorded.changes(now) or {"inputs", "cases"} & {*recorded.changes(now)}:
        return False
    reading = study.reading([output.name for output in study.outputs])
    return not recorded.difference(study.space) and all(
        then.get("f") == "" and then.get("reading", reading) == reading
        for then in (info.get(SIGNATURE, {}) for info in worked)
    )


def outputs_in(info: Mapping[str, Any]) -> dict[str, float]:
    """Return the outputs in an evaluation's `info`."""
    return {name: value for name, value in info.items() if not name.startswith("_")}


def info_of(outcome: Outcome) -> Mapping[str, Any]:
    """Return an outcome's `info`, if that is by name."""
    return outcome.info if isinstance(outcome.info, Mapping) else {}
