"""The docstrings, from which the API reference is built."""

from textwrap import dedent

from tools.docstrings import Reference


def test_every_public_argument_is_documented():
    assert list(Reference().gaps()) == []


def test_gaps_are_found_in_inherited_methods_too(tmp_path):
    source = '''
        """A sample."""
        __all__ = ["Box"]
        _STEP = 0.5

        class _Base:
            def grow(self, factor=_STEP): ...

        class Box(_Base):
            """A box.

            Args:
                lo, hi: Its ends.
                colour: A stale entry.
            """
            def __init__(self, lo, hi, *, label=None): ...
    '''
    (tmp_path / "sample.py").write_text(dedent(source))
    reference = Reference(tmp_path, ("sample",))
    assert list(reference.gaps()) == [
        "Box does not explain label",
        "Box has no argument colour",
        "Box.grow has no docstring",
        "Box.grow does not explain factor",
    ]
