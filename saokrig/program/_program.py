"""`Program`: a study file as a function, and as the options of a run."""

from collections.abc import Mapping
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any
from uuid import uuid4

from saokrig._arrays import Array
from saokrig._checks import MistakeError, warn_user
from saokrig.problem import Entry, PointLike
from saokrig.program._attempt import CHECK, Attempt
from saokrig.program._earlier import read_earlier, reuse_journal
from saokrig.program._launch import ending_in, is_running
from saokrig.program._recorded import Recorded, check_unchanged, has_only_gained_aims, ways_on
from saokrig.program._study import StudyFile
from saokrig.program._tickets import Ticket


class Program:
    """An external program as a function of x, run in a new folder for each evaluation.

    ``minimize_sao(program, program.bounds, **program.options)`` does what ``saokrig run`` does.
    With several objectives, call `minimize_pareto` in its place, and with tolerances
    `minimize_robust`.

    Args:
        path: A study file. Without one, paths are relative to the current directory.
        keys: The keys of a study file, which replace those in the file.

    Raises:
        ValueError: If the study has a mistake. The message names the key.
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
        return self._options() | self._study.under_scatter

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
                "The command or an input file has changed, and saokrig cannot check that the old "
                f"outputs are still valid. If they are not, delete {study.journal.name}."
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
        if taken_up or notes.get("run") == CHECK or "delivered_by" in notes:
            continue
        if is_running(ticket.folder):
            running.append(str(study.shown(ticket.folder)))
        elif "told" not in notes and ending_in(ticket.folder) is not None:
            finished.append(str(study.shown(ticket.folder)))
            ticket.note(told=True)
    for folders, state in ((running, "are still running"), (finished, "have finished")):
        if folders:
            warn_user(
                f"Programs of an interrupted run {state}, in {', '.join(folders)}. The study or "
                "its journal has changed since, so their results are used only if you undo that "
                "change." + " To end one, delete its folder." * (folders is running)
            )
