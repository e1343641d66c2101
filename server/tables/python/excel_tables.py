"""Writes Excel workbooks."""

import datetime
import decimal
import json
import math
from typing import Any

_MAX_ROWS = 1_048_576
_MAX_CELL_CHARACTERS = 32_767
_EXACT_DIGITS = 15


def _write_cell(sheet: Any, place: tuple[int, int], value: Any, formats: dict[type, object]) -> None:
    """A number that Excel would round is written as text, and text is never interpreted as a formula."""
    if isinstance(value, bool):
        sheet.write_boolean(*place, value)
    elif isinstance(value, datetime.date) and value.year >= 1900:
        if isinstance(value, datetime.datetime) and value.tzinfo:
            value = value.astimezone(datetime.timezone.utc).replace(tzinfo=None)
        sheet.write_datetime(*place, value, formats[type(value)])
    elif (isinstance(value, float) and math.isfinite(value)) or (
        isinstance(value, int | decimal.Decimal) and len(decimal.Decimal(value).as_tuple().digits) <= _EXACT_DIGITS
    ):
        sheet.write_number(*place, value)
    elif value is not None:
        text = json.dumps(value, default=str, ensure_ascii=False) if isinstance(value, list | dict) else str(value)
        if len(text) > _MAX_CELL_CHARACTERS:
            raise ValueError(f"row {place[0] + 1} has a value of more than the 32,767 characters that a cell can hold")
        sheet.write_string(*place, text)


def from_parquet(source: str, target: str, sheet: str, header: bool) -> None:
    import pyarrow.parquet as pq
    import xlsxwriter

    table = pq.ParquetFile(source)
    if table.metadata.num_rows + header > _MAX_ROWS:
        raise ValueError(f"it has {table.metadata.num_rows:,} rows, and a sheet holds {_MAX_ROWS:,}")
    with xlsxwriter.Workbook(target, {"constant_memory": True}) as book:
        # Use a fixed date, so that the same table always produces the same file.
        book.set_properties({"created": datetime.datetime(2000, 1, 1)})
        formats: dict[type, object] = {
            datetime.date: book.add_format({"num_format": "yyyy-mm-dd"}),
            datetime.datetime: book.add_format({"num_format": "yyyy-mm-dd hh:mm:ss"}),
        }
        cells = book.add_worksheet(sheet)
        names = table.schema_arrow.names
        cells.set_column(0, max(0, len(names) - 1), 18)
        for column, name in enumerate(names if header else []):
            cells.write_string(0, column, name)
        rows = (row for batch in table.iter_batches(10_000) for row in batch.to_pylist(maps_as_pydicts="lossy"))
        for number, row in enumerate(rows, start=header):
            for column, value in enumerate(row.values()):
                _write_cell(cells, (number, column), value, formats)
