import csv
from html.parser import HTMLParser

import pytest

from saokrig import Response
from saokrig.studies import Problem, compare, load_study
from saokrig.studies._study import OFF_CENTRE_RASTRIGIN

PROBLEM, SOLVER = "<script>alert(1)</script> $\\nope$", "=cmd|'/c calc'!A0"


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.texts = set(), [], []
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.links += [value for name, value in attrs if name in ("src", "href")]

    def handle_data(self, data):
        self.texts.append(data)


def test_names_stay_text_and_a_redraw_calls_no_function(tmp_path, spy):
    def crash(task):
        raise ValueError("<b>bold</b>")

    fun = spy(lambda x: Response(x @ x, [0.5 - x.sum()]))
    problem = Problem(name=PROBLEM, description="<i>", fun=fun, bounds=[(0, 1)] * 2)
    compare(problem, {SOLVER: "auto", "_crash": crash}, seeds=2, max_evals=12, out=tmp_path)
    calls, page = len(fun.calls), Page(load_study(tmp_path).report(tmp_path))
    assert len(fun.calls) == calls
    assert not page.tags & {"script", "b", "i", "link"}
    assert {PROBLEM, SOLVER} <= set(page.texts)
    assert f"_crash crashed in 2 runs on {PROBLEM}: ValueError: <b>bold</b>" in page.texts
    assert [link[:22] for link in page.links] == ["data:image/png;base64,"] * 3
    assert len(list((tmp_path / "figures").iterdir())) == 6
    with (tmp_path / "table.csv").open(newline="") as file:
        rows = [(row["problem"], row["solver"], row["crashed"]) for row in csv.DictReader(file)]
    assert rows == [(PROBLEM, "'" + SOLVER, "0"), (PROBLEM, "_crash", "2")]


def test_published_values_go_only_with_the_papers_problems_and_methods():
    impostor = Problem(name="haupt", fun=sum, bounds=[(-4, 4)] * 2)
    solvers = {"sao-krig": lambda task: None, "renamed": "sao-pr"}
    study = compare(["rastrigin_18", OFF_CENTRE_RASTRIGIN, impostor], solvers, seeds=1, max_evals=1)
    nan = pytest.approx(float("nan"), nan_ok=True)
    assert [row["published_f"] for row in study.table()] == [nan, -1.8789, nan, nan, nan, nan]


def test_an_unfinished_study_is_reported_as_such(tmp_path):
    def stop(task):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        compare("spring", [stop], seeds=3, out=tmp_path)
    assert "Only 0 of the 3 runs have ended." in Page(load_study(tmp_path).report(tmp_path)).texts
