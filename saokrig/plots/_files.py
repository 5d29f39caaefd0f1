"""Figures that go straight to a file, with no window and no pyplot state."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure


def check_destination(path: Path) -> None:
    """Refuse a path that a figure could not be saved to, before the work that it will show."""
    formats = Figure().canvas.get_supported_filetypes()
    if path.suffix.lower().lstrip(".") not in formats:
        raise ValueError(f"Cannot tell the format of {path}: end it in .png, .pdf or .svg.")
    existed = path.exists()
    try:
        path.open("ab").close()
    except OSError as error:
        raise ValueError(f"Cannot write {path}: {error.strerror}.") from None
    if not existed:
        path.unlink()


@contextmanager
def axes_saved_to(path: Path) -> Iterator[Axes]:
    """Yield the axes of a new figure, and then save it."""
    figure = Figure(figsize=(7, 4.5), layout="constrained")
    yield figure.subplots()
    figure.savefig(path, dpi=150)
