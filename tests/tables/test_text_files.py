import csv
import re

import pytest

from saokrig.tables import _reading as reading
from saokrig.tables import _text as delimited
from saokrig.tables._text import decode_text

CLEAN = "a,b,f\n1.5,20,3\n2.5,1000,\n3.5,30,-4.25\n"
ROWS = [[1.5, 20, 3], [2.5, 1000, None], [3.5, 30, -4.25]]
BODY = CLEAN.partition("\n")[2]
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
NUMBERED = "run,a,b,f\n1,1.5,20,3\n2,2.5,1000,\n3,3.5,30,-4.25\n"

SAVED = {
    "tabs": CLEAN.replace(",", "\t"),
    "semicolons": GERMAN,
    "thousands": GERMAN.replace("1000", "1.000"),
    "quoted thousands": CLEAN.replace("1000", '"1,000"'),
    "quoted decimal commas": re.sub(r"(-?\d)\.(\d+)", r'"\1,\2"', CLEAN),
    "declared delimiter": "sep=:\r\n" + CLEAN.replace(",", ":"),
    "CR": CLEAN.replace("\n", "\r"),
    "CR CR LF": CLEAN.replace("\n", "\r\r\n"),
    "padding": CLEAN.replace(",", " , ") + "\0\0\x1a",
    "trailing delimiters": CLEAN.replace("\n", ",,\n"),
    "margin": ",,,\n" + "".join(f",{line}\n" for line in CLEAN.splitlines()),
    "blank rows": CLEAN.replace("\n", "\n\n,,\n"),
    "title": '"Bracket" study, 2024; v1.2\n\n' + CLEAN,
    "title with the names": "Variables,a,b\n" + CLEAN,
    "title with another delimiter": "a, b\n" + GERMAN,
    "units row": "a,b,f\n[mm],1/s,-\n" + BODY,
    "partial units row": "a,b,f\n,,kg\n" + BODY,
    "units in headings": 'A (mm),b / kN,"f, kg"\n' + BODY,
    "heading merged downwards": "Inputs,,f\na,b,\n" + BODY,
    "numpy's header": "# " + CLEAN,
    "short row": CLEAN.replace("1000,", "1000"),
    "remark at a row's end": CLEAN.replace("20,3", "20,3,checked"),
    "remarks between rows": CLEAN.replace("2.5", "second day\n# mesh 2, 4 cores\n2.5"),
    "footer": CLEAN + "\n3 rows exported\nBy hand, on Monday\n",
    "joined files": "a,b,f\nm,m,kg\n" + BODY.replace("2.5", "\ufeffa,b,f\nm,m,kg\n2.5"),
    "copied column": "a,b,f,a\n1.5,20,3,1.5\n2.5,1000,,2.5\n3.5,30,-4.25,3.5\n",
    "note of two lines": 'a,b,f,note\n1.5,20,3,"x\n9,9,9"\n2.5,1000,#N/A,\n3.5,30,-4.25,\0\n',
    "unused run numbers": NUMBERED + "4,,,\n",
    "total": CLEAN + "Total,1050,-1.25\n",
    "total under every column": NUMBERED + "Summe:,7.5,1050,-1.25\n",
    "statistics": NUMBERED + "Mean,2.5,350,-0.63\nMax,3.5,1000,3\nMin,,,-4.25\n",
    "spaces": "% run 7\n% a (mm)  b [kN]  f\n1.5 20 3\n# 2 2 2\n 2.5  1000 NaN\n3.5 30 -4.25\nDone",
    "COMSOL's header": "% Model,plate.mph\n% a (mm),b (mm),f\n" + BODY,
    "Optuna's names": "params_a,params_b,f\n" + BODY,
    "a run commented out": NUMBERED + "# 4,1,1,1\n",
    "pandas' statistics": NUMBERED + "count,3,3,2\nstd,1,562.9,5.13\n",
    "a load case named max": NUMBERED.replace("\n2,", "\nmax,"),
}


@pytest.mark.parametrize("kind", SAVED)
def test_a_file_as_people_save_it_reads_like_the_clean_one(kind, read):
    assert read(SAVED[kind]) == ROWS


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        *[("두께", f"utf-{form}") for form in ("8", "8-sig", "16", "16-le", "16-be", "32")],
        *[("Länge", page) for page in ("cp1252", "cp850", "mac-roman")],
        *[("Длина", page) for page in ("cp1251", "cp866", "koi8-r")],
        *[("Długość", "cp1250"), ("πλάτος", "cp1253"), ("板厚", "cp932"), ("두께", "cp949")],
    ],
)
def test_the_wanted_names_settle_the_encoding(name, encoding, read):
    raw = (name.upper() + GERMAN[1:]).encode(encoding)
    assert read(raw, [name, "b"]) == ROWS


def test_an_encoding_can_be_given(read):
    raw = CLEAN.replace("1000", "1\xa0000").encode("cp850")
    with pytest.raises(ValueError, match="row 3, column B"):
        read(raw)
    assert read(raw, encoding="cp850") == ROWS
    with pytest.raises(ValueError, match="no text encoding 'ansi-ish'"):
        read(raw, encoding="ansi-ish")


def test_text_that_nothing_marks_is_western():
    assert decode_text("µ = 5 €".encode("cp1252"), "file") == "µ = 5 €"


@pytest.mark.parametrize("text", ["a;b;f\n1;1,234;2", "a\tb\tf\n1\t1.234\t2", 'a,b,f\n1,"1,234",2'])
def test_a_number_with_two_readings_needs_the_decimal_mark(text, read):
    with pytest.raises(ValueError, match=r"row 2, column B \('b'\).* 1\.234 or 1234.*--decimal"):
        read(text)
    assert {read(text, decimal=mark)[0][1] for mark in ".,"} == {1.234, 1234}


@pytest.mark.parametrize(
    ("text", "b"),
    [
        ("a,b,f\n1,1.234,2", 1.234),
        ("a;b;f\n0,5;1,234;2", 1.234),
        ("a;b;f\n0.5;1,234;2,000.5", 1234),
        ("a;b;f;time\n1;1.234;2;0,5\n1;950;2;0,5", 1234),
        ("a;b;f\n0.5;1,234;2\n0.5;1,5;2", 1.234),
    ],
)
def test_the_column_or_else_the_table_settles_the_decimal_mark(text, b, read):
    assert read(text)[0][1] == b


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("Title\n\na,b,f\n1,2,3\n\n1,,3", r"row 6, column B \('b'\).* empty"),
        ("sep=;\na;b;f\n1;#N/A;3", r"row 2, column B .* '#N/A'"),
        ("a,b,f\n#REF!,#REF!,#REF!\n1,2,3", "row 2, column A"),
        ("a,b,f\n1 mm,2 mm,3 kg\n1,2,3", "row 2, column . .* not a number"),
        ("a,b,f\n1,2,####", "row 2, column C .* not a number"),
        ("a;b;f\n01. Mai;2;3", "row 2, column A .* date"),
        ("a;b;f\n0.5;1,234;0,5", "does not show which"),
        ("a;b;f\n1.125;11,4;163,7", "may mean 1.125 or 1125"),
        ("a;b;f\n1.125;11,4;163,7\n1,5;9;150", "may mean 1.125 or 1125"),
        ("a b f\n1 2 3\n1 3\n1 2 3", "row 3 has 2 cells between spaces"),
        ("case a b f\nA 1 2 3\nload case B 1 2 3\nC 1 2 3", "row 3 has 6 cells"),
        ("a,b,f\n1,5,2,3", "row 2, column D: '3' lies beyond the last heading"),
        ("a,b,f,note\n1,2,3,ok\n1,5,2,3,ok", "row 3, column E"),
        ('a,b,f,note\n1,2,3,"thin\n4,5,6,\n', "row 2: a cell opens a quote"),
        ("a,b,f\n1,2,3\nb,a,f\n2,1,3", "row 3, column . .* not a number"),
        (NUMBERED + "mean,9,9,9", "row 5 is labelled 'mean'"),
        ("a,b,f,b\n1,2,3,4", r"two columns for 'b', B \('b'\) and D"),
        ("Title\na,b/a,f\n1,2,3", "no column for 'b'. Its columns seem to be 'a', 'b/a', 'f'"),
        ("1,2,3\n4,5,6", "no column for 'a', 'b'"),
        (" \n", "is empty"),
        ("a,b,f\n1,2,3\n".encode("utf-16")[:-1], "is damaged"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\0\0\x01\0", "not a text file"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", r"\(\.xls\).* Save it as \.xlsx"),
        ("<html><table>", "web page"),
    ],
)
def test_what_cannot_be_read_safely_gets_a_message(content, message, read):
    with pytest.raises(ValueError, match=message):
        read(content)


def test_names_that_differ_only_in_case_need_a_column_each(read):
    assert read("D,d,f\n1,2,3", ["d", "D"]) == [[2, 1, 3]]
    with pytest.raises(ValueError, match="for both 'd' and 'D'"):
        read("D,f\n1,3", ["d", "D"])


def test_a_cell_may_be_longer_than_the_csv_module_allows(read):
    limit = csv.field_size_limit()
    assert read("a,b,f,log\n1,2,3," + "x" * (limit + 1)) == [[1, 2, 3]]
    assert csv.field_size_limit() == limit


def test_the_limit_on_rows_counts_only_records(read):
    assert read("Title\n" + CLEAN + "Total,1,1", max_rows=3) == ROWS
    for text in (CLEAN, CLEAN + BODY * 200 + '"never reached\n\n'):
        with pytest.raises(ValueError, match="too many rows: the limit is 2"):
            read(text, max_rows=2)


@pytest.mark.parametrize(("module", "limit"), [(reading, "MAX_BYTES"), (delimited, "MAX_CELLS")])
def test_a_file_past_a_limit_is_refused(module, limit, read, monkeypatch):
    monkeypatch.setattr(module, limit, 11)
    with pytest.raises(ValueError, match=f"too many {limit[4:].lower()}: the limit is 11"):
        read(CLEAN)


@pytest.mark.parametrize(
    "labels",
    [
        ["coarse", "std", "fine"] * 3,
        ["coarse"] * 3 + ["fine"] * 3 + ["std"] * 3,
        ["low", "average", "high"] * 3,
        ["low", "high", "average"] * 3,
        ["4", "# 6", "8"] * 3,
        [f"# {i}" for i in range(9)],
        ["A", "# 6", "B"],
    ],
)
def test_rows_of_data_do_not_pass_for_summaries_or_remarks(labels, read):
    rows = [[i % 3, i // 3, i * i] for i in range(len(labels))]
    lines = (f"{label},{a},{b},{f}" for label, (a, b, f) in zip(labels, rows, strict=True))
    assert read("\n".join(["mesh,a,b,f", *lines])) == rows


def test_the_averages_of_groups_are_left_out(read):
    text = "run,a,b,f\n1,1,2,3\n2,3,4,5\nAverage,2,3,4\n3,5,6,7\n4,7,8,9\nAverage,6,7,8\n"
    assert [a for a, _, _ in read(text)] == [1, 3, 5, 7]
