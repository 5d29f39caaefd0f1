import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from saokrig.tables._cells import has_no_value, readings


@given(st.floats(allow_nan=False))
def test_every_float_reads_back_exactly_with_either_mark(value):
    assert readings(repr(value))["."] == value
    assert readings(repr(value).replace(".", ","))[","] == value


@given(
    st.integers(-(10**12), 10**12), st.sampled_from([",.", ".,", " ,", "\xa0,", "\u202f,", "'."])
)
def test_grouped_amounts_have_one_reading(cents, marks):
    text = f"{cents / 100:,.2f}".translate(str.maketrans(",.", marks))
    assert readings(text) == {marks[1]: cents / 100}


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("\u22121.5", -1.5),
        ("\xa01.5\u200b ", 1.5),
        ("+.5", 0.5),
        ("5.", 5),
        ("1.5D+03", 1500),
        ("0.1234-100", 0.1234e-100),
        ("1,234E+05", 123400),
        ("0,234", 0.234),
        ("1234.567", 1234.567),
        ("1.234.567", 1234567),
        ("12,34,567", 1234567),
        ("12,3 %", 0.123),
        ("($1,200.50)", -1200.5),
        ("12,50 €", 12.5),
        ("'-2", -2),
        ('="007"', 7),
        ("-Infinity", -np.inf),
    ],
)
def test_spellings_of_a_number(text, value):
    assert set(readings(text).values()) == {value}


def test_three_digits_after_one_mark_have_two_readings():
    assert readings("1,234") == {".": 1234, ",": 1.234}
    assert readings("-12.500") == {".": -12.5, ",": -12500}


@pytest.mark.parametrize(
    "text",
    [
        *["1 2", "1_000", "0x10", "1/2", "10²", "1.5 mm", "<5", ".", "1e", "1,2,3", "TRUE"],
        *["01.02.2024", "2024-123", "12:30", "2-Jan", "192.168.1.1", "####", "*****", "=A1"],
    ],
)
def test_what_is_neither_a_number_nor_a_failure(text):
    assert (readings(text), has_no_value(text)) == ({}, False)


@pytest.mark.parametrize(
    "text",
    ["", " ", "#N/A", "#NV", "#ЧИСЛО!", "#¡DIV/0!", "Err:502", "NaN", "-nan(ind)", "n/a", "-"],
)
def test_ways_to_say_that_there_is_no_value(text):
    assert (readings(text), has_no_value(text)) == ({}, True)
