"""The public surface, and the examples in the manual."""

import importlib
import re
import subprocess
import sys
from pathlib import Path

import pytest
from matplotlib import pyplot

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
EXAMPLES = {
    page.name: blocks
    for page in PAGES
    if (blocks := re.findall(r"```python\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL))
}

# A released name must stay. Add to these; never remove.
PUBLIC = {
    "saokrig": {
        "Choice",
        "History",
        "Integer",
        "Optimizer",
        "Program",
        "Real",
        "Response",
        "Status",
        "TrustRegion",
        "minimize_sao",
    },
    "saokrig.doe": {
        "inherited_lhs",
        "maximin_points",
        "min_distance",
        "oa_lhs",
        "optimal_lhs",
        "orthogonal_array",
        "phi_p",
    },
    "saokrig.plots": {
        "plot_comparison",
        "plot_convergence",
        "plot_data_profile",
        "plot_design",
        "plot_regions",
        "plot_surrogate",
    },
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
    "saokrig.surrogates": {"Kriging", "PolynomialRegression"},
}


@pytest.mark.parametrize("name", PUBLIC)
def test_the_public_names_are_deliberate_and_documented(name):
    module = importlib.import_module(name)
    assert set(module.__all__) == PUBLIC[name]
    assert all(getattr(module, member).__doc__ for member in module.__all__)


def test_optimizing_loads_no_heavy_library():
    script = (
        "import sys, saokrig; saokrig.minimize_sao(sum, [(0, 1)], max_evals=9); "
        "print({'matplotlib', 'pymoo', 'sklearn', 'rich'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"


@pytest.mark.parametrize("page", EXAMPLES)
def test_the_manuals_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    exec("\n".join(EXAMPLES[page]), names)
    pyplot.close("all")
    assert "result" not in names or names["result"].success


@pytest.mark.parametrize("script", sorted((ROOT / "examples").glob("*.py")), ids=lambda p: p.name)
def test_the_example_scripts_run_quietly(script, tmp_path):
    run = subprocess.run([sys.executable, script], cwd=tmp_path, capture_output=True, text=True)
    assert (run.returncode, run.stderr) == (0, "")
    assert "Converged" in run.stdout


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []
