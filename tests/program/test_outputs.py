import pytest
from hypothesis import given
from hypothesis import strategies as st

from saokrig.program._columns import output_from_keys
from saokrig.program._keys import Keys
from saokrig.program._outputs import OUTPUT_KEYS, read_outputs


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    folder = tmp_path_factory.mktemp("outputs")

    def read(text, **keys):
        (folder / "stdout.txt").write_bytes(text if isinstance(text, bytes) else text.encode())
        return read_outputs([output_from_keys("y", Keys(keys, OUTPUT_KEYS))], folder)["y"]

    return read


@given(value=st.floats(allow_nan=False, allow_infinity=False), letter=st.sampled_from("eEdD"))
def test_any_float_reads_back_exactly(read, value, letter):
    assert read(f"y = {value:.17e}".replace("e", letter), pattern=r"= (\S+)").value == value
    assert read(f'{{"y": {value!r}}}', json="y").value == value


@pytest.mark.parametrize(
    ("text", "pattern", "value"),
    [
        ("y 1.0D+03", r"y (\S+)", 1e3),
        ("y -1.5-100", r"y (\S+)", -1.5e-100),
        ("y .5+101", r"y (\S+)", 5e100),
        ("y +12.", r"y (\S+)", 12),
        ("y \N{MINUS SIGN}2.5", r"y (\S+)", -2.5),
        ("y 2.5, z 3", r"y (\S+)", 2.5),
        ("It is 12.", r"is (\d+)", 12),
        ("y 12.5mm", r"y ([\d.]+)mm", 12.5),
        ("1,5,7", r"^\d+,(\d+),", 5),
        ("1.5,2.5", r"^([^,]+)", 1.5),
        ("run-7", r"run-(\d+)", 7),
        (" 1.00E+00-2.00E+00-3.00E+00", r"^.{9}(.{9})", -2),
        ("a\r\ny =   4\r\nb\r\n", r"^y =(.*\d)$", 4),
        ("y \N{EN DASH}2.5", r"y (\S+)", -2.5),
        ("y 1.5e\N{EN DASH}3", r"y (\S+)", 1.5e-3),
        ("Fy    0.25017211.390", r"Fy.{9}(.{9})", 17211.39),
        ("Fy    0.25017211.390", r"Fy(.{9})", 0.25),
        ("node: 12 345.6", r"node: \d+ (\S+)", 345.6),
        ("node: 12 345.6", r"node: (\S+) \S+", 12),
        ("  12 345.6", r"(\S+)$", 345.6),
        ("y 1.5 Energy 3", r"y (\S+) E", 1.5),
        ("stress - 5", r"- (\S+)", 5),
    ],
)
def test_numbers_as_programs_write_them(read, text, pattern, value):
    assert read(text, pattern=pattern).value == value


@pytest.mark.parametrize(
    ("text", "pattern", "reason"),
    [
        ("y 1,5", r"y (\S+)", "not a plain number"),
        ("y 4.7k", r"y (\S+)", "not a plain number"),
        ("y 1_000", r"y (\S+)", "not a plain number"),
        ("y 10-100", r"y (\S+)", "not a plain number"),
        ("y", r"y(\d)?", "not a plain number"),
        ("y NaN", r"y (\S+)", "the value is NaN"),
        ("y -Infinity", r"y (\S+)", "the value is -Infinity"),
        ("y 1e999", r"y (\S+)", "too large"),
        ("y *****", r"y (\S+)", "too wide"),
        ("y 1,5", r"y ([\d.]+)", "caught only '1' of 'y 1,5'"),
        ("y 4.7k", r"y ([\d.]+).*", "caught only"),
        ("y 1.#INF", r"y ([\d.]+)", "caught only"),
        ("y 1.5e-3", r"y ([\d.]+)", "caught only"),
        ("y 1.5D+03", r"y ([-+\d.eE]+)", "caught only"),
        ("y 1.5-100", r"y ([\d.]+)", "caught only"),
        ("y 1.5", r"y (\d+)", "caught only"),
        ("y -1.5", r"y\D*([\d.]+)", "caught only"),
        ("y 12.5", r"y.*(\d\.\d)", "caught only"),
        ("y 1,234.5", r"(\d+\.\d)", "caught only"),
        ("y 1.5e-03", r"(-?\d+)$", "caught only"),
        ("y 1.5e+03", r"(\d+)$", "caught only"),
        ("mass = 1 234.5", r"mass = (\S+)", "caught only '1' of"),
        ("mass = 1\N{NO-BREAK SPACE}234.5", r"mass = (\S+)", "caught only"),
        ("mass = 1\N{THIN SPACE}234.5", r"(\S+)$", "caught only"),
        ("mass = 1 234.5 kg", r"mass.* (\S+) kg", "caught only"),
        ("y 1\N{RIGHT SINGLE QUOTATION MARK}234.5", r"y ([\d.]+)", "caught only"),
        ("y 1.5 E+03", r"y (\S+)", "caught only"),
        ("y 1.5 E+03", r"([-+\d]+)$", "caught only"),
        ("y 1.5 x 10^3", r"y (\S+)", "caught only"),
        ("y \N{EN DASH}1.5", r"y\D*([\d.]+)", "caught only"),
        ("y = - 5", r"y\D*(\d+)", "caught only"),
        ("Fy    0.250-17211.39", r"Fy.{10}(.{8})", "caught only"),
        ("Fy 1234567", r"Fy.{4}(.{4})", "caught only"),
        ("Fy 1.00E+00-2.00E+01", r"Fy.{9}(.{8})", "caught only"),
        ("z 1", r"y (\S+)", "nothing matches"),
        ("y 1\ny 2", r"y (\S+)", "2 values. Set pick"),
    ],
)
def test_what_could_be_misread_is_refused(read, text, pattern, reason):
    value, remark = read(text, pattern=pattern)
    assert value is None
    assert reason in remark


@pytest.mark.parametrize(
    ("pick", "value", "line"),
    [("first", 2, 1), ("last", 1, 4), ("min", -7, 2), ("max", 5, 3), ("max_abs", 7, 2)],
)
def test_a_pick_among_several(read, pick, value, line):
    reading = read("y 2\ny -7\ny 5\ny 1\n", pattern=r"y (\S+)", pick=pick)
    assert reading == (value, f"stdout.txt, line {line} ({pick} of 4 matches)")
    assert read("[2, -7, 5, 1]", json="", pick=pick).value == value


def test_a_nan_spoils_an_extreme_but_not_a_later_iteration(read):
    assert read("y NaN\ny 2", pattern=r"y (\S+)", pick="max").value is None
    assert read("y NaN\ny 2", pattern=r"y (\S+)", pick="last").value == 2


JSON = '{"a": {"b": [1, {"c": "2.5"}]}, "x.y": 3, "ok": true, "no": null, "n": NaN, "t": 1, "t": 2}'


@pytest.mark.parametrize(
    ("path", "expected"),
    [
        ("a.b[0]", 1),
        ("a.b[-1].c", 2.5),
        (["x.y"], 3),
        (["a", "b", 0], 1),
        ("A", "Did you mean a?"),
        ("a.b[2]", "no item 2"),
        ("a", "not a plain number"),
        ("ok", "not a plain number"),
        ("no", "not a plain number"),
        ("ok.z", "no 'z'"),
        ("n", "NaN"),
        ("t", "twice"),
    ],
)
def test_json_paths(read, path, expected):
    value, remark = read(JSON, json=path)
    assert expected in remark if isinstance(expected, str) else value == expected


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_encodings(read, encoding):
    assert read("T (°C) = 2.5\r\n".encode(encoding), pattern=r"^T \(°C\) = (\S+)$").value == 2.5
    assert read('{"T": 2.5}'.encode(encoding), json="T").value == 2.5


def test_stray_bytes_and_missing_files(read):
    assert read(b"solver \0\xff banner\ny = 2.5\n", pattern=r"y = (\S+)").value == 2.5
    assert read("", file="out.json", json="y") == (None, "the program wrote no out.json")
    assert "not JSON" in read('Starting\n{"y": 1}', json="y").remark


STRESS = r"^ +\d+ +\d +(\S+)"


@pytest.mark.parametrize(
    ("rows", "pattern", "pick"),
    [
        (" 1 9  100.0\n 1 10  216.0", STRESS, "max"),
        (" 1 1  100.0\n 2 1*******", STRESS, "max_abs"),
        (" 1 1  100.0\n 2 1-9.0E+02", STRESS, "max_abs"),
        (" 1 1  100.0\n 2 112345.0", STRESS, "max"),
        (" 999 1  100.0\n1000 1  216.0", STRESS, "last"),
        (" 1 1  100.0\n 1 10  50.0", STRESS, "all"),
        ("5 1.0 2.0 3.0\n5 1.0-9.0 3.0", r"^5 +\S+ +(\S+)", "min"),
        ("5 1.0E+00 2.0E+00 3.0\n5 1.0E+00-9.0E+00 3.0 4", r"^5 +\S+ +(\S+)", "min"),
        ("y = 1.5\ny = NaN", r"y = ([\d.]+)", "last"),
        ("y = 1.5\ny = -2.5", r"y = ([\d.]+)", "min"),
        ("y = 1.5\ny =   2.5", r"y = (\S+)", "max"),
    ],
)
def test_a_line_that_nearly_matches_and_would_count_is_a_failure(read, rows, pattern, pick):
    value, remark = read(rows, pattern=pattern, pick=pick)
    assert value is None
    assert "skips or misreads line 2" in remark


@pytest.mark.parametrize(
    ("rows", "pattern", "pick", "value"),
    [
        (" 1 9  100.0\n 1 10  50.0", STRESS, "max", 100),
        (" 1 9  100.0\n 1 10  216.0", r"^ +\d+ +[1-9] +(\S+)", "max", 100),
        ("  4 1  100.0\n 14 1  216.0\n  7 1  300.0", r"^ +[456] +\d +(\S+)", "max", 100),
        (" 12 1.0\n 120 5.0", r"^ +1\d +(\S+)", "max", 1),
        ("stress in step 7\nstress 2.5", r"stress.*?(\d+\.\d+)", "max", 2.5),
        ("band 1.0-2.0 3.5 dB", r"band +\S+ +(\S+)", "max", 3.5),
        ("y = 1.5\ny = NaN", r"y = ([\d.]+)", "first", 1.5),
        ("a1 2\nb1 9", r"(?<=a\d) (?P<y>\d(?:\.\d)?)", "max", 2),
        (" 12   3\n 121234", r"^.{3}(.{4})", "max", 1234),
    ],
)
def test_lines_that_are_left_out_on_purpose_or_do_not_count(read, rows, pattern, pick, value):
    assert read(rows, pattern=pattern, pick=pick).value == value


LOG = """Mass flow: 3
 mass  =  12.5 kg
T (C): -4, p = 2;
node 5  1.0E+00-2.0E+00 3.0
node 50 7 8 9
Fy    0.25017211.390
drag 0.5
drag NaN
cost = 1 234.5
lift =
"""


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"label": "mass"}, 12.5),
        ({"label": "mass="}, 12.5),
        ({"label": "Mass flow"}, 3),
        ({"label": "T (C)"}, -4),
        ({"label": "p"}, 2),
        ({"label": "node 5", "column": 2}, -2),
        ({"label": "node", "column": 4, "pick": "all"}, [3, 9]),
        ({"label": "Fy", "characters": [12, 20]}, 17211.39),
        ({"label": "drag", "pick": "first"}, 0.5),
        ({"label": "drag", "pick": "last"}, "line 8: the value is NaN"),
        ({"label": "drag"}, "2 values"),
        ({"label": "Mass"}, "no line has 'Mass' and then a number"),
        ({"label": "cost"}, "caught only '1'"),
        ({"label": "lift"}, "no value after the label"),
        ({"label": "node 5", "column": 4}, "no value after the label"),
        ({"label": "mass", "characters": [12, 14]}, "characters 11 to 14"),
    ],
)
def test_a_label_needs_no_pattern(read, keys, expected):
    value, remark = read(LOG, **keys)
    assert expected in remark if isinstance(expected, str) else value == expected


@given(values=st.lists(st.floats(-999, 9999), min_size=6, max_size=6))
def test_fields_of_a_fixed_width_read_back_however_they_touch(read, values):
    text = "".join(
        f"{i:2d} {a:8.3f}{b:8.3f}\n"
        for i, a, b in zip((1, 2, 3), values[:3], values[3:], strict=True)
    )
    assert read(text, characters=[4, 11]).value == [round(v, 3) for v in values[:3]]
    assert read(text, characters=[12, 19]).value == [round(v, 3) for v in values[3:]]
    assert read(text, column=3).value in (None, [round(v, 3) for v in values[3:]])


def test_a_column_takes_a_pick(read):
    reading = read("stresses\n 1 1  100.0\n 2 1-9.0E+02\n", column=3, pick="max_abs")
    assert reading == (900, "stdout.txt, line 3 (max_abs of 2 matches)")
