import pytest
from matplotlib import rcParams
from matplotlib.font_manager import fontManager

from saokrig.plots import _files

ARC = "\N{ARC}\N{MATHEMATICAL SCRIPT CAPITAL A}"  # in matplotlib's STIX, not its default font


def figure_with(text):
    figure = _files.blank_figure((2, 2))
    ax = figure.subplots()
    ax.set_title(text, weight="bold")
    ax.set_yticks([0.5], [text])
    return figure


def test_another_font_supplies_what_the_usual_one_lacks(tmp_path, caplog):
    with pytest.warns(UserWarning, match="Glyph"):
        figure_with(ARC).savefig(tmp_path / "boxes.png")
    before = list(rcParams["font.family"])
    _files.save(figure_with(ARC), tmp_path / "a.png", tmp_path / "a.pdf")  # a warning would raise
    assert (tmp_path / "a.png").read_bytes() != (tmp_path / "boxes.png").read_bytes()
    assert rcParams["font.family"] == before
    assert not caplog.records


def test_a_font_installed_after_matplotlib_listed_them_is_found(tmp_path, monkeypatch):
    new = [font.fname for font in fontManager.ttflist if font.name == "STIXGeneral"]
    (tmp_path / "damaged.ttf").write_text("no font")
    old = [font for font in fontManager.ttflist if font.name == "DejaVu Sans"]
    monkeypatch.setattr(fontManager, "ttflist", old)
    monkeypatch.setattr(_files, "findSystemFonts", lambda: [*new, str(tmp_path / "damaged.ttf")])
    assert _files._cover.__wrapped__(frozenset(ARC)) == (["STIXGeneral"], set())


def test_characters_that_no_font_has_get_one_warning(tmp_path, monkeypatch):
    own = {font.fname for font in fontManager.ttflist if "mpl-data" in font.fname}
    monkeypatch.setattr(_files, "_font_files", lambda: own)
    with pytest.warns(UserWarning, match="No installed font has 께 두") as said:
        _files.save(figure_with("두께"), tmp_path / "a.png", tmp_path / "a.pdf")
    assert len(said) == 1
