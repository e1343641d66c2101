"""Reads one sheet of a workbook."""

import contextlib
import csv
import datetime
import itertools
import json
import posixpath
import re
import zipfile
from collections.abc import Iterator, Sequence
from typing import Any
from xml.etree import ElementTree

import zip_tables

_EXACT_DIGITS = 15
_MAX_UNPACKED_BYTES = 2**30
# A sheet is held in memory whole, the gaps between its cells included.
_MAX_CELLS = 20_000_000
_HEADER_ROWS = 50
_MAX_TEXTS = 300
_LIKE_A_VALUE = re.compile(r"\s*([-+\u2212.,]?\d.{0,40}|[A-Za-z]{3,9}\.? \d\d?,? \d{4}|true|false)\s*", re.I)
_NO_DATA = re.compile(
    r"(read ?me|notes?|info(rmation)?|about|cover( ?(page|sheet))?|(table of )?contents|instructions|metadata)", re.I
)
_FILLED_CELL = re.compile(rb'<(?:\w+:)?c r="([A-Z]+)(\d+)"([^>]*)(?<!/)>(.*?)</(?:\w+:)?c>', re.DOTALL)
_ERROR_TYPE = re.compile(rb"""t=["']e["']""")
_ERROR_CELL = re.compile(rb"""<(?:\w+:)?c\b([^>]*\bt=["']e["'][^>]*)(?<!/)>(.*?)</(?:\w+:)?c>""", re.DOTALL)
_ERRORS_SHOWN = 5
_FORMULA = re.compile(rb"<(?:\w+:)?f[ >/]")
_VALUE = re.compile(rb"<(?:\w+:)?v(?: [^>]*)?(?<!/)>[^<]")


def _open(source: str) -> Any:
    from python_calamine import CalamineError, CalamineWorkbook, PasswordError

    if zipfile.is_zipfile(source):
        with zipfile.ZipFile(source) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > _MAX_UNPACKED_BYTES:
                raise ValueError("it unpacks to more than 1 GiB. Save it as CSV")
    try:
        with open(source, "rb") as file:
            return CalamineWorkbook.from_filelike(file)
    except PasswordError:
        raise ValueError("it is protected by a password. Save a copy without one") from None
    except CalamineError:
        return _open_repacked(source)


def _open_repacked(source: str) -> Any:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        return CalamineWorkbook.from_filelike(zip_tables.repacked(source))
    except (CalamineError, zipfile.BadZipFile):
        raise ValueError("it is not an Excel workbook, or is damaged or protected by a password") from None


def _sheet_entry(archive: zipfile.ZipFile, name: str) -> str | None:
    if not {"xl/workbook.xml", "xl/_rels/workbook.xml.rels"} <= set(archive.namelist()):
        return None
    sheets = ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet")
    ids = [value for each in sheets if each.get("name") == name for key, value in each.items() if key.endswith("}id")]
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    return next((posixpath.join("/xl", each.get("Target", ""))[1:] for each in links if each.get("Id") in ids), None)


def _check_cells(source: str, name: str) -> None:
    """Rejects a sheet too large for memory, and a formula without a value, which would be read as an empty cell."""
    if not zipfile.is_zipfile(source):
        return
    with zipfile.ZipFile(source) as archive:
        entry = _sheet_entry(archive, name)
        if entry not in archive.namelist():
            return
        widths: dict[bytes, int] = {}
        rest = b""
        with archive.open(str(entry)) as sheet:
            while chunk := sheet.read(2**20):
                text, end, height = rest + chunk, 0, 0
                for cell in _FILLED_CELL.finditer(text):
                    column, row, attributes, content = cell.groups()
                    end, height = cell.end(), max(height, int(row))
                    if column not in widths:
                        widths[column] = sum((sign - 64) * 26**place for place, sign in enumerate(reversed(column)))
                    if _FORMULA.search(content) and not _VALUE.search(content) and b't="str"' not in attributes:
                        place = (column + row).decode()
                        raise ValueError(f"the formula in {place} has no stored value. Open it in Excel and save it")
                if max(widths.values(), default=0) * height > _MAX_CELLS:
                    raise ValueError(f"its sheet spans more than {_MAX_CELLS:,} cells. Save it as CSV")
                rest = text[end:][-(2**20) :]


def _error_cells(archive: zipfile.ZipFile, entry: str) -> Iterator[str]:
    """Each cell that holds an error, such as "#REF! in B3"."""
    rest = b""
    with archive.open(entry) as sheet:
        while chunk := sheet.read(2**20):
            text, end = rest + chunk, 0
            for cell in _ERROR_CELL.finditer(text) if _ERROR_TYPE.search(text) else ():
                end = cell.end()
                value, place = re.search(rb">(#[^<]*)</(?:\w+:)?v>", cell[2]), re.search(rb"\br=.(\w+)", cell[1])
                yield (value[1].decode() if value else "an error") + (f" in {place[1].decode()}" if place else "")
            rest = text[end:][-(2**16) :]


def _error_notes(source: str, name: str, rows: list[list[object]]) -> list[str]:
    """The reader returns an error as an empty cell, so errors are searched for in the sheet's XML."""
    if zipfile.is_zipfile(source):
        with zipfile.ZipFile(source) as archive:
            entry = _sheet_entry(archive, name)
            if entry and entry in archive.namelist():
                errors = _error_cells(archive, entry)
                first = list(itertools.islice(errors, _ERRORS_SHOWN))
                more = sum(1 for _ in errors)
                shown = ", ".join(first) + (f" and {more:,} more" if more else "")
                return [f"Read the cells with errors as missing values: {shown}."] if first else []
    has_gaps = any(
        isinstance(above, int | float) and cell == ""
        for upper, lower in itertools.pairwise(rows)
        for pair in zip(upper, lower, strict=True)
        for above, cell in (pair, pair[::-1])
    )
    advice = "In this format, errors such as #REF! are read as empty cells. Save it as .xlsx to have them listed."
    return [advice] if has_gaps else []


def _cell_text(cell: object, has_times: bool) -> str:
    if isinstance(cell, float) and abs(cell) < 10**_EXACT_DIGITS:
        return str(int(cell) if cell.is_integer() else cell)
    if isinstance(cell, float):
        return f"{cell:.17e}"
    if isinstance(cell, bool):
        return str(cell).lower()
    if has_times and type(cell) is datetime.date:
        return f"{cell} 00:00:00"
    return str(cell)


def _load(book: Any, source: str, name: str) -> Any:
    from python_calamine import CalamineError

    _check_cells(source, name)
    try:
        return book.get_sheet_by_name(name)
    except CalamineError:
        # A sheet's zip entry is first opened here, so bad entry headers may only be detected now.
        return _open_repacked(source).get_sheet_by_name(name)


def _choose(book: Any, source: str, columns: Sequence[str]) -> tuple[str, Any]:
    """The first visible sheet that has the columns, or else the first that is not empty."""
    from python_calamine import SheetVisibleEnum

    def loose(name: object) -> str:
        return re.sub(r"[\W_]", "", str(name)).lower()

    fallback = None
    for name in (each.name for each in book.sheets_metadata if each.visible == SheetVisibleEnum.Visible):
        sheet = _load(book, source, name)
        if sheet.height == 0:
            continue
        if {*map(loose, columns)} <= {loose(cell) for row in sheet.to_python(nrows=_HEADER_ROWS) for cell in row}:
            return name, sheet
        fallback = fallback or (name, sheet)
    return fallback or (book.sheet_names[0], _load(book, source, book.sheet_names[0]))


def _data_sheet(book: Any, source: str, taken: str, cells: Any) -> str | None:
    """A later sheet with a table, if the chosen sheet only contains text about the workbook."""
    from python_calamine import SheetVisibleEnum

    def is_about(name: str, sheet: Any) -> bool:
        if sheet.width != 1 or sheet.height > _HEADER_ROWS:
            return sheet.height == 0 or bool(_NO_DATA.fullmatch(name.strip()))
        rows = sheet.to_python()
        is_prose = all(isinstance(cell, str) for (cell,) in rows) and any(cell.count(" ") > 3 for (cell,) in rows)
        return is_prose or bool(_NO_DATA.fullmatch(name.strip()))

    if not is_about(taken, cells):
        return None
    visible = [each.name for each in book.sheets_metadata if each.visible == SheetVisibleEnum.Visible]
    with contextlib.suppress(ValueError):
        return next((name for name in visible if name != taken and not is_about(name, _load(book, source, name))), None)
    return None


def _cell_types(column: Sequence[object]) -> dict[str, object]:
    """`SheetColumn` in server/tables/intake/sheet-cells.ts."""
    texts: dict[str, int] = {}
    last_typed, has_long = -1, False
    for row, cell in enumerate(column):
        if not isinstance(cell, str):
            last_typed = row
            has_long = has_long or (isinstance(cell, float) and abs(cell) >= 10**_EXACT_DIGITS)
        elif cell and (len(texts) < _MAX_TEXTS or cell in texts) and _LIKE_A_VALUE.fullmatch(cell):
            texts[cell.strip()] = row
    return {"texts": list(texts.items()), "lastTyped": last_typed, "hasLong": has_long}


def names_in(source: str) -> list[str]:
    return list(_open(source).sheet_names)


def to_csv(source: str, target: str, sheet: str | int | None = None, names: Sequence[str] = ()) -> dict[str, object]:
    """A sheet's stored values as CSV, row for row. `names` are those of the columns that are wanted."""
    if zip_tables.is_archive(source):
        raise ValueError("it is a zip file, not a workbook")
    book = _open(source)
    sheets = book.sheet_names
    notes = []
    better = None
    if sheet is None:
        name, cells = _choose(book, source, names)
        better = None if names else _data_sheet(book, source, name, cells)
        if len(sheets) > 1:
            notes.append(f"Took the sheet {json.dumps(name, ensure_ascii=False)}, of {len(sheets)}.")
    else:
        by_number = {str(number): each for number, each in enumerate(sheets, start=1)}
        name = sheet if isinstance(sheet, str) and sheet in sheets else by_number.get(str(sheet), "")
        if not name:
            raise ValueError(f"it has no sheet {json.dumps(sheet, ensure_ascii=False)}, only {', '.join(sheets)}")
        cells = _load(book, source, name)
    rows = cells.to_python(skip_empty_area=False)
    notes.extend(_error_notes(source, name, rows))
    spans = [(top, bottom, left) for (top, left), (bottom, right) in cells.merged_cell_ranges or [] if left == right]
    # A number in merged cells is a single amount, and repeating it would count it several times.
    labels = [(top, bottom, at) for top, bottom, at in spans if top < len(rows) and at < len(rows[top])]
    labels = [(top, bottom, at) for top, bottom, at in labels if not isinstance(rows[top][at], int | float)]
    for top, bottom, at in labels:
        for row in rows[top + 1 : bottom + 1]:
            row[at] = rows[top][at]
    if labels:
        notes.append("Repeated the labels of merged cells in each of their rows.")
    # The reader returns a datetime at midnight as a date.
    timed = {column for row in rows for column, cell in enumerate(row) if isinstance(cell, datetime.datetime)}
    first = cells.start[1] if cells.start else 0
    with open(target, "w", encoding="utf-8", newline="") as out:
        texts = ([_cell_text(cell, at in timed) for at, cell in enumerate(row) if at >= first] for row in rows)
        csv.writer(out).writerows(texts)
    columns = [_cell_types([row[at] for row in rows]) for at in range(first, len(rows[0]) if rows else 0)]
    return {"sheets": sheets, "notes": notes, "columns": columns, "better": better}
