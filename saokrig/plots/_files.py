"""Figures that go straight to a file, with no window and no pyplot state."""

from pathlib import Path

from matplotlib import rc_context
from matplotlib.figure import Figure

from saokrig._checks import check_writable


def check_destination(path: Path) -> None:
    """Refuse a path that a figure could not be saved to, before the work that it will show."""
    formats = Figure().canvas.get_supported_filetypes()
    if path.suffix.lower().lstrip(".") not in formats:
        raise ValueError(f"Cannot tell the format of {path}: end it in .png, .pdf or .svg.")
    check_writable(path)


def blank_figure(size: tuple[float, float] = (7, 4.5)) -> Figure:
    """Return a figure that pyplot does not know of."""
    return Figure(figsize=size, dpi=150, layout="constrained")


def save(figure: Figure, *paths: Path) -> None:
    """Save a figure in the format of each path."""
    with rc_context({"pdf.fonttype": 42, "ps.fonttype": 42}):  # journals refuse Type 3 fonts
        for path in paths:
            figure.savefig(path)
            figure.set_layout_engine("none")  # laying out again would double the time
