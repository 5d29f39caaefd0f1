import pytest
from hypothesis import given
from hypothesis import strategies as st

from saokrig.program._keys import Keys
from saokrig.program._outputs import OUTPUT_KEYS, Output, read_outputs


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    folder = tmp_path_factory.mktemp("outputs")

    def read(text, **keys):
        (folder / "stdout.txt").write_bytes(text if isinstance(text, bytes) else text.encode())
        return read_outputs([Output.from_keys("y", Keys(keys, OUTPUT_KEYS))], folder)["y"]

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
    assert reading == (value, f"stdout.txt, line {line} ({pick} of 4)")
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
