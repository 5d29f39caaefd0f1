"""`Program`: a study file as a function, which runs the program unless that is paid for already.

Earlier work is taken up only if it had the same inputs and belongs to the same run, and only
until the journal has it. So a retry, a repeat and a new run all really run the program.
"""

from collections.abc import Generator, Mapping, Set
from contextlib import closing, suppress
from dataclasses import dataclass
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any
from uuid import uuid4

from saokrig._arrays import Array
from saokrig._checks import MistakeError, warn_user
from saokrig.problem import SIGNATURE, Entry, PointLike
from saokrig.program._earlier import read_earlier, reuse_journal
from saokrig.program._inputs import digest
from saokrig.program._launch import Exit, Launch, is_running, last_words, launch, rejoin
from saokrig.program._outputs import Reading, read_outputs, reported_failure
from saokrig.program._recorded import (
    FOLDER,
    ROUNDED,
    Recorded,
    check_unchanged,
    has_only_gained_aims,
    ways_on,
)
from saokrig.program._study import StudyFile
from saokrig.program._supervisor import JOB
from saokrig.program._tickets import Notes, Ticket, discard_settled

_CHECK = "check"  # stands for the run on the ticket of `saokrig run --check`
_LOGS = (".log", ".out", ".err")  # where a shell or a scheduler may be putting our own output
_CUT_OFF = "The program was ended from outside"


@dataclass(frozen=True)
class Findings:
    """How the program ended in a folder, and what it left there."""

    folder: Path
    ending: Exit | None
    readings: dict[str, Reading]
    reported: str | None  # a failure, by the program's own words
    optional: Set[str]  # the outputs that it can do without

    @property
    def fault(self) -> str | None:
        """Why the evaluation failed, or None."""
        missing = (
            f"No {name}: {r.remark}"
            for name, r in self.readings.items()
            if r.value is None and name not in self.optional
        )
        if self.ending is None:
            return _CUT_OFF
        return self.ending.fault or self.reported or next(missing, None)


class Attempt:
    """The evaluation of one point."""

    def __init__(
        self, study: StudyFile, x: Array, hashes: Mapping[Path, str] | None = None, level: int = 0
    ) -> None:
        self._study, self._x, self._values, self._level = study, x, study.values(x, level), level
        self._signature = study.signature(hashes)
        self._work = digest([self._signature["inputs"], study.inputs.instance(self._values)], 24)
        self._reading = digest(study.outputs + [study.fails_on] * bool(study.fails_on), 8)

    def evaluate(self, caller: str, recorded: Recorded) -> dict[str, Any]:
        """Return the outputs as `info`, or raise. `caller` tells one `Program` from another."""
        study = self._study
        with recorded:
            discard_settled(study.folder, recorded.mentions)
            run = recorded.run if recorded.awaits(self._x) else None
            may_reuse = run is not None and not (study.options.get("noisy") or self._level)
            if may_reuse and (twin := recorded.twin(study, self._x, self._signature)):
                return {name: twin[name] for name in twin if name != ROUNDED} | self._rounded()
        with closing(self._tickets(run, caller)) as tickets:
            for ticket, is_new in tickets:
                if ticket.notes.get("result", {}).get("reading") == self._reading:
                    break
                ending = self._launch(ticket) if is_new else rejoin(ticket.folder)
                if ending is not None:
                    ticket.note(result=self._result(self._findings(ticket, ending)))
                    break
                # After a reboot or a signal, whatever the folder holds may be half written.
                ticket.clear_folder()
                ticket.discard()
            else:
                raise RuntimeError(f"{_CUT_OFF}, twice.")
            return self._deliver(ticket, run, caller)

    def check(self) -> tuple[Findings, bool]:
        """Return the findings of a trial, and whether they are from the last trial's folder.

        That is read again if only the way to read it has changed.
        """
        with closing(Ticket.unattended(self._study.folder)) as tickets:
            for ticket in (ticket for ticket in tickets if ticket.notes.get("run") == _CHECK):
                rereading = ticket.work == self._work and ticket.notes["reading"] != self._reading
                if rereading and self._is_fresh(ticket) and (ending := rejoin(ticket.folder)):
                    ticket.note(reading=self._reading)
                    return self._findings(ticket, ending), True
                ticket.discard()
        with Ticket.issue(self._study.folder, self._work) as ticket:
            ticket.note(run=_CHECK, reading=self._reading, env=self._study.inputs.env)
            ending = self._launch(ticket)
            if ending is None or ending.fault:
                ticket.discard()
            return self._findings(ticket, ending), False

    def _tickets(self, run: str | None, caller: str) -> Generator[tuple[Ticket, bool]]:
        """Yield the tickets of earlier work on this point, then new ones, and which they are."""

        def is_held_over(notes: Notes) -> bool:
            """A cluster's worker can outlive the optimizer that gave it this point."""
            return run is not None and notes.get("run") == run and notes["caller"] != caller

        with closing(Ticket.unattended(self._study.folder, self._work, is_held_over)) as tickets:
            for ticket in tickets:
                notes = ticket.notes
                if notes.get("run") == _CHECK and self._is_fresh(ticket):
                    ticket.note(run=run, caller=caller, keep=True)
                # What this very caller has delivered may be on its way to the journal.
                if notes.get("run", "") == run and notes.get("delivered_by") != caller:
                    ticket.note(caller=caller)
                    yield ticket, False
        for _ in range(2):
            with Ticket.issue(self._study.folder, self._work) as ticket:
                ticket.note(run=run, caller=caller, inputs=self._signature["inputs"])
                yield ticket, True

    def _launch(self, ticket: Ticket) -> Exit | None:
        study, inputs = self._study, self._study.inputs
        inputs.write(self._values, ticket.folder)
        command = inputs.command(self._values, ticket.folder)
        job = Launch(self._values, command, inputs.env, inputs.stdin, study.timeout, study.written)
        return launch(job, ticket.folder)

    def _findings(self, ticket: Ticket, ending: Exit | None) -> Findings:
        study, folder = self._study, ticket.folder
        readings = read_outputs(study.outputs, folder)
        return Findings(
            folder,
            ending,
            readings,
            reported_failure(study.fails_on, folder),
            study.targets.gradients.outputs,
        )

    def _result(self, found: Findings) -> dict[str, Any]:
        if found.fault is None:
            outputs = {name: r.value for name, r in found.readings.items() if r.value is not None}
            return {"reading": self._reading, "outputs": outputs}
        folder = self._study.shown(found.folder)
        cause = f"{found.fault}. See {folder}.{last_words(found.folder)}"
        return {"reading": self._reading, "cause": cause}

    def _deliver(self, ticket: Ticket, run: str | None, caller: str) -> dict[str, Any]:
        """Hand over the result. The ticket keeps a copy if a journal is about to take it."""
        result = ticket.notes["result"]
        if "outputs" in result and not (self._study.keep or ticket.notes.get("keep")):
            ticket.clear_folder()
        if run is None:
            ticket.discard()
        else:
            ticket.note(delivered_by=caller)
        if "cause" in result:
            raise RuntimeError(result["cause"])
        notes = {FOLDER: ticket.folder.name, **self._study.notes(), SIGNATURE: self._signature}
        return {**result["outputs"], **notes, **self._rounded()}

    def _rounded(self) -> dict[str, Any]:
        return {ROUNDED: seen} if (seen := self._study.inputs.rounded(self._values)) else {}

    def _is_fresh(self, ticket: Ticket) -> bool:
        """Whether nothing beside the study file was edited after a trial, as much often is."""
        study = self._study
        if ticket.notes.get("env") != study.inputs.env:
            return False
        ours = [path.name for path in (study.path, study.journal, study.folder) if path]
        ours += ["__pycache__"]
        with suppress(OSError):
            began = (ticket.folder / JOB).stat().st_mtime_ns
            beside = (
                path
                for path in study.home.iterdir()
                if path.name not in ours and path.suffix not in (*_LOGS, ".lock")
            )
            return all(path.stat().st_mtime_ns <= began for path in beside)
        return False


class Program:
    """An external program as a function of x, which runs it in a folder of its own.

    ``minimize_sao(program, program.bounds, **program.options)`` does what ``saokrig run`` does.
    With several objectives, call `minimize_pareto` in its place.

    Args:
        path: A study file. Without one, paths start at the current directory.
        keys: The keys of a study file, which replace those in the file.

    Raises:
        ValueError: For a mistake, with its key.
    """

    def __init__(self, path: str | PathLike[str] | None = None, /, **keys: Any) -> None:
        self._study = StudyFile(keys, None) if path is None else StudyFile.read(Path(path), **keys)
        self._identity = uuid4().hex  # which its copies in worker processes share
        self._recorded, self._hashes = Recorded(self._study.journal), self._study.inputs.hashes()

    @property
    def bounds(self) -> tuple[Entry, ...]:
        """The variables, in the order of x."""
        return self._study.bounds

    @property
    def options(self) -> dict[str, Any]:
        """The study's keyword arguments of `minimize_sao`: its start, budget, journal and so on.

        Raises:
            ValueError: If the study has changed since its journal was begun.
        """
        self._study.check_objective()
        return self._options()

    def _reuse(self, values: Mapping[str, Any]) -> Path | None:
        """Go on from the journal's outputs, if the study has changed. Return the old journal."""
        study = self._study
        with self._recorded as recorded:
            changes = recorded.changes(study.signature())
            if study.journal is None or not (changes or recorded.difference(study.space)):
                return None
        kept = reuse_journal(study, study.journal, values)
        self._recorded = Recorded(study.journal)
        if "inputs" in changes:
            warn_user(
                "The command or an input file has changed, so only you can tell that the old "
                f"outputs still hold. If they do not, delete {study.journal.name}."
            )
        return kept

    def _options(self) -> dict[str, Any]:
        study, hashes = self._study, self._study.inputs.hashes()
        with self._recorded as recorded:
            gained = has_only_gained_aims(study, signature := study.signature(hashes), recorded)
        if gained:
            self._reuse({})
        with self._recorded as recorded:
            _tell_of_leftovers(study, signature, recorded.run)
            check_unchanged(study, signature, recorded)
            can_start = study.data or recorded.began_with_results
        self._hashes = hashes
        # The middle of the box may break a known limit, and the search finds a better one itself.
        needs_start = not (can_start or "known_constraints" in study.options)
        x0 = study.start.copy() if study.has_start or needs_start else None
        own: dict[str, Any] = {"x0": x0, "journal": study.journal, "data": read_earlier(study)}
        if cheaper := [
            (partial(self._at, k), each.cost) for k, each in enumerate(study.levels) if k
        ]:
            own["cheaper"] = cheaper
        return own | study.options | ({"goal": study.targets.goal} if study.targets.goal else {})

    def __call__(self, x: PointLike) -> Any:
        """Return a `Response` at x, with f negated if it is maximized, and the outputs as info.

        A study that has curves, formulas or a fit returns its outputs by name instead, and has a
        `goal` among its `options`.

        Raises:
            RuntimeError: If the program fails, or an output cannot be read. The folder is kept.
            ValueError: If an input file has changed while a run with a journal goes on.
        """
        return self._at(0, x)

    def _at(self, level: int, point: PointLike) -> Any:
        x = self._study.space.point(point, "x")
        attempt = Attempt(self._study, x, self._present_hashes(x), level)
        return self._study.returned(attempt.evaluate(self._identity, self._recorded))

    def _present_hashes(self, x: Array) -> dict[Path, str]:
        """Return those of the input files, unless a change would mix two models in a journal."""
        study = self._study
        try:
            hashes = study.inputs.hashes()
        except OSError as error:
            raise MistakeError(
                f"Cannot read {error.filename} any more: {error.strerror}."
            ) from None
        if edited := [str(study.shown(p)) for p in hashes if hashes[p] != self._hashes[p]]:
            change = f"{', '.join(edited[:5])} has changed"
            with self._recorded as recorded:
                if study.journal and recorded.awaits(x):
                    raise MistakeError(
                        f"{change} during the run, which has stopped so as not to mix the results. "
                        f"Nothing is lost. {ways_on(study, study.journal)}"
                    )
            warn_user(f"{change}, so the results from now on may not agree with earlier ones.")
            self._hashes = hashes
        return hashes


def _tell_of_leftovers(study: StudyFile, signature: Mapping[str, str], run: str | None) -> None:
    """Warn of the programs of a killed run that this one will not take up."""
    running, finished, inputs = [], [], signature["inputs"]
    for ticket in Ticket.unattended(study.folder):
        notes = ticket.notes
        taken_up = notes.get("run") == run and notes.get("inputs", inputs) == inputs
        if taken_up or notes.get("run") == _CHECK or "delivered_by" in notes:
            continue
        if is_running(ticket.folder):
            running.append(str(study.shown(ticket.folder)))
        elif "told" not in notes and rejoin(ticket.folder) is not None:
            finished.append(str(study.shown(ticket.folder)))
            ticket.note(told=True)
    for folders, state in ((running, "are still running"), (finished, "have finished")):
        if folders:
            warn_user(
                f"Programs of an interrupted run {state}, in {', '.join(folders)}. The study or "
                "its journal has changed since, so their results count only if that is undone."
                + " To end one, delete its folder."
                * (folders is running)
            )
