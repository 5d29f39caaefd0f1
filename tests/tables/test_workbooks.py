import datetime
import io
import re
import zipfile

import pytest
from openpyxl import Workbook
from openpyxl.worksheet.formula import ArrayFormula

from saokrig.tables import _workbooks as workbooks

TABLE = [["a", "b", "f"], [1, 2, 3]]
SHEET = "xl/worksheets/sheet1.xml"


def saved(rows=TABLE, adjust=lambda book: None, **other_sheets):
    """The fixture `read` names these bytes runs.csv, so they are known by content alone."""
    book = Workbook()
    book.remove(book.active)
    for title, lines in {"Runs": rows, **other_sheets}.items():
        sheet = book.create_sheet(title)
        for line in lines:
            sheet.append(line)
    adjust(book)
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def patched(raw, part, pattern, replacement):
    with zipfile.ZipFile(io.BytesIO(raw)) as old, zipfile.ZipFile(io.BytesIO(), "w") as new:
        buffer = new.fp
        for name in old.namelist():
            text = old.read(name).decode()
            if name == part:
                text, count = re.subn(pattern, replacement, text)
                assert count
            new.writestr(name, text)
    return buffer.getvalue()


def with_stored_value(attributes, value):
    raw = saved([TABLE[0], [1, 2, "=A2+B2"]])
    cell = f'<c r="C2" {attributes}><f>A2+B2</f><v>{value}</v></c>'
    return patched(raw, SHEET, '<c r="C2".*?</c>', cell)


def test_titles_text_numbers_and_error_cells(read):
    rows = [["Bracket"], [], ["F", "B", "A"], [0.1, "2,5", " 1"], [], ["#N/A", 3, 4], [None, 5, 6]]
    raw = saved(rows, lambda book: book["Runs"].merge_cells("A1:C1"))
    assert read(raw) == [[1, 2.5, 0.1], [4, 3, None], [6, 5, None]]


def test_a_wrong_record_of_the_size_loses_no_row(read):
    assert read(patched(saved(), SHEET, 'ref="A1:C2"', 'ref="A1"')) == [[1, 2, 3]]


def test_parts_that_openpyxl_drops_raise_no_warning(read):
    extension = '<extLst><ext uri="{78C0D931-6437-407d-A8EE-F0AAD7539E65}"/></extLst></worksheet>'
    assert read(patched(saved(), SHEET, "</worksheet>", extension)) == [[1, 2, 3]]


def test_the_sheet_is_the_visible_one_with_the_columns(read):
    def hide(book):
        book["Old"].sheet_state = "hidden"

    raw = saved([["Notes"]], hide, Blank=TABLE[:1], New=TABLE, Old=[TABLE[0], [7, 8, 9]])
    assert read(raw) == [[1, 2, 3]]
    assert read(raw, sheet="old") == [[7, 8, 9]]
    with pytest.raises(ValueError, match=r"no sheet 'Other'.*'Blank', 'New'"):
        read(raw, sheet="Other")
    with pytest.raises(ValueError, match=r"'Runs', 'More'. Choose one with --sheet \"Runs\""):
        read(saved(More=TABLE))


@pytest.mark.parametrize(
    ("attributes", "stored", "f"), [("", "3", 3), ('t="e"', "#DIV/0!", None), ('t="str"', "", None)]
)
def test_a_formula_gives_its_stored_value(attributes, stored, f, read):
    assert read(with_stored_value(attributes, stored)) == [[1, 2, f]]


@pytest.mark.parametrize("stored", ["", "0"])
def test_a_formula_that_was_never_calculated_is_no_result(stored, read):
    with pytest.raises(ValueError, match=r"sheet 'Runs', row 2, column C .* no stored value"):
        read(with_stored_value("", stored))


def test_a_calculated_zero_is_a_result(read):
    raw = patched(with_stored_value("", "0"), "xl/workbook.xml", 'fullCalcOnLoad="1"', "")
    assert read(raw) == [[1, 2, 0]]


@pytest.mark.parametrize("value", [datetime.date(2024, 5, 1), datetime.time(1, 30), True])
def test_a_date_or_a_truth_value_is_no_number(value, read):
    with pytest.raises(ValueError, match=r"row 3, column B .* is not a number"):
        read(saved([*TABLE, [1, value, 3]]))


def test_damage_gets_a_message(read):
    for raw in (saved()[:-40], patched(saved(), SHEET, "</sheetData>", "<")):
        with pytest.raises(ValueError, match="is damaged"):
            read(raw)


def test_an_opendocument_file_gets_a_message(read):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        archive.writestr("content.xml", "")
    with pytest.raises(ValueError, match=r"\(\.ods\)\. Save it as"):
        read(buffer.getvalue())


@pytest.mark.parametrize(
    ("limit", "what"), [("MAX_BYTES", "bytes once unpacked"), ("MAX_CELLS", "cells")]
)
def test_a_workbook_past_a_limit_is_refused(limit, what, read, monkeypatch):
    monkeypatch.setattr(workbooks, limit, 5)
    with pytest.raises(ValueError, match=f"too many {what}: the limit is 5"):
        read(saved())


def test_a_merged_number_holds_for_each_of_its_rows(read):
    def merge(book):
        for cells in ("C2:C3", "A4:A5", "B4:B5", "C4:C5"):
            book["Runs"].merge_cells(cells)

    assert read(saved([*TABLE, [4, 5], [6, 7, 8]], merge)) == [[1, 2, 3], [4, 5, 3], [6, 7, 8]]


def test_an_array_formula_that_was_never_calculated_gives_no_zeros(read):
    def spill(book):
        book["Runs"]["C2"] = ArrayFormula("C2:D3", "=A2:B3*2")

    with pytest.raises(ValueError, match=r"column D .* has no stored value"):
        read(saved([["a", "b", "twice a", "f"], [1, 2, 0, 0], [3, 4, 0, 0]], spill))


def test_strict_open_xml_is_named(read):
    usual, strict = (
        "schemas.openxmlformats.org/spreadsheetml/2006",
        "purl.oclc.org/ooxml/spreadsheetml",
    )
    with pytest.raises(ValueError, match="Strict Open XML"):
        read(patched(saved(), "xl/workbook.xml", usual, strict))
