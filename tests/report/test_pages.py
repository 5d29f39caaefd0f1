"""The page of each kind of run, and one in a real browser."""

import re
import shutil
import sys
from html import unescape

import numpy as np
import pytest
from matplotlib.figure import Figure

from saokrig import Category, Optimizer, Response, calibrate, explore, minimize_pareto, minimize_sao
from saokrig.cli import main
from saokrig.plots import plot_convergence
from saokrig.report import write_report
from saokrig.run import StoredRun

MARKUP = "<img src=x onerror=\"document.title='run'\"></td></table><script>"
STUDY = """
command = ['{python}', '-IS', 'solver.py', '<<a>>', '<<b>>']
files = ["solver.py"]
maximize = "gain"
max_evals = 18
seed = 0
[variables]
a = {{ min = 1, max = 9, start = 2, unit = "mm" }}
b = {{ min = 1, max = 9, start = 3, unit = "mm" }}
[outputs]
gain = {{ label = "gain", unit = "dB" }}
load = {{ label = "load", pick = "all", max = 40, unit = "N" }}
stiffness = {{ label = "stiffness", min = 0.5 }}
"""
# With the load's limit at L, the most gain is 2 + (L / 10)^2, where both loads are at it.
SOLVER = """
import sys
a, b = map(float, sys.argv[1:])
print("gain", 2 + a * b, "\\nload", 10 * a, "\\nload", 10 * b, "\\nstiffness", a)
"""


def text_of(page):
    """Return what a reader sees, with a bar before each cell."""
    body = page.read_text(encoding="utf-8").partition("<body>")[2].rpartition("<script>")[0]
    cells = re.sub(r"(?=<t[dh]\b)", " |", body)
    return " ".join(unescape(re.sub("<[^>]*>", " ", cells)).split())


@pytest.fixture
def page(tmp_path):
    return lambda run: text_of(write_report(run, tmp_path / "new" / "report.html"))


def test_a_study_is_shown_in_its_own_names_signs_and_units(tmp_path, capsys):
    (tmp_path / "solver.py").write_text(SOLVER)
    (study := tmp_path / "study.toml").write_text(STUDY.format(python=sys.executable))
    assert main(["run", str(study)]) == main(["report", str(study.with_suffix(".jsonl"))]) == 0
    printed = " ".join(capsys.readouterr().out.split())
    text = text_of(tmp_path / "study-report" / "report.html")
    for shown in (printed, text):
        assert float(re.search(r"gain = (\S+) dB", shown)[1]) == pytest.approx(18, rel=1e-4)
        assert float(re.search(r"(\S+) dB per N", shown)[1]) == pytest.approx(0.8, rel=0.05)
    assert "stiffness >= 0.5 4 margin 3.5" in printed
    assert text.startswith("Maximize gain")
    assert "against 8 dB at the start" in text
    assert re.search(r"max\(load\) <= 40 N \| 30 \| [\d.]+ \| \S+ N \| binds", text)
    assert re.search(r"a \(mm\) \| 3\.95\d* \| [\d.]+ \| improves", text)
    history = StoredRun.read(study.with_suffix(".jsonl")).result().history
    ax = plot_convergence(history, ax=Figure().subplots())
    best = next(line for line in ax.lines if line.get_label().startswith("best")).get_ydata()
    assert (ax.get_ylabel(), best[0], round(best[-1])) == ("gain (dB)", 8, 18)


def test_an_infeasible_run_names_the_limit_and_claims_no_gain(page):
    def fun(x):
        return Response(x[0], g={"reach": 2 - x[0], "easy": -1})

    text = page(minimize_sao(fun, [(0, 1)], max_evals=6, rng=0))
    assert "No design that meets all the limits has been found" in text
    assert "misses reach <= 0." in text
    assert "would gain" not in text


def test_noise_categories_and_earlier_data(page):
    rng, bounds = np.random.default_rng(0), {"t": (0, 2), "alloy": Category(["steel", "brass"])}

    def fun(p):
        return (p["t"] - 1) ** 2 + (p["alloy"] == "steel") + rng.normal(0, 0.01)

    data = [{"t": 0, "alloy": "steel"}], [2.0]
    result = minimize_sao(fun, bounds, data=data, noisy=True, max_evals=9, rng=0)
    text, count = page(result), result.history.X[:, 1].sum()
    assert f"standard error of {result.fun_std:.2g}" in text
    assert "against 2 in the earlier data" in text
    assert f"| brass | {count:.0f} | {result.history.f.min():.7g}" in text


def test_a_calibration_has_its_curves_errors_and_room(page, tmp_path):
    t = np.linspace(0, 3, 20)

    def model(x):
        return x[0] * np.exp(-x[1] * t)

    observed = model([2, 0.7]) + np.random.default_rng(0).normal(0, 0.02, len(t))
    result = calibrate(model, observed, [(1, 3), (0.1, 2)], max_evals=18, rng=0)
    text = page(result)
    assert f"x1 | {result.x[1]:.7g} | {result.std_errors[1]:.2g}" in text
    assert 'alt="fitted curves"' in (tmp_path / "new" / "report.html").read_text(encoding="utf-8")
    end = float(
        re.search(r"Room, as a share of its range.*x1 \| (\S+)", text.partition("Progress")[0])[1]
    )
    misfit = np.sum((model([result.x[0], end]) - observed) ** 2)
    assert misfit / result.fun - 1 == pytest.approx(0.01, rel=0.2)


def test_a_front_lists_its_designs_in_their_own_signs(page):
    def fun(x):
        return {"mass": x[0], "-range": -np.sqrt(x[0])}

    result = minimize_pareto(fun, [(1, 4)], max_evals=5, rng=0)
    text, (mass, negated) = page(result), result.F[-1]
    assert text.startswith("Minimize mass, maximize range")
    assert f"best range | {mass:.10g} | {-negated:.10g}" in text


def test_an_exploration_ranks_variables_only_by_models_that_can_bear_it(page, tmp_path):
    rng, journal = np.random.default_rng(0), tmp_path / "run.jsonl"

    def fun(p):
        return {"lift": 3 * p["a"] + p["b"], "rattle": rng.normal()}

    explore(fun, {"b": (0, 1), "a": (0, 1)}, points=12, journal=journal, rng=0)
    text = page(journal)
    assert "Variable | lift | a | 90% | b | 10%" in text
    assert "left out for rattle" in text
    assert "The model of rattle is too poor" in text


def test_cheaper_models_are_counted(page):
    cheaper = [(lambda x: x[0] ** 2 + 0.1, 0.1)]
    result = minimize_sao(lambda x: x[0] ** 2, [(-1, 2)], cheaper=cheaper, max_evals=3, rng=0)
    assert f"Of cheaper levels: {len(result.cheaper[0])}," in page(result)


def test_mistakes_are_refused_and_no_journal_is_replaced(tmp_path):
    Optimizer([(0, 1)], journal=(journal := tmp_path / "run.html")).close()
    written = journal.read_bytes()
    for run, path, words in (
        (journal, journal, "would replace the journal"),
        (journal, tmp_path / "run.jsonl", "must end in .html"),
        (tmp_path / "none.jsonl", tmp_path / "a.html", "no journal"),
        ({"x": 1}, tmp_path / "a.html", "must be a journal's path, or the result"),
    ):
        with pytest.raises((ValueError, TypeError), match=words):
            write_report(run, path)
    assert journal.read_bytes() == written


@pytest.fixture
def browser():
    if not (driver := shutil.which("chromedriver")):
        pytest.skip("needs chromium and chromedriver: apt-get install chromium-driver")
    webdriver = pytest.importorskip("selenium.webdriver")
    options = webdriver.ChromeOptions()
    # Containers lack what Chromium's sandbox needs. No name resolves, so the page is offline.
    for flag in ("--headless", "--no-sandbox", "--host-resolver-rules=MAP * ~NOTFOUND"):
        options.add_argument(flag)
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as browser:
        yield browser


def test_in_a_browser_text_stays_text_and_the_table_sorts_and_prints(browser, tmp_path):
    optimizer = Optimizer({MARKUP: (0, 100), "kind": Category([MARKUP, "plain"])})
    values = np.random.default_rng(0).normal(size=70) * np.logspace(-9, 9, 70)
    for i, f in enumerate(values):
        optimizer.tell([i, i % 2], Response(f, {f"{MARKUP}&": -1}))
    for i in (80, 90):
        optimizer.tell([i, 0], RuntimeError(f"{MARKUP} at node {i}"))
    browser.get(write_report(optimizer.result(), tmp_path / "report.html").as_uri())

    def each(selector, expression):
        script = f"return Array.from(document.querySelectorAll(arguments[0]), e => {expression})"
        return browser.execute_script(script, selector)

    assert (browser.title, browser.get_log("browser")) == ("Minimize f", [])
    assert each("img", "e.naturalWidth > 0") == [True] * 3
    assert len(each("script", "1")) == 1
    assert f"2 RuntimeError: {MARKUP} at node 90 71, 72" in each(
        "tr", "e.innerText.split('\\t').join(' ')"
    )
    headings = browser.find_elements("css selector", ".sortable th")
    assert headings[3].text == MARKUP
    for act, sign in ((headings[2].click, 1), (lambda: headings[2].send_keys("\n"), -1)):
        act()
        *shown, one, other = each(".sortable td:nth-child(3)", "e.textContent")
        assert [*map(float, shown)] == pytest.approx(sign * np.sort(sign * values), rel=1e-9)
        assert one == other == ""
    browser.execute_cdp_cmd("Emulation.setEmulatedMedia", {"media": "print"})
    assert sum(each(".sortable tbody tr", "e.offsetHeight > 0")) == 60
    assert "first 60 of its 72 rows" in browser.find_element("css selector", ".printed").text
