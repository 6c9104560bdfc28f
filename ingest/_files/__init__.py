"""History from files: CSV, TSV, xlsx and JSON Lines, as people really save them."""

from ingest._files.cells import Row, UnsettledError
from ingest._files.history import History
from ingest._files.report import FileReport
from ingest._files.settings import FileSettings
from ingest._files.tables import Table, open_table
from ingest._files.text import read_text

__all__ = [
    "FileReport",
    "FileSettings",
    "History",
    "Row",
    "Table",
    "UnsettledError",
    "open_table",
    "read_text",
]
