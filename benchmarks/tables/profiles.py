"""Draws the data profiles: the share of targets met against the evaluations spent."""

from pathlib import Path

import numpy as np

from benchmarks.solvers import SOLVERS
from benchmarks.suites import SUITES, budget, complete

FIGURE = Path(__file__).parents[2] / "docs" / "images" / "profiles.png"
_STYLE_OF = {"saokrig": "auto", "COBYQA": "cobyqa", "SLSQP": "slsqp"}  # as in any study's plots


def curves(rows: list[dict], suite: str) -> dict[str, np.ndarray]:
    """Return the mean profile of each solver that has one for every run of the suite."""
    return {
        name: np.array([run["profile"].split() for run in runs], dtype=float).mean(axis=0) / 100
        for name in SOLVERS
        if (runs := complete(rows, name, suite)) and all(run.get("profile") for run in runs)
    }


def left_out(rows: list[dict]) -> str:
    """Return a sentence on the solvers that have scores but no curve, if there are any."""
    drawn = {suite: curves(rows, suite) for suite in SUITES}
    suites = {
        name: [f"`{s}`" for s in SUITES if complete(rows, name, s) and name not in drawn[s]]
        for name in SOLVERS
    }
    listed = "; ".join(f"{name} on {', '.join(own)}" for name, own in suites.items() if own)
    if not listed:
        return "Every solver with a score has a curve."
    return f"Left out, since their stored runs hold no profile: {listed}."


def draw(rows: list[dict], path: Path = FIGURE) -> None:
    # Loaded late, so as not to count in the peak memory of the runs.
    from matplotlib.lines import Line2D

    from saokrig.plots._files import blank_figure
    from saokrig.plots._style import line_styles

    lines = line_styles([_STYLE_OF.get(name, name) for name in SOLVERS])
    styles = {name: lines[_STYLE_OF.get(name, name)] for name in SOLVERS}
    figure = blank_figure((13, 5.8))
    figure.get_layout_engine().set(hspace=0.08)
    *panels, spare = figure.subplots(2, len(SUITES) // 2 + 1).flat
    for suite, ax in zip(SUITES, panels, strict=False):
        end = budget(suite, 2) / (3 if suite == "fits" else 2)  # a fit's goes by d + 1
        for name, shares in reversed(curves(rows, suite).items()):  # ours on top
            ax.plot(np.linspace(0, end, len(shares) + 1)[1:], shares, **styles[name])
        ax.set(title=suite, xlim=(0, end), ylim=(0, None))
        ax.spines[["top", "right"]].set_visible(False)
        ax.locator_params(axis="y", nbins=5, steps=[1, 2, 5, 10])
        ax.grid(color="0.92")
    handles = [Line2D([], [], label=name, **style) for name, style in styles.items()]
    spare.legend(handles=handles, loc="center", frameon=False, handlelength=4)
    spare.set_axis_off()
    figure.supxlabel("Evaluations per variable")
    figure.supylabel("Share of targets met")
    figure.savefig(path, dpi=90)
