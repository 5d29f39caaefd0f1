"""Draws the manual's pictures into docs/images: python -m tools.pictures [NAME ...]

Most pictures come from the pages themselves. A page's code blocks run in order, and each link to
a picture gets the figure that was drawn before it: the first one, if a block draws several. The
other pictures have a function here.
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
from saokrig.plots import blank_figure, plot_regions, plot_spread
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
}

_PART = re.compile(r"^```(\w*)\n(.*?)^```|!\[[^\]]*\]\([./]*images/([\w-]+)\.png\)", re.S | re.M)


def how_kriging() -> Image.Image:
    """A few evaluations of a function of one variable, their model, and the next point."""

    def fun(x: Any) -> Any:
        return np.sin(x) + 0.06 * (x - 6) ** 2

    X, grid = np.array([0, 1, 2, 3, 6.5, 7.5, 9, 10]), np.linspace(0, 10, 401)
    model = Kriging(kernel="matern52", quadratic_kernel=False, nugget=0).fit(X[:, None], fun(X))
    mean, std = model.predict(grid[:, None], return_std=True)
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
    top.set(ylabel="objective", xlim=(0, 10))
    top.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False)
    below.set(xlabel="variable", ylabel="expected\nimprovement", ylim=(0, 1.2 * improvement.max()))
    return rendered(figure)


def how_trust_region() -> Image.Image:
    """The local steps of a run in a curved valley, and the path of its best design."""

    def valley(v: dict[str, float]) -> float:
        return (v["x"] - 3) ** 2 / 4 + (v["y"] + 3 - (v["x"] - 3) ** 2 / 9) ** 2

    bounds = {"x": (-6, 6), "y": (-6, 6)}
    history = minimize_sao(valley, bounds, x0={"x": -4, "y": 4.5}, max_evals=20, rng=0).history
    figure = blank_figure((6.8, 6.2))
    ax = figure.subplots()
    path = np.array([region.centre for region in history.region if region])
    ax.plot(*path.T, color=RED, linewidth=1.6, zorder=2.5, label="path of the best design")
    near_the_minimum = {"x": (-1, 6), "y": (-6, 1)}
    plot_regions(history, near_the_minimum, fun=valley, label="objective", ax=ax)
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
        "--window-size=1125,1200",
        "--force-device-scale-factor=0.8",
        f"--screenshot={shot}",
    ]
    subprocess.run([browser, *flags, page.as_uri()], check=True, capture_output=True)
    image = Image.open(shot).convert("RGB")
    # The picture ends in the widest gap near its height of 700, which is between two sections.
    inked = 640 + np.flatnonzero((np.asarray(image)[640:860] < 250).any(axis=(1, 2)))
    return image.crop((0, 0, image.width, int(inked[np.diff(inked).argmax()]) + 14))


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
    left, figures = wanted.intersection(pictures_in(page)), []
    for language, code, name in _PART.findall(page.read_text(encoding="utf-8")):
        if not left:
            break
        if language == "python" or (language == "py" and page == GALLERY):
            with redirect_stdout(io.StringIO()):
                exec(code, names)
        elif name in FROM_VARIABLES and not figures:
            FROM_VARIABLES[name](names)
        figures = [*map(pyplot.figure, pyplot.get_fignums())] or figures
        pyplot.close("all")
        if name in left:
            if not figures:
                sys.exit(f"No code in {page.name} draws {name}.png.")
            left.remove(name)
            yield name, rendered(figures[0])
        if name:
            figures = []


def rendered(figure: Figure) -> Image.Image:
    """Return a figure's pixels."""
    figure.savefig(stream := io.BytesIO(), format="png", dpi=DPI)
    return Image.open(stream)


def store(name: str, image: Image.Image) -> None:
    """Save a picture as a compact PNG file."""
    path = IMAGES / f"{name}.png"
    image.convert("RGB").save(path, optimize=True)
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
