import pytest
from hypothesis import given
from hypothesis import strategies as st

from saokrig import Choice, Real
from saokrig.program._templates import Template


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_floats_are_written_exactly(value):
    assert float(Template("<<x>>").fill({"x": value})) == value


def test_whole_numbers_and_formats():
    template = Template("<<n>>|<< n >>|<<n:4d>>|<<x:10.3E>>|<<x:.2f>>|<<>>x>>")
    assert template.fill({"n": 12.0, "x": 0.25}) == "12|12|  12| 2.500E-01|0.25|<<x>>"


def test_other_languages_are_left_alone():
    text = '{x} {{x}} ${x} $x @x@ %x% {"a": {"x": 1}} cat <<END >>log; a << 2; cout << x << y;'
    Template(text).check({"x": Real(0, 1)})
    assert Template(text).fill({"x": 1.0}) == text


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32", "cp1252"])
def test_all_other_bytes_pass_through(encoding):
    text = "* 20 °C\r\nR1 <<x>>\rend\n\t"
    filled = Template.from_bytes(text.encode(encoding)).to_bytes({"x": 1.5})
    assert filled == text.replace("<<x>>", "1.5").encode(encoding)


@pytest.mark.parametrize(
    ("form", "variable", "complaint"),
    [
        (".2f", Real(0, 1), "would write"),
        (".2f", Real(0, 1, step=0.01), None),
        (".2f", Real(0, 1, step=0.005), "would write"),
        (".6f", Real(1e-6, 1e-3), "would write"),
        (".6f", Real(1e-6, 1, log=True), "would write"),
        (".5e", Real(1000, 1001), "would write"),
        (".5e", Real(1e-9, 1e-3, log=True), None),
        ("d", Real(0, 9), "would write"),
        ("d", Choice((1.0, 2.5)), "would write"),
        ("3d", Real(0, 999, step=1), None),
        ("3d", Real(0, 1000, step=1), "too narrow"),
        ("8.5f", Real(-20, 1), "too narrow"),
        ("%g", Real(0, 1), "no format"),
    ],
)
def test_a_format_must_hold_its_variable(form, variable, complaint):
    template = Template(f"title\n<<x:{form}>>")
    if complaint is None:
        template.check({"x": variable})
    else:
        with pytest.raises(ValueError, match=f"on line 2 .*{complaint}"):
            template.check({"x": variable})
