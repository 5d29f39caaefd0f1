"""Private: reads and writes users' tables."""

from saokrig.tables.encodings import decode_text as decode_text
from saokrig.tables.writing import as_csv as as_csv
from saokrig.tables.writing import write_csv as write_csv

__all__: list[str] = []
