"""CSV files that a spreadsheet cannot run, and the exact way back."""

from __future__ import annotations

import csv
import io
from pathlib import Path

import polars as pl

from sscc_competition.case.columns import Table
from sscc_competition.errors import file_error

# A spreadsheet that splits on semicolons starts a new cell after each one.
_CELL_START = r"(^\s*|;)"
_FORMULA = r"('*[=+\-@])"
_CLOCK = "%Y-%m-%dT%H:%M:%S"


def guarded(text: pl.Series) -> pl.Series:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    return text.str.replace_all(f"{_CELL_START}{_FORMULA}", "${1}'${2}")


def unguarded(text: pl.Series) -> pl.Series:
    """Remove the apostrophes that `guarded` added."""
    if not text.str.contains("'", literal=True).any():
        return text
    return text.str.replace_all(f"{_CELL_START}'{_FORMULA}", "${1}${2}")


def time_text(times: pl.Series) -> pl.Series:
    return times.dt.to_string(_CLOCK + ("%:z" if getattr(times.dtype, "time_zone", None) else ""))


def write_csv(frame: pl.DataFrame, path: str | Path) -> None:
    """Write UTF-8 with a decimal point and full precision. NaN is written blank.

    Text that a spreadsheet would take for a formula gets an apostrophe, which the readers remove.
    """
    header = io.StringIO()
    csv.writer(header, lineterminator="\n").writerow(
        guarded(pl.Series(frame.columns, dtype=pl.String))
    )
    cells = {str(n): _writable(column.alias("")) for n, column in enumerate(frame.get_columns())}
    with Path(path).open("wb") as file:
        file.write(header.getvalue().encode("utf-8"))
        file.flush()
        pl.DataFrame(cells).fill_nan(None).write_csv(file, include_header=False)


def read_written_csv(path: str | Path, table: Table, timezone: str | None = None) -> pl.DataFrame:
    """Read back exactly what `write_csv` was given: nothing is trimmed, filled or sorted."""
    path = Path(path)
    dtypes = table.dtypes(timezone)
    other = table.wide.dtype() if table.wide else pl.String()
    try:
        with path.open("rb") as file:
            text = pl.read_csv(file, infer_schema=False)
        names = unguarded(pl.Series(text.columns, dtype=pl.String))
        return pl.DataFrame(
            {
                name: _restored(column.alias(""), dtypes.get(name, other))
                for name, column in zip(names, text.get_columns(), strict=True)
            }
        )
    except (OSError, pl.exceptions.PolarsError) as error:
        reason = str(error).partition("\n")[0]
        raise file_error(str(path), f"is missing or was changed after writing: {reason}") from error


def _writable(column: pl.Series) -> pl.Series:
    if column.dtype in (pl.String, pl.Categorical, pl.Enum):
        return guarded(column.cast(pl.String))
    return time_text(column) if column.dtype == pl.Datetime else column


def _restored(text: pl.Series, dtype: pl.DataType) -> pl.Series:
    if isinstance(dtype, pl.Datetime):
        form = _CLOCK + ("%:z" if dtype.time_zone else "")
        return text.str.to_datetime(form, time_unit="us", time_zone=dtype.time_zone)
    if dtype == pl.Boolean:
        return text.replace_strict({"true": True, "false": False}, return_dtype=dtype)
    return unguarded(text) if dtype == pl.String else text.cast(dtype)
