"""The one reader of CSV, TSV and xlsx files, as people really save them."""

from qspec.tables.cells import Cells, Timestamps
from qspec.tables.decoding import decode
from qspec.tables.errors import TableError
from qspec.tables.options import TableOptions
from qspec.tables.reader import STANDARD_INPUT, read_table
from qspec.tables.table import Table

__all__ = ["STANDARD_INPUT", "Cells", "Table", "TableError", "TableOptions", "Timestamps", "decode", "read_table"]
