import csv

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from openpyxl import load_workbook

from saokrig import Real
from saokrig.cli import main
from saokrig.doe import inherited_lhs, maximin_points, oa_lhs, optimal_lhs

VARIABLES = ["두께 t=-5:1e1", "=R=1:100:log"]
BOUNDS = [(-5, 10), Real(1, 100, log=True)]


@pytest.mark.parametrize(
    ("flags", "expected", "said"),
    [
        ([], optimal_lhs(9, BOUNDS, rng=3), "a Latin hypercube of 9 points; least distance 0.3"),
        (["--effort", "0.1"], optimal_lhs(9, BOUNDS, effort=0.1, rng=3), "a Latin hypercube"),
        (["--kind", "maximin"], maximin_points(9, BOUNDS, rng=3), "9 maximin points"),
        (
            ["--kind", "oa", "--optimizer", "micro-ga"],
            oa_lhs(9, BOUNDS, optimizer="micro-ga", rng=3),
            "on Bose's array over GF(3)",
        ),
    ],
)
def test_the_file_holds_the_exact_design_under_its_names(flags, expected, said, tmp_path, capsys):
    out = tmp_path / "design.csv"
    assert main(["doe", "9", *VARIABLES, "--seed", "3", "--out", str(out), *flags]) == 0
    header, *rows = csv.reader(out.read_text(encoding="utf-8-sig").splitlines())
    assert header == ["두께 t", "'=R"]
    assert_array_equal(np.array(rows, dtype=float), expected)
    assert said in capsys.readouterr().out


@pytest.mark.parametrize("kind", ["lhs", "maximin"])
def test_n_points_are_added_to_those_of_a_table(kind, tmp_path, capsys):
    (table := tmp_path / "old.csv").write_text("B;mass;A\n1,250;7;2\n9;;1\n3;8;99\n")
    bounds, old = [(0, 10), (0, 10)], [[2, 1.25], [1, 9], [99, 3]]
    command = ["doe", "4", "a=0:10", "b=0:10", "--kind", kind, "--existing", str(table)]
    with pytest.raises(SystemExit, match="2"):
        main(command)
    assert '--decimal ","' in capsys.readouterr().err
    main([*command, "--decimal", ",", "--seed", "1"])
    new = np.loadtxt(capsys.readouterr().out.splitlines(), delimiter=",", skiprows=1)
    design, n = (inherited_lhs, 6) if kind == "lhs" else (maximin_points, 4)
    assert_array_equal(new, design(n, bounds, old, rng=1))
    assert len(new) == 4


def test_the_table_of_old_points_is_never_replaced(tmp_path):
    (table := tmp_path / "old.csv").write_text("a,f\n1,2\n")
    with pytest.raises(SystemExit, match="2"):
        main(["doe", "2", "a=0:2", "--existing", str(table), "--out", str(table), "--force"])
    assert table.read_text() == "a,f\n1,2\n"


def test_standard_output_holds_the_table_alone(tmp_path, capsys):
    main(["doe", "1", "a=0:2", "b=3:3", "--plot", str(tmp_path / "pairs.pdf")])
    assert capsys.readouterr() == ("a,b\n1.0,3.0\n", "")
    assert (tmp_path / "pairs.pdf").read_bytes().startswith(b"%PDF")


def test_a_file_that_may_hold_results_is_replaced_only_on_request(tmp_path):
    (out := tmp_path / "design.csv").write_text("paid for")
    with pytest.raises(SystemExit, match="2"):
        main(["doe", "2", "a=0:2", "--out", str(out)])
    assert out.read_text() == "paid for"
    main(["doe", "2", "a=0:2", "--out", str(out), "--force"])
    assert out.read_text().startswith("a\n")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("10 a=0:1 b=0:1 c=0:1 --kind oa", "nearest sizes that have one are 9 and 12"),
        ("5 a=0,5:1", "Write NAME=LOW:HIGH"),
        ("5 0:1", "Write NAME=LOW:HIGH"),
        ("5 a=2:1", "(a) is reversed"),
        ("5 a=0:1:log", "must be positive"),
        ("5 a=0:1 a=0:2", "Two variables are named 'a'"),
        ("0 a=0:1", "N must be"),
        ("99999999999 a=0:1 b=0:1 --kind oa", "too many"),
        ("5 a=0:1 --kind maximin --optimizer swaps", "for Latin hypercubes"),
        ("5 a=0:1 --kind maximin --effort 2", "--effort is for Latin hypercubes"),
        ("5 a=0:1 --effort 0", "effort must be above 0"),
        ("4 a=0:1 --existing old.csv --kind oa", "Use --kind lhs or maximin"),
        ("4 a=0:1 --existing old.csv", "No such file"),
        ("4 a=0:1 --decimal ,", "for the table of --existing"),
        ("5 a=0:1 --plot pairs.doc", "Cannot tell the format"),
        (f"5 {' '.join(f'x{i}=0:1' for i in range(13))} --plot p.png", "the limit is 12"),
    ],
)
def test_mistakes_get_a_message_and_leave_no_file(
    arguments, message, tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(SystemExit, match="2"):
        main(["doe", *arguments.split(), "--out", "design.csv"])
    assert (message in capsys.readouterr().err, list(tmp_path.iterdir())) == (True, [])


STUDY = """
seed = 4
[variables]
width = { min = 1, max = 100, log = true, unit = "mm" }
ribs = { min = 1, max = 9, integer = true }
gauge = { choices = [0.5, 0.8, 2] }
metal = { choices = ["steel", "=brass"] }
span = { value = 7 }
[outputs]
mass = {}
area = { formula = "width * ribs", max = 60 }
"""


@pytest.fixture
def study(tmp_path):
    (path := tmp_path / "study.toml").write_text(STUDY)
    return path


def test_a_study_gives_every_kind_of_variable_and_its_known_limits(study, capsys):
    main(["doe", "20", str(study)])
    header, *rows = csv.reader(capsys.readouterr().out.splitlines())
    assert header == ["width [mm]", "ribs", "gauge", "metal", "span", "mass"]
    assert len({*map(tuple, rows)}) == 20
    width, ribs, gauge, metal, span, mass = zip(*rows, strict=True)
    assert (np.array(width, float) * np.array(ribs, float) <= 60).all()
    assert {*map(float, ribs)} <= {*range(1, 10)}
    assert ({*gauge}, {*metal}) == ({"0.5", "0.8", "2.0"}, {"steel", "'=brass"})
    assert ({*span}, {*mass}) == ({"7.0"}, {""})

    main(["doe", "20", str(study), "--seed", "4", "--out", str(out := study.with_name("d.xlsx"))])
    cells = list(load_workbook(out).active)[1:]
    assert [row[0].value for row in cells] == pytest.approx([*map(float, width)])
    assert {(row[3].value, row[3].data_type) for row in cells} == {("steel", "s"), ("=brass", "s")}


def test_a_small_space_gives_each_point_once(study, capsys):
    study.write_text('[variables]\nmetal = { choices = ["steel", "brass"] }')
    main(["doe", "5", str(study)])
    out, err = capsys.readouterr()
    assert (sorted(out.split()), "Only 2 different" in err) == (["brass", "metal", "steel"], True)


def test_a_study_without_known_limits_takes_the_other_flags(study, capsys):
    study.write_text("[variables]\na = { min = 0, max = 2 }\nb = { min = 0, max = 2 }")
    main(["doe", "4", str(study), "--kind", "oa", "--seed", "1"])
    new = np.loadtxt(capsys.readouterr().out.splitlines(), delimiter=",", skiprows=1)
    assert_array_equal(new, oa_lhs(4, [(0, 2)] * 2, rng=1))


@pytest.mark.parametrize(
    ("more", "message"), [("--kind=maximin", "--kind cannot be used"), ("a=0:1", "not both")]
)
def test_what_does_not_go_with_a_study_is_refused(more, message, study, capsys):
    with pytest.raises(SystemExit, match="2"):
        main(["doe", "4", str(study), more])
    assert message in capsys.readouterr().err
