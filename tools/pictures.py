"""Draws the manual's pictures into docs/images: python -m tools.pictures [NAME ...]

Most pictures come from the pages themselves. A page's code blocks run in order, and each link to
a picture gets the last figure that they have drawn. The other pictures have a function here.
"""

import io
import re
import shutil
import subprocess
import sys
from argparse import ArgumentParser
from collections.abc import Callable, Iterator
from contextlib import chdir, redirect_stdout
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from matplotlib import pyplot
from matplotlib.figure import Figure
from PIL import Image
from scipy.stats import norm

from saokrig import minimize_sao
from saokrig.plots import blank_figure, plot_predictions, plot_regions, plot_spread
from saokrig.plots._style import BLACK, BLUE, GREY, RED, SKY
from saokrig.surrogates import Z_95, Kriging

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"
IMAGES = DOCS / "images"
GALLERY = DOCS / "reference" / "plots.md"  # its ```py blocks are too slow for the tests
DPI = 100
OF_THE_BENCHMARKS = {"profiles"}

# For a page that shows a picture without the call that draws it. Each gets the page's variables.
FROM_VARIABLES: dict[str, Callable[[dict[str, Any]], object]] = {
    "spread": lambda names: plot_spread(names["result"]),
    "validation": lambda names: plot_predictions(names["model"]),
}

_PART = re.compile(r"^```(\w*)\n(.*?)^```|!\[[^\]]*\]\([./]*images/([\w-]+)\.png\)", re.S | re.M)


def how_kriging() -> Image.Image:
    """Six evaluations of Forrester's function, their kriging model, and the next point."""

    def fun(x: Any) -> Any:
        return (6 * x - 2) ** 2 * np.sin(12 * x - 4)

    X, grid = np.linspace(0, 1, 6), np.linspace(0, 1, 401)
    model = Kriging(nugget=0)
    mean, std = model.fit(X[:, None], fun(X)).predict(grid[:, None], return_std=True)
    z = (fun(X).min() - mean) / std
    improvement = std * (z * norm.cdf(z) + norm.pdf(z))
    chosen = improvement.argmax()

    figure = blank_figure((7.5, 5))
    top, below = figure.subplots(2, sharex=True, height_ratios=[3, 1])
    top.plot(X, fun(X), "o", color=BLACK, zorder=3, clip_on=False, label="evaluations")
    top.plot(grid, mean, color=BLUE, linewidth=2, label="prediction of the model")
    band = mean - Z_95 * std, mean + Z_95 * std
    top.fill_between(grid, *band, color=SKY, alpha=0.3, linewidth=0, label="95% uncertainty band")
    top.plot(grid, fun(grid), "--", color=GREY, label="true function, unknown to the model")
    below.fill_between(grid, improvement, color=RED, alpha=0.25, linewidth=0)
    below.plot(grid[chosen], improvement[chosen], "v", color=RED)
    for ax in (top, below):
        ax.axvline(grid[chosen], color=RED, linestyle=":", label="next point to evaluate")
    top.set(ylabel="objective", xlim=(0, 1))
    top.legend(loc="upper center", ncols=2, framealpha=1, edgecolor="none")
    below.set(xlabel="variable", ylabel="expected\nimprovement", ylim=(0, 1.2 * improvement.max()))
    return rendered(figure)


def how_trust_region() -> Image.Image:
    """The first 25 evaluations of a run in a curved valley."""

    def valley(v: dict[str, float]) -> float:
        return (1 - v["x"]) ** 2 + 10 * (v["y"] - v["x"] ** 2) ** 2

    bounds = {"x": (-2, 2), "y": (-1, 3)}
    result = minimize_sao(valley, bounds, x0={"x": -1.2, "y": 1}, max_evals=25, rng=0)
    figure = blank_figure((6.6, 6.2))
    plot_regions(result.history, bounds, fun=valley, ax=figure.subplots())
    return rendered(figure)


def report() -> Image.Image:
    """The top of the report on the example of a jib. It needs CalculiX and Chromium."""
    browser = shutil.which("chromium") or shutil.which("chromium-browser")
    if browser is None or shutil.which("ccx") is None:
        sys.exit("The picture of the report needs the programs chromium and ccx.")
    for name in ("study.toml", "jib.inp"):
        shutil.copy(ROOT / "examples" / "jib_truss" / name, name)
    saokrig("run", "study.toml")
    saokrig("report", "study.jsonl", "--out", "report")
    page, shot = Path("report/report.html").absolute(), Path("shot.png").absolute()
    flags = [
        "--headless",
        "--no-sandbox",  # or it does not start in a container; the page is our own
        "--disable-gpu",
        "--disable-background-networking",
        "--hide-scrollbars",
        f"--user-data-dir={Path('browser').absolute()}",
        "--window-size=900,1000",
        f"--screenshot={shot}",
    ]
    subprocess.run([browser, *flags, page.as_uri()], check=True, capture_output=True)
    image = Image.open(shot).convert("RGB")
    blank_rows = np.flatnonzero((np.asarray(image)[:720] == 255).all(axis=(1, 2)))
    return image.crop((0, 0, image.width, int(blank_rows[-1])))  # cuts through no line of text


def convergence(folder: Path) -> Image.Image:
    """The picture of the README's command, which takes any runs that the folder already has."""
    saokrig("study", "paper", "--out", str(folder))
    return Image.open(folder / "figures" / "all-convergence.png")


def saokrig(*arguments: str) -> None:
    """Run one of our commands."""
    command = [sys.executable, "-m", "saokrig", *arguments]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)


def pictures_in(page: Path) -> list[str]:
    """Return the names of the pictures that a page links to."""
    return [name for _, _, name in _PART.findall(page.read_text(encoding="utf-8")) if name]


def from_page(page: Path, wanted: set[str]) -> Iterator[tuple[str, Image.Image]]:
    """Run a page's code as far as the last of the wanted pictures, and yield each of them."""
    names: dict[str, Any] = {}
    left = wanted.intersection(pictures_in(page))
    for language, code, name in _PART.findall(page.read_text(encoding="utf-8")):
        if not left:
            break
        if language == "python" or (language == "py" and page == GALLERY):
            with redirect_stdout(io.StringIO()):
                exec(code, names)
        elif name:
            if name in left:
                if not pyplot.get_fignums() and name in FROM_VARIABLES:
                    FROM_VARIABLES[name](names)
                if not pyplot.get_fignums():
                    sys.exit(f"No code in {page.name} draws {name}.png.")
                left.remove(name)
                yield name, rendered(pyplot.gcf())
            pyplot.close("all")


def rendered(figure: Figure) -> Image.Image:
    """Return a figure's pixels."""
    figure.savefig(stream := io.BytesIO(), format="png", dpi=DPI)
    return Image.open(stream)


def store(name: str, image: Image.Image) -> None:
    """Save a picture with 256 colours, which takes a third of the space."""
    path = IMAGES / f"{name}.png"
    reduced = image.convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE)
    reduced.save(path, optimize=True)
    print(f"{path.relative_to(ROOT)}: {path.stat().st_size // 1000} kB", flush=True)


def main() -> None:
    """Draw the pictures that the command line names."""
    parser = ArgumentParser(prog="python -m tools.pictures", description="Draw docs/images.")
    parser.add_argument("names", nargs="*", metavar="NAME", help="such as front (default: all)")
    parser.add_argument(
        "--study",
        type=lambda text: Path(text).absolute(),
        default=Path("paper-study"),
        metavar="DIR",
        help="a folder of 'saokrig study paper', so that its runs are not repeated",
    )
    options = parser.parse_args()
    own: dict[str, Callable[[], Image.Image]] = {
        "how-kriging": how_kriging,
        "how-trust-region": how_trust_region,
        "report": report,
        "convergence": lambda: convergence(options.study),
    }
    pages = sorted(DOCS.rglob("*.md"), key=lambda page: (page != GALLERY, page))
    linked = {name for page in pages for name in pictures_in(page)} - OF_THE_BENCHMARKS
    known = linked | own.keys()
    wanted = set(options.names) or known
    if unknown := wanted - known:
        parser.error(f"no picture is named {min(unknown)}. The names: {', '.join(sorted(known))}")
    pyplot.switch_backend("agg")
    with TemporaryDirectory() as folder, chdir(folder):
        left = wanted - own.keys()
        for page in pages:
            for name, image in from_page(page, left):
                left.remove(name)
                store(name, image)
        for name in filter(wanted.__contains__, own):
            store(name, own[name]())


if __name__ == "__main__":
    main()
