import pytest

from saokrig.tables._grids import Options
from saokrig.tables._reading import read_table
from saokrig.tables._records import records


@pytest.fixture
def read(tmp_path):
    """Reads text, bytes or a path, and returns the rows of some inputs and the column f."""

    def read(content, names=("a", "b"), max_rows=100, **options):
        if isinstance(content, str | bytes):
            raw = content if isinstance(content, bytes) else content.encode()
            (content := tmp_path / "runs.csv").write_bytes(raw)
        table = read_table(content, names, Options(**options), max_rows=max_rows)
        *inputs, f = table.columns([*names, "f"])
        table = records(table, inputs, [f])
        results = [None if y != y else y for y in table.outputs([f])[:, 0].tolist()]
        return [[*x, y] for x, y in zip(table.inputs(inputs).tolist(), results, strict=True)]

    return read
