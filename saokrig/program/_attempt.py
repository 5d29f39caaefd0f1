"""The evaluation of one point: a run of the program for each case, unless that is paid for already.

Earlier work is taken up only if it had the same inputs and belongs to the same run, and only
until the journal has it. So a retry, a repeat and a new run all really run the program. The journal
takes nothing of a point that has failed, so the cases that did work there wait for a retry.
"""

from collections.abc import Generator, Iterator, Mapping, Set
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from saokrig._arrays import Array
from saokrig.problem import SIGNATURE
from saokrig.program._inputs import digest
from saokrig.program._launch import Exit, Launch, Task, last_words, side_by_side
from saokrig.program._outputs import Reading, read_outputs, reported_failure
from saokrig.program._recorded import ROUNDED, Finished, Recorded, as_info, failure_in
from saokrig.program._study import StudyFile
from saokrig.program._supervisor import JOB
from saokrig.program._tickets import Notes, Ticket, discard_settled

CHECK = "check"  # stands for the run on the ticket of `saokrig run --check`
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
    reread: bool = False  # whether the folder is an earlier check's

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
        self._study, self._x, self._level = study, x, level
        self._signature = study.signature(hashes)
        self._jobs = {
            case: _Job(study, x, level, case, self._signature["inputs"]) for case in study.cases
        }

    def evaluate(self, caller: str, recorded: Recorded) -> dict[str, Any]:
        """Return the outputs as `info`, or raise. `caller` tells one `Program` from another."""
        study = self._study
        with recorded:
            discard_settled(study.folder, recorded.mentions)
            run = recorded.run if recorded.awaits(self._x) else None
            may_reuse = run is not None and not (study.options.get("noisy") or self._level)
            if may_reuse and (twin := recorded.twin(study, self._x, self._signature)):
                return {name: twin[name] for name in twin if name != ROUNDED} | self._rounded()
            finished = recorded.finished_cases(study, self._x) if may_reuse else {}
        jobs = {case: job for case, job in self._jobs.items() if case not in finished}

        def tasks(held: ExitStack) -> Iterator[Task]:
            for place, job in enumerate(jobs.values()):
                if place >= study.cases_at_once and any(each.cause for each in jobs.values()):
                    return  # the point has failed, so no case that is still queueing can help
                yield job.carry_out(run, caller, held)

        with ExitStack() as held:
            side_by_side(tasks(held), study.cases_at_once)
            if failed := {case: job for case, job in jobs.items() if job.cause}:
                for job in jobs.values():
                    job.give_up(run, caller)
                raise RuntimeError(self._cause(failed))
            finished |= {case: job.deliver(run, caller) for case, job in jobs.items()}
        info = as_info({case: finished[case] for case in study.cases})
        return info | study.notes() | {SIGNATURE: self._signature} | self._rounded()

    def check(self) -> dict[str, Findings]:
        """Return the findings of a trial, by case.

        The last trial's folder is read again if only the way to read it has changed.
        """
        study, found = self._study, dict[str, Findings]()
        with closing(Ticket.unattended(study.folder)) as tickets:
            for ticket in (ticket for ticket in tickets if ticket.notes.get("run") == CHECK):
                case = next((c for c, job in self._jobs.items() if job.work == ticket.work), None)
                job = None if case is None or case in found else self._jobs[case]
                if job is not None:
                    side_by_side([job.read_again(ticket, found)], 1)
                if job is None or case not in found:
                    ticket.discard()
        with ExitStack() as held:
            trials = [job.try_out(found, held) for c, job in self._jobs.items() if c not in found]
            side_by_side(trials, study.cases_at_once)
        return {case: found[case] for case in study.cases}

    def _cause(self, failed: Mapping[str, "_Job"]) -> str:
        """Name every folder that has failed, since that is how the journal settles its ticket."""
        (case, job), *others = failed.items()
        more = (f" {name} failed too: see {self._study.shown(o.folder)}." for name, o in others)
        return failure_in(case) + str(job.cause) + "".join(more)

    def _rounded(self) -> dict[str, Any]:
        seen = self._study.inputs.rounded(self._study.point(self._x))
        return {ROUNDED: seen} if seen else {}


class _Job:
    """One case of one point: a folder, its ticket, and a run of the program there.

    Attributes:
        work: A digest of all that the program is given. The other cases have no part in it.
    """

    _ticket: Ticket

    def __init__(self, study: StudyFile, x: Array, level: int, case: str, inputs: str) -> None:
        self._study, self._case, self._inputs = study, case, inputs
        self._values = study.values(x, level, case)
        self.work = digest([inputs, study.inputs.instance(self._values)], 24)
        self._reading = digest(study.outputs + [study.fails_on] * bool(study.fails_on), 8)
        self._result: dict[str, Any] = {}
        self._has_ticket = False

    @property
    def cause(self) -> str | None:
        """Why it has failed, if it has."""
        return self._result.get("cause")

    @property
    def folder(self) -> Path:
        return self._ticket.folder

    def carry_out(self, run: str | None, caller: str, held: ExitStack) -> Task:
        """Get the result onto a ticket, which stays locked for as long as `held`."""
        for ticket, is_new in held.enter_context(closing(self._tickets(run, caller))):
            self._ticket = ticket
            if ticket.notes.get("result", {}).get("reading") != self._reading:
                ending = yield ticket.folder, self._prepare(ticket) if is_new else None
                if ending is None:
                    # After a reboot or a signal, whatever the folder holds may be half written.
                    ticket.clear_folder()
                    ticket.discard()
                    continue
                ticket.note(result=self._as_result(self._findings(ticket, ending)))
            self._result, self._has_ticket = ticket.notes["result"], True
            return
        self._result = {"cause": f"{_CUT_OFF}, twice."}

    def deliver(self, run: str | None, caller: str) -> Finished:
        """Hand over the outputs. The ticket keeps a copy if a journal is about to take them."""
        if not (self._study.keep or self._ticket.notes.get("keep")):
            self._ticket.clear_folder()
        self._release(run, delivered_by=caller)
        return Finished(self._result["outputs"], self.folder.name)

    def give_up(self, run: str | None, caller: str) -> None:
        """End the work on a point that has failed. The folder is kept."""
        if self._has_ticket and self.cause:
            self._release(run, delivered_by=caller)
        elif self._has_ticket:
            self._release(run, told=True)  # it awaits a retry, and no interruption has left it

    def read_again(self, ticket: Ticket, found: dict[str, Findings]) -> Task:
        """Add the findings of an earlier trial, if only the way to read it has changed."""
        if ticket.notes["reading"] != self._reading and self._is_fresh(ticket):
            ending = yield ticket.folder, None
            if ending is not None:
                ticket.note(reading=self._reading)
                found[self._case] = self._findings(ticket, ending, reread=True)

    def try_out(self, found: dict[str, Findings], held: ExitStack) -> Task:
        """Add the findings of a new trial."""
        ticket = held.enter_context(Ticket.issue(self._study.folder, self.work))
        ticket.note(run=CHECK, reading=self._reading, env=self._study.inputs.env)
        ending = yield ticket.folder, self._prepare(ticket)
        if ending is None or ending.fault:
            ticket.discard()
        found[self._case] = self._findings(ticket, ending)

    def _release(self, run: str | None, **notes: Any) -> None:
        if run is None:
            self._ticket.discard()
        else:
            self._ticket.note(**notes)

    def _tickets(self, run: str | None, caller: str) -> Generator[tuple[Ticket, bool]]:
        """Yield the tickets of earlier work on this point, then new ones, and which they are."""

        def is_held_over(notes: Notes) -> bool:
            """A cluster's worker can outlive the optimizer that gave it this point."""
            return run is not None and notes.get("run") == run and notes["caller"] != caller

        with closing(Ticket.unattended(self._study.folder, self.work, is_held_over)) as tickets:
            for ticket in tickets:
                notes = ticket.notes
                if notes.get("run") == CHECK and self._is_fresh(ticket):
                    ticket.note(run=run, caller=caller, keep=True)
                # What this very caller has delivered may be on its way to the journal.
                if notes.get("run", "") == run and notes.get("delivered_by") != caller:
                    ticket.note(caller=caller)
                    yield ticket, False
        for _ in range(2):
            with Ticket.issue(self._study.folder, self.work) as ticket:
                ticket.note(run=run, caller=caller, inputs=self._inputs)
                yield ticket, True

    def _prepare(self, ticket: Ticket) -> Launch:
        """Fill the ticket's folder, and return what to start there."""
        study, inputs = self._study, self._study.inputs
        inputs.write(self._values, ticket.folder)
        command = inputs.command(self._values, ticket.folder)
        return Launch(self._values, command, inputs.env, inputs.stdin, study.timeout, study.written)

    def _findings(self, ticket: Ticket, ending: Exit | None, *, reread: bool = False) -> Findings:
        study, folder = self._study, ticket.folder
        readings = read_outputs(study.outputs, folder)
        reported = reported_failure(study.fails_on, folder)
        return Findings(folder, ending, readings, reported, study.targets.gradients.outputs, reread)

    def _as_result(self, found: Findings) -> dict[str, Any]:
        if found.fault is None:
            outputs = {name: r.value for name, r in found.readings.items() if r.value is not None}
            return {"reading": self._reading, "outputs": outputs}
        folder = self._study.shown(found.folder)
        cause = f"{found.fault}. See {folder}.{last_words(found.folder)}"
        return {"reading": self._reading, "cause": cause}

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
