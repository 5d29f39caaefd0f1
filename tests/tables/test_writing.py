import csv
import io
from pathlib import PurePosixPath

import numpy as np
from hypothesis import example, given, settings
from hypothesis import strategies as st

from saokrig.tables._writing import as_csv, unguard

TEXT = st.text("=+-@'\";,\t\r\n a", max_size=6)


def split(text, delimiter=","):
    return list(csv.reader(io.StringIO(text, newline=""), delimiter=delimiter))


@settings(max_examples=300)
@given(TEXT, TEXT)
@example("a;=1+1", 'b\n"@c')
def test_no_cell_is_a_formula_whichever_delimiter_opens_the_file(first, second):
    text = as_csv([[first, second], [1.0, second]])
    cells = [cell for mark in ",;\t" for row in split(text, mark) for cell in row]
    assert [cell for cell in cells if cell.lstrip().startswith(tuple("=+-@"))] == []
    assert not any(cell.startswith(("\t", "\r")) for cell in split(text)[0])


@settings(max_examples=300)
@given(TEXT)
def test_guarded_text_reads_back_exactly(text):
    assert unguard(split(as_csv([[text, 1]]))[0][0]) == text


def test_numbers_stay_numbers_and_all_else_is_text():
    row = [-1, np.float64(-0.1), np.nan, None, True, PurePosixPath("=a")]
    assert as_csv([row]) == "-1,-0.1,,,True,'=a\r\n"
