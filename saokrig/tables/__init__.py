"""Private: reads and writes users' tables.

A file becomes grids of cells (`_text`, `_workbooks`), of which `_reading` takes the one whose
header has the wanted names (`_grids`). That is a `Table`, in which `_records` tells data from
notes and totals, and whose cells become numbers (`_cells`) only in the columns asked for.
`_appending` and `_sheet_xml` add rows to the file itself.
"""

from saokrig.tables._appending import appended
from saokrig.tables._cells import as_text, has_no_value, is_blank, is_figure, readings
from saokrig.tables._extending import extended
from saokrig.tables._grids import Headings, Options, fold
from saokrig.tables._reading import column_names, file_bytes, read_table, table_of_columns
from saokrig.tables._records import is_summary, records
from saokrig.tables._sheet_xml import hidden_digits
from saokrig.tables._table import Table, listed
from saokrig.tables._text import decode_text
from saokrig.tables._writing import as_csv, as_file, write_csv

__all__: list[str] = []
