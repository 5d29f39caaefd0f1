"""`compare`: runs solvers on problems over seeds."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager
from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from saokrig._checks import as_amount, as_count, check_callable, check_choice, check_limit
from saokrig._progress import progress_bar
from saokrig.evaluation import Lost, Parcel, run_jobs
from saokrig.studies._folder import Folder, Index
from saokrig.studies._job import Job, pose, probed, read_problem
from saokrig.studies._solvers import FOR_FRONTS, SOLVERS, solver_name
from saokrig.studies._study import SOLVED_TOL, Results
from saokrig.studies._task import Solver
from saokrig.studies.problems import Problem

_MOST_RUNS = 100_000


class Study(Results):
    """The results of a comparison of solvers, as `compare` and `load_study` return them.

    A run's *error* is its best feasible f minus the optimum. For a problem with constraints, that
    is divided by the optimum's magnitude. If `f_opt` is unknown, the best f of the comparison is
    used instead. With several objectives, the error is the fraction by which the run's hypervolume
    falls short of the hypervolume of all runs together.

    Attributes:
        problems, solvers: Their labels.
        seeds: The seeds.
        runs: Every `Run` that has ended.
    """

    def report(self, folder: str | PathLike[str], tol: float = SOLVED_TOL) -> Path:
        """Write the figures, table.csv and a self-contained report.html, and return its path.

        They go into `folder`. A run is solved if its error is <= `tol`.
        """
        from saokrig.studies._report import write_report  # matplotlib is slow to load

        return write_report(self, Path(folder).expanduser(), as_amount("tol", tol))


def compare(
    problems: Any,
    solvers: str | Solver | Iterable[str | Solver] | Mapping[str, str | Solver],
    *,
    seeds: int | Iterable[int] = 10,
    max_evals: int | Callable[[int], int] | None = None,
    restart: bool = False,
    feasibility_tol: float = 1e-6,
    workers: int = 1,
    out: str | PathLike[str] | None = None,
    retry_failed: bool = False,
    progress: bool | None = None,
) -> Study:
    """Run every solver on every problem from every seed, and return the results.

    Args:
        problems: A list of `Problem` objects, pymoo problems, and names from `problem_names` or
            such as "pymoo:g6"; or a dict of them by label.
        solvers: A list of callables that take a `Task`, and names: "auto", "sao-krig",
            "sao-pr", "mm-krig", "cobyqa", "slsqp", "differential-evolution", "pymoo-ga",
            "pymoo-de", "pymoo-cma-es" and "pymoo-nsga2"; or a dict of them by label. The first
            and the last take several objectives too.
        seeds: The seeds, or their number.
        max_evals: Each run's budget, or a function of the number d of free variables that
            gives it. The default is 100 (d + 1).
        restart: Whether a solver that stops early starts again from a random point.
        feasibility_tol: The absolute violation up to which a point counts as feasible.
        workers: The number of processes. With 1, the runs take place in this one.
        out: A folder that records each evaluation as soon as it ends. Calling again resumes from
            there, with more problems, solvers or seeds if you like.
        retry_failed: Whether to redo the stored runs in which evaluations failed, as after an
            outage. Evaluations that succeeded are not repeated.
        progress: Whether to show a progress bar; by default, on a terminal only.

    Returns:
        A `Study`. A solver that crashes ends only its own run, which says so in `error`.
        A `KeyboardInterrupt` has the finished runs as `.result`.
    """
    check_choice("restart", restart, (True, False))
    check_choice("retry_failed", retry_failed, (True, False))
    check_choice("progress", progress, (None, True, False))
    workers, tol = as_count("workers", workers), as_amount("feasibility_tol", feasibility_tol)
    posed = _by_label(problems, "problem", read_problem, lambda problem: problem.name)
    given = _by_label(solvers, "solver", _checked_solver, _solver_label)
    wanted = Index(solvers={k: solver_name(v) for k, v in given.items()}, seeds=_read_seeds(seeds))
    check_limit(len(posed) * len(given) * len(wanted.seeds), _MOST_RUNS, "runs")
    for name, problem in posed.items():
        with _blamed_on(name):
            wanted.setups[name] = pose(name, problem, max_evals, tol, restart=restart)
            unfit = {*wanted.solvers.values()} - {None, *FOR_FRONTS}
            for solver in sorted(map(str, unfit)) if problem.objectives > 1 else ():
                raise ValueError(f"{solver} takes one objective. Use {' or '.join(FOR_FRONTS)}.")
    for label, thing in (*posed.items(), *given.items()) if workers > 1 else ():
        Parcel(thing, repr(label)).pack()
    callables = {k: SOLVERS.get(wanted.solvers[k] or "", entry) for k, entry in given.items()}

    with ExitStack() as stack:
        path = stack.enter_context(TemporaryDirectory()) if out is None else out
        folder = Folder(Path(path).expanduser().absolute())
        stack.enter_context(folder.claimed())
        _enter(wanted, posed, folder)
        shared = folder, wanted.seeds[0], retry_failed
        jobs = (
            Job(key, posed[key.problem], wanted.setups[key.problem], callables[key.solver], *shared)
            for key in wanted.run_keys()
        )
        try:
            _carry_out(list(filter(_is_due, jobs)), workers, progress)
        except KeyboardInterrupt as interrupt:
            interrupt.result = _read(folder, wanted)  # type: ignore[attr-defined]
            raise
        return _read(folder, wanted)


def load_study(folder: str | PathLike[str]) -> Study:
    """Return all the runs that have ended in a `folder` of `compare`. This executes no code."""
    stored = Folder(Path(folder).expanduser())
    if (index := stored.read_index()) is None:
        raise ValueError(f"{folder} holds no comparison: it has no study.json.")
    return _read(stored, index)


def _enter(wanted: Index, problems: Mapping[str, Problem], folder: Folder) -> None:
    """Add the comparison to the folder's index, with a probe of each new problem."""
    stored = folder.read_index() or Index()
    wanted.check_agrees_with(stored, folder.path)
    stored.solvers |= wanted.solvers
    stored.seeds = list(dict.fromkeys(stored.seeds + wanted.seeds))
    for name, problem in problems.items():
        if name not in stored.setups:
            with _blamed_on(name):
                stored.setups[name] = probed(wanted.setups[name], problem, wanted.seeds[0])
        wanted.setups[name] = stored.setups[name]
        folder.write_index(stored)


def _is_due(job: Job) -> bool:
    """Return whether a run has not ended, was cut short by a crash, or has failures to retry."""
    if (run := job.folder.read_run(job.key, job.setup)) is None:
        return True
    cut_short = run.error is not None and len(run.history) < job.setup.max_evals
    return cut_short or (job.retry_failed and bool(run.history.failed.any()))


def _carry_out(jobs: Sequence[Job], workers: int, progress: bool | None) -> None:
    with (
        progress_bar(progress if jobs else False, len(jobs), "runs") as show,
        closing(run_jobs(jobs, workers)) as ended,
    ):
        for count, (job, value) in enumerate(ended, start=1):
            if isinstance(value, Lost):
                job.record_death()
            if show is not None:
                show(count, "")


def _read(folder: Folder, index: Index) -> Study:
    runs = (folder.read_run(key, index.setups[key.problem]) for key in index.run_keys())
    return Study(index, [run for run in runs if run is not None])


def _by_label(
    entries: Any, kind: str, read: Callable[[Any], Any], label_of: Callable[[Any], object]
) -> dict[str, Any]:
    """Return one entry, a list or a dict of them, as a dict."""
    if isinstance(entries, Mapping):
        pairs = [(str(label), read(entry)) for label, entry in entries.items()]
    else:
        several = isinstance(entries, Iterable) and not isinstance(entries, str)
        pairs = [(str(label_of(e)), e) for e in map(read, entries if several else [entries])]
    labels = [label for label, _ in pairs]
    if not labels or not all(labels):
        raise ValueError(f"A comparison needs at least one {kind}, and each needs a name.")
    if twice := next((label for label in labels if labels.count(label) > 1), None):
        raise ValueError(f"Two {kind}s are named {twice!r}. Give a dict of them by label.")
    return dict(pairs)


def _checked_solver(entry: Any) -> Any:
    if solver_name(entry) is None:
        check_callable(entry, f"The solver {_solver_label(entry)!r}", "a Task")
    return entry


def _solver_label(entry: Any) -> str:
    return solver_name(entry) or str(getattr(entry, "__name__", type(entry).__name__))


def _read_seeds(seeds: Any) -> list[int]:
    if isinstance(seeds, str) or not isinstance(seeds, Iterable):
        check_limit(count := as_count("seeds", seeds), _MOST_RUNS, "seeds")
        return list(range(count))
    listed = [as_count("Each seed", seed, least=0) for seed in seeds]
    if not listed or len(set(listed)) < len(listed):
        raise ValueError(f"seeds must hold at least one seed, and none twice, not {listed}.")
    return listed


@contextmanager
def _blamed_on(problem: str) -> Iterator[None]:
    try:
        yield
    except (TypeError, ValueError) as error:
        kind = TypeError if isinstance(error, TypeError) else ValueError
        raise kind(f"Problem {problem!r}: {error}") from error.__cause__
