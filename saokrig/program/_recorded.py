"""What a study's journal and its earlier data already hold. Nothing here writes."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from saokrig._arrays import Array
from saokrig.problem import Outcome, read_data
from saokrig.program._keys import blame
from saokrig.program._study import StudyFile
from saokrig.run import (
    Ask,
    Cancel,
    Contents,
    Refused,
    Result,
    evaluations,
    in_force,
    is_journal,
    read_journal,
)

FOLDER, SIGNATURE = "_folder", "_study"  # keys of `info`, beside the outputs
_PARTS = {
    "inputs": "The command, a template or another input file",
    "reading": "The way to read an output",
    "goal": "The objective or a limit",
}


class Recorded:
    """A journal as it stands, which may be absent.

    Attributes:
        run: What tells this run from any other at the same path: when it first asked for a point.
        evaluations: Those that count.
        refused: Those that may yet, once the goal is mended.
    """

    def __init__(self, path: Path | None) -> None:
        contents = read_journal(path) if path and path.exists() else Contents()
        self.header, events = contents.header, contents.events
        self.run = next((repr(event.time) for event in events if isinstance(event, Ask)), None)
        standing = in_force(events)
        self.evaluations = [event.evaluation for event in evaluations(standing)]
        settled = {event.id for event in standing if isinstance(event, Result | Cancel)}
        self._awaited = [e.x for e in standing if isinstance(e, Ask) and e.id not in settled]
        self.refused = [
            e.evaluation for e in standing if isinstance(e, Refused) and e.id not in settled
        ]
        outcomes = [event.evaluation.outcome for event in events if isinstance(event, Result)]
        self._mentions = "\n".join(o.error or str(_info(o).get(FOLDER)) for o in outcomes)

    def awaits(self, x: Array) -> bool:
        """Return whether a run has asked for this point, and will write its result here."""
        return any(np.array_equal(x, awaited) for awaited in self._awaited)

    def mentions(self, folder: str) -> bool:
        """Return whether it has the result of a folder, even a failure that no longer counts."""
        return folder in self._mentions

    def twin(self, study: StudyFile, x: Array, signature: Mapping[str, str]) -> Any:
        """Return the `info` of a point that gave the program the very same inputs, or None."""
        if any(np.array_equal(x, old.x) for old in self.evaluations):
            return None  # the run repeats it on purpose, to check for an outage
        wanted = study.inputs.as_written(study.values(x))
        for old in self.evaluations:
            if _info(old.outcome).get(SIGNATURE) == signature and (
                study.inputs.as_written(study.values(old.x)) == wanted
            ):
                return {**old.outcome.info, **old.outcome.outputs}
        return None


def check_unchanged(study: StudyFile) -> None:
    """Refuse a journal whose results mean something else. Failures may be why the study changed."""
    now, recorded = study.signature(), Recorded(study.journal)
    signatures = [_info(old.outcome).get(SIGNATURE, {}) for old in recorded.evaluations]
    signatures += [
        _info(old.outcome).get(SIGNATURE, {}) | {"goal": now["goal"]} for old in recorded.refused
    ]
    for then in signatures:
        for part, subject in _PARTS.items():
            if study.journal and then.get(part, now[part]) != now[part]:
                raise ValueError(
                    f"{subject} has changed since {study.journal.name} was begun, and one run "
                    "cannot mix the results. Undo the change, or name a new journal. If the old "
                    f"outputs still hold, add data = '{study.journal}': they then cost nothing, "
                    "and are judged by the present objective and limits."
                )


def read_earlier(study: StudyFile) -> tuple[Array, list[object]] | None:
    """Return the study's `data` for `minimize_sao`. It holds outputs, not f, g and h."""
    if study.data is None:
        return None
    with blame("data"):
        if is_journal(path := study.data["table"]):
            rows = _from_journal(study, Recorded(path))
        else:
            rows = _from_table(study, study.data)
    now = study.signature()
    signature = {SIGNATURE: {"f": now["f"], "goal": now["goal"]}}  # its inputs are not known
    X = np.reshape([x for x, _ in rows], (-1, len(study.bounds)))
    return X, [
        RuntimeError(outputs.removeprefix("RuntimeError: "))
        if isinstance(outputs, str)
        else study.returned({**outputs, **signature})
        for _, outputs in rows
    ]


# Each row is a point, and its outputs or else its cause of failure.
_Rows = list[tuple[Array, Mapping[str, Any] | str]]


def _from_table(study: StudyFile, data: Mapping[str, Any]) -> _Rows:
    for name in study.targets.axes.keys() & study.targets.outputs:
        raise ValueError(f"A table cannot hold the curve {name}. Give an earlier journal.")
    objective, *others = study.targets.outputs
    table = read_data({**data, "f": objective, "g": others, "h": []}, study.space)
    return [(r.x, r.outcome.cause or {objective: r.outcome.f, **r.outcome.g}) for r in table]


def _from_journal(study: StudyFile, recorded: Recorded) -> _Rows:
    names = [variable.name for variable in recorded.header.variables] if recorded.header else []
    if set(names) != set(study.space.names):
        raise ValueError(f"That journal has the variables {names}, not {list(study.space.names)}.")
    order = [names.index(name) for name in study.space.names]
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
        rows.append((old.x[order], (old.outcome.cause or "") if missing else outputs))
    return rows


def outputs_in(info: Mapping[str, Any]) -> dict[str, float]:
    """Return the outputs in an evaluation's `info`."""
    return {name: value for name, value in info.items() if name not in (FOLDER, SIGNATURE)}


def _info(outcome: Outcome) -> Mapping[str, Any]:
    return outcome.info if isinstance(outcome.info, Mapping) else {}
