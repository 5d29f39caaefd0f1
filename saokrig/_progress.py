"""The progress bar of a run or a study."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from scipy.optimize import OptimizeResult

from saokrig.run import Stated


@contextmanager
def progress_bar(
    show: bool | None, total: int | None, unit: str
) -> Iterator[Callable[[int, str], None] | None]:
    """Yield a function that shows a count and a remark on standard error, or None if quiet."""
    on_terminal = sys.stderr is not None and sys.stderr.isatty()
    if not (on_terminal if show is None else show):
        yield None
        return
    from rich import progress  # a quiet run never needs it
    from rich.console import Console

    with progress.Progress(
        progress.BarColumn(bar_width=None),
        progress.TextColumn("{task.completed}" + (f"/{total}" if total else "") + f" {unit}"),
        progress.TextColumn("{task.description}"),
        progress.TimeElapsedColumn(),
        console=Console(stderr=True),
        refresh_per_second=4,
        # rich prints captured output above the bar, on standard error: spare a redirected one.
        redirect_stdout=sys.stdout is not None and sys.stdout.isatty(),
    ) as bar:
        task = bar.add_task("", total=total)
        yield lambda count, remark: bar.update(task, completed=count, description=remark)


def summary(result: OptimizeResult) -> str:
    """Return the bar's remark on a run."""
    failed = result.history.failed.sum()
    if "explored" in result or "reliable" in result:
        return f"{failed} failed" * bool(failed)
    if "F" in result:
        found = f"{len(result.F)} on the front"
    else:
        found = f"best {Stated(result.history).objectives()[0].sign * result.fun:.7g}"
    return f"{found}  violation {result.maxcv:.2g}" + f"  {failed} failed" * bool(failed)
