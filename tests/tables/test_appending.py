import codecs
import io
import zipfile

import pytest
from openpyxl import Workbook, load_workbook
from openpyxl.chart import LineChart, Reference
from openpyxl.worksheet.table import Table

from saokrig.tables import Options, appended, hidden_digits, read_table


def table_of(raw, words=(), **options):
    return read_table("runs", ["a", "b"], Options(**options), max_rows=99, optional=words, raw=raw)


def append(raw, *rows, words=(), **options):
    table = table_of(raw, words, **options)
    columns = table.columns(["a", "b"])
    return appended(raw, table, [dict(zip(columns, row, strict=True)) for row in rows], words)


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ("a,b,f\n1,2,3\n", "a,b,f\n1,2,3\n1.234,-5,\n"),
        ("a,b,f\r\n1,2,3", "a,b,f\r\n1,2,3\r\n1.234,-5,"),
        ("a,b,f\r1,2,3\r", "a,b,f\r1,2,3\r1.234,-5,\r"),
        ("f;b;a\n0,5;2;1\n;;\n;;\n", "f;b;a\n0,5;2;1\n;-5;1,234\n;;\n;;\n"),
        ("a;b\n1.5;2\n", "a;b\n1.5;2\n1.234;-5\n"),
        ("a;b\n1;2\n", "a;b\n1;2\n1,2340;-5\n"),
        ('a,b\n"1,5",2\n', 'a,b\n"1,5",2\n"1,234",-5\n'),
        ("a\tb\n12.5%\t2\n\x1a", "a\tb\n12.5%\t2\n123.4%\t-5\n\x1a"),
        ('a,b,note\n1,2,"x\n"\n', 'a,b,note\n1,2,"x\n"\n1.234,-5,\n'),
        ('sep=|\nTitle\n"a"|"b"\n""|""\n', 'sep=|\nTitle\n"a"|"b"\n1.2340|-5\n""|""\n'),
    ],
)
def test_a_row_is_written_as_the_file_writes_its_own(before, after):
    assert append(before.encode(), (1.234, -5.0)).decode() == after
    table = table_of(after.encode())
    assert table.outputs(table.columns(["a", "b"]))[-1].tolist() == [1.234, -5]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1251"])
def test_the_encoding_stays(encoding):
    text = "a,b\r\n1,медь\r\n"
    new = append(text.encode(encoding), (2.0, "цинк"), words=["медь", "цинк"])
    assert new == f"{text}2,цинк\r\n".encode(encoding)


def test_bytes_that_are_no_text_stay():
    assert append(b"a,b,c\n1,2,\x81\xe9\n", (3.0, 4.0)) == b"a,b,c\n1,2,\x81\xe9\n3,4,\n"


def test_a_plain_file_is_marked_as_unicode_with_its_first_accent():
    assert append(b"a,b\n", (1.0, "é")) == codecs.BOM_UTF8 + "a,b\n1,é\n".encode()


@pytest.mark.parametrize(
    ("raw", "message"),
    [("a,b\n1,é\n".encode("cp1252"), "has no '鋼'"), (b"a b\n1 2\n", "only spaces")],
)
def test_a_file_that_cannot_hold_the_row_is_refused(raw, message):
    with pytest.raises(ValueError, match=message):
        append(raw, (1.0, "鋼"))


def saved(book):
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def parts(raw):
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


@pytest.fixture
def book():
    book = Workbook()
    book.active.append(["Notes"])
    sheet = book.create_sheet("Runs")
    for row in (["a", "b", "twice"], [1.5, "x", "=2*A2"]):
        sheet.append(row)
    sheet["A2"].number_format = "0.0"
    sheet.add_table(Table(displayName="Runs", ref="A1:C2"))
    (chart := LineChart()).add_data(Reference(sheet, 1, 1, 1, 2))
    sheet.add_chart(chart)
    return book


def test_a_workbook_keeps_all_else(book):
    new = append(old := saved(book), (2.5, "=1<2 & 3"), (1e-7, "y"))
    changed = {name for name, part in parts(old).items() if parts(new)[name] != part}
    assert changed == {"xl/worksheets/sheet2.xml", "xl/tables/table1.xml"}
    sheet = load_workbook(io.BytesIO(new))["Runs"]
    assert [*sheet.values][1:] == [(1.5, "x", "=2*A2"), (2.5, "=1<2 & 3", None), (1e-7, "y", None)]
    assert (sheet["B3"].data_type, sheet["A4"].number_format) == ("s", "0.0")
    assert sheet.tables["Runs"].ref == "A1:C4"
    assert hidden_digits(new, table_of(new), 3, [0, 1]) == "A4 holds 1e-07 and shows 0"


def test_a_formula_is_never_written_over(book):
    table = table_of(saved(book))
    book["Runs"]["A3"] = '=""'
    with pytest.raises(ValueError, match="A3 is the next free cell"):
        appended(saved(book), table, [{0: 1.0}], ())
