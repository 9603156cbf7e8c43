"""The one reader and writer of tables."""

from sscc_competition.case.tables.options import ReadOptions
from sscc_competition.case.tables.read import read_table
from sscc_competition.case.tables.sheet import ROW
from sscc_competition.case.tables.write import read_written_csv, write_csv

__all__ = ["ROW", "ReadOptions", "read_table", "read_written_csv", "write_csv"]
