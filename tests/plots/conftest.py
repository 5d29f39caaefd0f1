import pytest
from matplotlib import pyplot


@pytest.fixture(autouse=True)
def drawn_and_closed():
    """A figure's faults, such as a name read as a formula, show only when it is drawn."""
    yield
    for number in pyplot.get_fignums():
        pyplot.figure(number).draw_without_rendering()
    pyplot.close("all")
