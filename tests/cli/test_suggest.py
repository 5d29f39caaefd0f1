import csv
import re
import shlex
from pathlib import Path

import numpy as np
import pytest
from openpyxl import Workbook, load_workbook

from saokrig.cli import _suggest, main
from saokrig.experiments import Sheet, replayed
from saokrig.experiments._digits import Digits
from saokrig.program import Statement
from saokrig.tables import Options

PAGE = (Path(__file__).parents[2] / "docs/explore/experiments.md").read_text(encoding="utf-8")
VARIABLES = "[variables]\na = { min = 0, max = 10 }\nb = { min = 0, max = 10 }\n"
BOWL = f'minimize = "f"\n{VARIABLES}'
STUDY, RUNS = Path("study.toml"), Path("runs.csv")


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    STUDY.write_text(BOWL)


@pytest.fixture
def suggest(capsys):
    def suggest(n=1, table=RUNS, status=0):
        assert main(["suggest", str(STUDY), str(table), "-n", str(n)]) == status
        out, err = capsys.readouterr()
        assert not err
        return out

    return suggest


@pytest.fixture
def refusal(capsys):
    def refusal(table=RUNS):
        def files():
            return {path: path.read_bytes() for path in Path().iterdir()}

        before = files()
        with pytest.raises(SystemExit, match="2"):
            main(["suggest", str(STUDY), str(table)])
        assert files() == before
        return capsys.readouterr().err

    return refusal


def rows():
    return list(csv.reader(RUNS.read_text(encoding="utf-8-sig").splitlines()))


def fill(fun, d=2, decimals=None):
    """Carry out the pending rows, and return all the points."""
    header, *lines = rows()
    for line in (line for line in lines if not line[d]):
        x = [float(cell) if cell[0].isdigit() else cell for cell in line[:d]]
        x = x if decimals is None else [round(value, decimals) for value in x]
        line[:] = map(str, [*x, *fun(*x)])
    RUNS.write_text("\n".join(map(",".join, [header, *lines])), encoding="utf-8")
    return [tuple(line[:d]) for line in lines]


def bowl(a, b):
    return [(a - 3.14) ** 2 + 2 * (b - 6.28) ** 2]


def replay():
    study = Statement.read(STUDY)
    return replayed(study, Sheet(RUNS, study, Options()).experiments)


def test_the_manual(capsys):
    STUDY.write_text(re.findall(r"```toml\n(.*?)```", PAGE, re.DOTALL)[0], encoding="utf-8")
    for command in re.findall(r"^saokrig (.*)", PAGE, re.MULTILINE):
        assert main(shlex.split(command, comments=True)) == 0
        points = fill(lambda t, minutes, resin: [t * minutes / 100 + len(resin), t / 220], d=3)
    header, *lines = rows()
    assert header == ["temperature [°C]", "minutes", "resin", "strength [MPa]", "warp [mm]"]
    assert len({*points}) == 5
    for t, minutes, _ in points:
        assert (float(t) - 20) * float(minutes) <= 11000
        assert (float(minutes) % 5, len(t) < 8) == (0, True)
    _, row = max((float(r[3]), i) for i, r in enumerate(lines, 2) if float(r[4]) <= 0.8)
    assert f"Best so far: row {row}\n" in capsys.readouterr().out.split("done: 5")[1]


def test_rounded_rows_lead_to_the_optimum(suggest):
    for n in (3, 3, 2, 2, 2, 2):
        suggest(n)
        points = fill(bowl, decimals=1)
    assert ("3.1", "6.3") in points
    assert len({*points}) >= len(points) - 2


def test_the_search_knows_its_own_rows_in_any_batches(suggest):
    for n in (2, 3, 1, 2):
        suggest(n)
        fill(lambda a, b: [np.sin(a) + np.cos(b) + a / 5])
    RUNS.write_text(RUNS.read_text() + "\n7.77,1.23,2.9")
    found = replay()
    rows_asked = {found.row_of(i) for i in np.flatnonzero(found.run.ledger.asked)}
    assert rows_asked == {*range(2, 10)}


def test_asking_twice_is_as_asking_for_both(suggest):
    suggest(2)
    assert "Pending: rows 2, 3\n" in suggest(2)
    suggest(4, table="other.csv")
    assert RUNS.read_bytes() == Path("other.csv").read_bytes()
    assert len({*map(tuple, rows())}) == 5


def test_a_value_that_is_round_by_chance_sets_no_coarse_habit():
    run = replay().run
    digits = Digits(run.space)
    digits.learn(np.array([3.002, 5]), np.array([3.0, 5]), repeats=True)
    x = np.array([2.47777, 5.12347])
    assert digits.roundings(x, run.ledger, x[None] + 1e-6)[0].tolist() == [2.48, 5.1235]


def test_each_kind_of_row_is_named(suggest):
    STUDY.write_text(f'maximize = "f"\n{VARIABLES}[outputs]\nc = {{ max = 5 }}')
    old = "c;b;a;f;who\n1;1;1;2,5;Ann\n9;2;8;7\n;3;3;failed\n;4;6;\n;5;2;9\n1;6;12;8\n2;9;9;1\n"
    RUNS.write_text(old)
    out = suggest()
    assert out.startswith(
        "Experiments done: 5\nPending: row 5\nPending, with only some of the results: row 6\n"
        "Failed: row 4\nNot used, since the study does not allow their values: row 7\n\n"
        "Best so far: row 2\n  a  1\n  b  1\n  f  2.5\n  c  1\n"
    )
    assert re.fullmatch(r";[\d,]+;[\d,]+;;\n", RUNS.read_text().removeprefix(old))


def test_several_objectives_give_the_front_in_their_own_signs(suggest):
    STUDY.write_text(f'minimize = "cost"\nmaximize = "life"\n{VARIABLES}')
    RUNS.write_text("a,b,cost,life\n1,1,2,10\n5,2,6,8\n9,4,7,30\n3,8,9,20\n")
    front = suggest(2).split("\n\n")[1].splitlines()[1:]
    assert [*map(" ".join, map(str.split, front))] == [
        "row a b cost life",
        "2 1 1 2 10",
        "4 9 4 7 30",
    ]
    assert len({*map(tuple, rows())}) == 7


@pytest.mark.parametrize("aims", ['"f"', '["f", "a"]'])
def test_a_row_that_misses_a_limit_is_not_called_best(aims, suggest):
    STUDY.write_text(f"minimize = {aims}\n{VARIABLES}[outputs]\nc = {{ min = 5 }}")
    RUNS.write_text("a,b,f,c\n1,1,2,3\n5,2,6,4\n")
    out = suggest(0)
    assert "None meets all the limits. Nearest: row 3" in out
    assert "It misses  c >= 5" in out


def test_the_studys_data_counts_and_noise_gives_an_estimate(suggest):
    points = np.random.default_rng(0).uniform(0, 10, (12, 2)).round(1)
    lines = (f"{a},{b},{bowl(a, b)[0] + (-1) ** i}" for i, (a, b) in enumerate(points))
    Path("old.csv").write_text("\n".join(["a,b,f", *lines]))
    STUDY.write_text(f'data = "old.csv"\nnoisy = true\n{BOWL}')
    out = suggest()
    assert "done: 0, and 12 from the study's data\n\nBest so far: in the study's data" in out
    assert "by the model" in out


@pytest.mark.parametrize(
    ("study", "why"),
    [
        (f"max_evals = 3\n{BOWL}", "max_evals"),
        ('minimize = "f"\n[variables]\na = { choices = [1, 2, 5] }', "no allowed point"),
    ],
)
def test_it_says_why_it_adds_no_more(study, why, suggest):
    STUDY.write_text(study)
    assert "No more are added" in suggest(5)
    assert len({*fill(lambda *x: [sum(x)], d=len(rows()[0]) - 1)}) == 3
    assert why in suggest(status=1)


def test_a_new_workbook_takes_results(suggest):
    suggest(2, table="runs.xlsx")
    book = load_workbook("runs.xlsx")
    book.active["C3"] = 4.5
    book.save("runs.xlsx")
    assert "Pending: row 2\n\nBest so far: row 3" in suggest(table="runs.xlsx")
    assert load_workbook("runs.xlsx").active.max_row == 4


def workbook(*lines):
    book = Workbook()
    for line in [["run", "a", "b", "f"], [1, 2, 3, 4], *lines]:
        book.active.append(line)
    book.save("runs.xlsx")
    return "runs.xlsx"


def test_prepared_rows_are_filled_and_a_summary_is_not(suggest):
    suggest(table=workbook([2], [3]))
    _, _, filled, spare = load_workbook("runs.xlsx").active.values
    assert (filled[0], None in filled[1:3], spare) == (2, False, (3, None, None, None))
    with pytest.warns(UserWarning, match="left out"):
        sheet = Sheet(Path(workbook(["Mean", None, None, 4])), Statement.read(STUDY), Options())
    assert sheet.append(np.array([[1.0, 1.0]])) == [4]


def test_a_prepared_row_must_not_seem_to_have_a_result(refusal):
    assert "already has the result 0" in refusal(workbook([2, None, None, 0]))


def test_a_link_and_the_permissions_stay(suggest):
    (real := Path("real.csv")).write_text("a,b,f\n")
    real.chmod(0o640)
    RUNS.symlink_to(real)
    suggest()
    assert (RUNS.is_symlink(), real.stat().st_mode & 0o777, len(rows())) == (True, 0o640, 2)


def test_results_that_are_saved_meanwhile_are_kept(monkeypatch, capsys):
    def slowly(*arguments):
        RUNS.write_text("a,b,f\n1,2,3\n")
        return replayed(*arguments)

    RUNS.write_text("a,b,f\n1,2,\n")
    monkeypatch.setattr(_suggest, "replayed", slowly)
    with pytest.raises(SystemExit, match="2"):
        main(["suggest", str(STUDY), str(RUNS)])
    assert "has just been changed" in capsys.readouterr().err
    assert RUNS.read_text() == "a,b,f\n1,2,3\n"


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        (".~lock.runs.csv#", "", "open in a spreadsheet"),
        ("runs.csv", "a,b\n1,2\n", "no column for 'f'"),
        ("runs.csv", "a,b,f\n1,2,3 kg\n", "row 2, column C ('f'): '3 kg' is not a number"),
        ("runs.csv", "a,b,f\n1,2,3\n,,4\n", "row 3, column A ('a')"),
        ("runs.csv", "a;b;f\n1;2;1,234\n", "--decimal"),
        ("runs.csv", 'a,b,f,note\n1,2,3,"open', "Nothing is added"),
        ("study.toml", VARIABLES, "There is no objective"),
        ("study.toml", f"{BOWL}[outputs]\nc = {{ column = 2, max = 1 }}", "the curve c"),
    ],
)
def test_mistakes_get_a_message_and_change_no_file(name, text, message, refusal):
    Path(name).write_text(text)
    assert message in refusal()


def test_a_kind_of_file_that_cannot_be_made_is_refused(refusal):
    assert "End its name in .csv or .xlsx" in refusal("runs.ods")
