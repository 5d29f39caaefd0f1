"""The yields that the filter's example claims, beside those of real runs of its circuit."""

import shutil
import subprocess
from importlib.metadata import version
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from scipy.stats import binomtest

from benchmarks import results
from saokrig import Program, estimate_yield, minimize_robust, minimize_sao

EXAMPLE = Path(__file__).parents[2] / "examples" / "filter_tolerances"
TOLERANCES, LIMIT = np.repeat([0.01, 0.05], 4), 0.8
CIRCUITS = {"nominal": 1000, "robust": 5000}


def passes(folder: Path, parts: dict) -> bool:
    """Return whether one circuit is within its limits, without saokrig's help."""
    netlist = (folder / "filter.cir").read_text()
    for name, value in parts.items():
        netlist = netlist.replace(f"<<{name}>>", f"{value:.9g}")
    (folder / "sample.cir").write_text(netlist)
    command = ["ngspice", "--batch", "--no-spiceinit", "sample.cir"]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)
    return bool(np.abs(np.loadtxt(folder / "band.txt")[:, 1]).max() <= LIMIT)


def measure(jobs: int) -> list[dict]:
    with TemporaryDirectory() as temporary:
        folder = Path(shutil.copytree(EXAMPLE, temporary, dirs_exist_ok=True))
        program = Program(folder / "study.toml")
        options = program.options
        scatter = {key: options.pop(key) for key in ("scatter", "reliability")}
        best = minimize_sao(program, program.bounds, **options | {"max_evals": 40})
        on_paper = estimate_yield(
            program, program.bounds, best, **options | {"x0": None}, **scatter
        )
        robust = minimize_robust(program, program.bounds, **program.options)
        return [_row(*each, folder) for each in (("nominal", on_paper), ("robust", robust))]


def _row(name: str, result, folder: Path) -> dict:
    shape, names = (CIRCUITS[name], len(TOLERANCES)), result.history.x_names
    X = result.x * (1 + TOLERANCES / 3 * np.random.default_rng(0).standard_normal(shape))
    least, most = result.model_range["joint_yield"]
    row = {"solver": "saokrig", "version": version("saokrig"), "suite": "filter", "problem": name}
    return row | {
        "seed": 0,
        "nfev": result.nfev,
        "rejection": f"{-result.fun:.2f}",
        "claimed": f"{result.joint_yield:.1%} ({least:.1%} to {most:.1%})",
        "passed": sum(passes(folder, dict(zip(names, x, strict=True))) for x in X),
        "circuits": len(X),
    }


def tables() -> dict[str, str]:
    body = []
    for row in results.read(results.extra("filter_yield")):
        test = binomtest(int(row["passed"]), int(row["circuits"]))
        low, high = test.proportion_ci()
        counted = f"{test.statistic:.1%} of {test.n:,} ({low:.1%} to {high:.1%})"
        body.append([row["problem"], row["rejection"], row["nfev"], row["claimed"], counted])
    header = ["Design", "Rejection (dB)", "New evaluations", "Yield by the models", "By ngspice"]
    return {"filter_yield": results.markdown(header, body)}
