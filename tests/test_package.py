"""The public surface, and the examples and links in the manual."""

import ast
import importlib
import re
import subprocess
import sys
from itertools import pairwise
from pathlib import Path

import pytest
from matplotlib import pyplot

ROOT = Path(__file__).parents[1]
INDEX = ROOT / "docs" / "README.md"
PAGES = {
    path.relative_to(ROOT).as_posix(): path.read_text(encoding="utf-8")
    for path in [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
}

# A released name must stay. Add to these; never remove.
PUBLIC = {
    "saokrig": {
        "Category",
        "Choice",
        "History",
        "Integer",
        "Max",
        "MaxAbs",
        "Optimizer",
        "Program",
        "Real",
        "Response",
        "Status",
        "SumOfSquares",
        "TrustRegion",
        "calibrate",
        "estimate_yield",
        "explore",
        "minimize_robust",
        "minimize_pareto",
        "minimize_sao",
    },
    "saokrig.doe": {
        "OptimalLatinHypercube",
        "inherited_lhs",
        "maximin_points",
        "min_distance",
        "oa_lhs",
        "optimal_lhs",
        "orthogonal_array",
        "phi_p",
    },
    "saokrig.gradient": {
        "DynamicProblem",
        "KKTCheck",
        "MultiplicativeModel",
        "check_kkt",
        "format_report",
        "minimize_alm",
        "minimize_homotopy",
        "minimize_kkt",
        "minimize_slp",
    },
    "saokrig.integrations": {"sao"},
    "saokrig.integrations.openmdao": {"SAODriver", "SAOSurrogate"},
    "saokrig.integrations.pymoo": {"SAO", "SurrogateProblem"},
    "saokrig.plots": {
        "plot_comparison",
        "plot_convergence",
        "plot_data_profile",
        "plot_design",
        "plot_fit",
        "plot_front",
        "plot_parallel",
        "plot_predictions",
        "plot_regions",
        "plot_responses",
        "plot_slices",
        "plot_sobol",
        "plot_spread",
        "plot_surrogate",
    },
    "saokrig.report": {"write_report"},
    "saokrig.studies": {
        "Problem",
        "Run",
        "Study",
        "Task",
        "compare",
        "get_problem",
        "load_study",
        "problem_names",
    },
    "saokrig.surrogates": {
        "ExpectedImprovement",
        "Kriging",
        "LowerConfidenceBound",
        "MultiFidelityKriging",
        "PolynomialRegression",
        "PredictedMean",
        "SobolIndices",
        "Validation",
        "load",
        "sobol_indices",
        "validate",
    },
}


@pytest.mark.parametrize("name", PUBLIC)
def test_the_public_names_are_deliberate_and_in_the_reference(name):
    module = importlib.import_module(name)
    assert set(module.__all__) == PUBLIC[name]
    assert all(hasattr(module, member) for member in module.__all__)
    assert f"docs/reference/api/{name}.md" in PAGES


def test_optimizing_loads_no_heavy_library():
    script = (
        "import sys, saokrig; saokrig.minimize_sao(sum, [(0, 1)], max_evals=9); "
        "print({'matplotlib', 'pymoo', 'sklearn', 'rich'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"


def test_a_module_within_a_part_is_private_or_documented():
    package = ROOT / "saokrig"
    inside = [path for path in package.glob("*/*") if path.suffix == ".py" or path.is_dir()]
    plain = {".".join(path.relative_to(ROOT).with_suffix("").parts) for path in inside}
    released = {*PUBLIC, "saokrig.studies.problems"}
    assert {name for name in plain if "._" not in name} <= released


def test_no_part_imports_a_private_module_of_another():
    trespasses = []
    for path in (ROOT / "saokrig").rglob("*.py"):
        part = path.relative_to(ROOT).parts[1]
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
                for top, *rest in ((prefix + alias.name).split(".") for alias in node.names):
                    private = any(name.startswith("_") for name in rest[1:])
                    if top == "saokrig" and private and rest[0] != part:
                        trespasses.append((path.name, *rest))
    assert not trespasses


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", PAGES[page], re.DOTALL)


def links(page):
    """Yield the file and the anchor of each link within the project."""
    path = ROOT / page
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", PAGES[page]):
        yield (path.parent / target).resolve() if target else path, anchor


def anchors(path):
    titles = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")])
def test_the_examples_run(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    names = {}
    fenced = re.findall(r"```(\w*)\n(.*?)```", PAGES[page], re.DOTALL)
    for (language, code), (after, shown) in pairwise([*fenced, ("", "")]):
        if language == "python":
            exec(code, names)
            printed = capsys.readouterr().out
            if after == "text":  # its output, whose numbers may vary a little between machines
                assert words(printed) == words(shown, lambda n: pytest.approx(n, 0.02, 1e-9))
    pyplot.close("all")
    assert "result" not in names or names["result"].success


def words(text, as_number=float):
    found = re.findall(r"(-?\d+\.?\d*(?:e[-+]?\d+)?)|([^\W\d]+)", text)
    return [word or as_number(float(number)) for number, word in found]


@pytest.mark.parametrize("script", sorted((ROOT / "examples").glob("*.py")), ids=lambda p: p.name)
def test_the_example_scripts_run_quietly(script, tmp_path):
    run = subprocess.run([sys.executable, script], cwd=tmp_path, capture_output=True, text=True)
    assert (run.returncode, run.stderr) == (0, "")
    assert "Converged" in run.stdout


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    for path, anchor in links(page):
        assert path.exists()
        assert not anchor or anchor in anchors(path)


def test_the_index_lists_every_page():
    listed = {path for path, _ in links("docs/README.md")}
    assert set((ROOT / "docs").rglob("*.md")) - listed == {INDEX}
