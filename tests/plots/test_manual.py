"""The manual's pictures, and the figures of a comparison."""

import re

import numpy as np
import pytest

from saokrig import plots
from saokrig.problem import Space
from saokrig.studies import _report, compare
from saokrig.trust._shin import subproblem
from tools.pictures import DOCS, GALLERY, IMAGES, ROOT, from_page, pictures_in


def test_the_gallery_shows_each_plot_function_once():
    text = GALLERY.read_text(encoding="utf-8")
    assert sorted(re.findall(r"plots\.(plot_\w+)\(", text)) == sorted(plots.__all__)
    assert sorted(pictures_in(GALLERY)) == sorted(n.replace("_", "-") for n in plots.__all__)


def test_every_picture_is_used_and_together_they_are_small():
    texts = [page.read_text(encoding="utf-8") for page in [ROOT / "README.md", *DOCS.rglob("*.md")]]
    files = list(IMAGES.iterdir())
    assert [f.name for f in files if not any(f"images/{f.name}" in text for text in texts)] == []
    assert sum(file.stat().st_size for file in files) < 2e6


def test_a_picture_is_the_figure_that_its_page_has_just_drawn(tmp_path):
    page = tmp_path / "page.md"
    blocks = [
        "```python\nfrom matplotlib.pyplot import figure\nfigure(figsize=(1, 1))\n```",
        "```python\nfigure(figsize=(2, 1))\n```\n![Wide](../images/wide.png)",
        "```python\n1 / 0\n```\n![Not wanted](images/other.png)",
    ]
    page.write_text("\n".join(blocks), encoding="utf-8")
    assert [(name, image.size) for name, image in from_page(page, {"wide"})] == [
        ("wide", (200, 100))
    ]


@pytest.mark.parametrize("method", ["sao-krig", "sao-pr", "mm-krig"])
def test_a_surrogate_figure_uses_the_samples_that_the_method_used(method, monkeypatch):
    fitted, build = [], subproblem.BoxModels.__init__

    def noting(self, fit, Z, Y):
        fitted.append(sorted(Y[:, 0]))
        build(self, fit, Z, Y)

    monkeypatch.setattr(subproblem.BoxModels, "__init__", noting)
    (run,) = compare("branin", method, seeds=1, max_evals=16).runs
    space, steps = Space([(-5, 10), (0, 15)]), _report._steps(run)
    assert len(steps) >= 2
    for step in steps:
        assert (
            np.sort(run.history.f[_report._fitted_rows(run, method, step, space)]).tolist()
            in fitted
        )
