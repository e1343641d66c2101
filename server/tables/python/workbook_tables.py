"""Writes a scenario's inputs as an Excel workbook, and reads one back. server/workbooks decides what the cells mean."""

import datetime
import json
import posixpath
import zipfile
from typing import Any
from xml.etree import ElementTree

import xlsxwriter
from python_calamine import CalamineWorkbook

# The number of empty rows below a table that already have its formats and drop-downs.
_SPARE_ROWS = 1000
_CHOICES_SHEET = "_choices"


def _write_cell(sheet: Any, row: int, column: int, cell: Any, style: Any) -> None:
    """Text is always written as a string, so that it is never interpreted as a formula."""
    if isinstance(cell, dict):
        sheet.write_datetime(row, column, datetime.datetime.fromisoformat(cell["time"]), style)
    elif isinstance(cell, bool):
        sheet.write_boolean(row, column, cell, style)
    elif isinstance(cell, str):
        sheet.write_string(row, column, cell, style)
    elif cell is None:
        sheet.write_blank(row, column, None, style)
    else:
        sheet.write_number(row, column, cell, style)


class _Book:
    def __init__(self, book: Any) -> None:
        self._book = book
        self._styles: dict[str, Any] = {}
        self._choices: list[list[Any]] = []

    def _style(self, number_format: str) -> Any:
        if number_format not in self._styles:
            self._styles[number_format] = self._book.add_format({"num_format": number_format})
        return self._styles[number_format]

    def _add_dropdown(self, sheet: Any, area: tuple[int, int, int, int], choices: list[Any] | None) -> None:
        """An inline list in the validation rule could contain neither a comma nor more than 255 characters."""
        if choices:
            letter = xlsxwriter.utility.xl_col_to_name(len(self._choices))
            source = f"={_CHOICES_SHEET}!${letter}$1:${letter}${len(choices)}"
            sheet.data_validation(*area, {"validate": "list", "source": source})
            self._choices.append(choices)

    def add_sheet(self, given: dict[str, Any]) -> None:
        sheet = self._book.add_worksheet(given["name"])
        heading = self._book.add_format({"bold": True, "bottom": 1, "num_format": "@"})
        columns, rows = given["columns"], given["rows"]
        for n, column in enumerate(columns):
            sheet.set_column(n, n, column["width"], self._style(column["format"]))
            sheet.write_string(0, n, column["name"], heading)
            self._add_dropdown(sheet, (1, n, min(len(rows) + _SPARE_ROWS, 2**20 - 1), n), column.get("choices"))
        own = {(each["row"], each["column"]): each for each in given.get("cells", [])}
        for number, row in enumerate(rows, start=1):
            for n, cell in enumerate(row):
                described = own.get((number, n), columns[n])
                _write_cell(sheet, number, n, cell, self._style(described["format"]))
        for (number, n), each in own.items():
            self._add_dropdown(sheet, (number, n, number, n), each.get("choices"))
        sheet.freeze_panes(1, 0)
        if given.get("isHidden"):
            sheet.very_hidden()

    def add_choices(self) -> None:
        if not self._choices:
            return
        sheet = self._book.add_worksheet(_CHOICES_SHEET)
        for column, choices in enumerate(self._choices):
            for row, choice in enumerate(choices):
                _write_cell(sheet, row, column, choice, self._style("yyyy-mm-dd") if isinstance(choice, dict) else None)
        sheet.very_hidden()


def write(source: str, target: str) -> None:
    """`source` is JSON with the sheets, as server/workbooks/sheets.ts describes them."""
    with open(source, encoding="utf-8") as file:
        sheets = json.load(file)
    with xlsxwriter.Workbook(target) as opened:
        book = _Book(opened)
        for sheet in sheets:
            book.add_sheet(sheet)
        book.add_choices()


def _local(name: str) -> str:
    return name.rpartition("}")[2]


def _unusable_cells(archive: zipfile.ZipFile, max_cells: int) -> dict[str, list[str]]:
    """By sheet: the cells with an error, or with a formula that was never computed. Both would be read as empty.

    Also rejects a sheet with a stray cell so far out that the rectangle up to it would not fit in memory.
    """
    targets = {
        each.get("Id"): each.get("Target", "")
        for each in ElementTree.parse(archive.open("xl/_rels/workbook.xml.rels")).getroot()
    }
    found: dict[str, list[str]] = {}
    for sheet in ElementTree.parse(archive.open("xl/workbook.xml")).iter():
        if _local(sheet.tag) != "sheet":
            continue
        target = targets[next(value for key, value in sheet.attrib.items() if _local(key) == "id")]
        cells = found[sheet.attrib["name"]] = []
        height = width = 0
        for _, cell in ElementTree.iterparse(archive.open(posixpath.join("/xl", target).lstrip("/"))):
            if _local(cell.tag) == "c":
                parts = {_local(part.tag): part.text for part in cell}
                if parts:
                    row, column = xlsxwriter.utility.xl_cell_to_rowcol(cell.get("r", "A1"))
                    height, width = max(height, row + 1), max(width, column + 1)
                if cell.get("t") == "e" or ("f" in parts and not parts.get("v") and cell.get("t") != "str"):
                    cells.append(cell.get("r", ""))
            elif _local(cell.tag) == "row":
                cell.clear()
        if height * width > max_cells:
            raise ValueError(f"its sheet {sheet.attrib['name']} spans more than {max_cells:,} cells")
    return found


def _as_json(cell: object) -> object:
    if isinstance(cell, datetime.date):
        return {"time": cell.isoformat()}
    return None if cell == "" else cell if isinstance(cell, str | int | float) else str(cell)


def read(source: str, target: str, max_bytes: int, max_cells: int) -> None:
    """Writes JSON with each sheet's rows, from cell A1."""
    if not zipfile.is_zipfile(source):
        raise ValueError("it is not an .xlsx file")
    with zipfile.ZipFile(source) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            raise ValueError("it is not an .xlsx file")
        if sum(each.file_size for each in archive.infolist()) > max_bytes:
            raise ValueError(f"it unpacks to more than {max_bytes:,} bytes")
        unusable = _unusable_cells(archive, max_cells)
    with open(source, "rb") as file:
        book = CalamineWorkbook.from_filelike(file)
    sheets = []
    for name in book.sheet_names:
        rows = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
        sheets.append(
            {"name": name, "rows": [[_as_json(cell) for cell in row] for row in rows], "unusable": unusable[name]}
        )
    with open(target, "w", encoding="utf-8") as out:
        json.dump(sheets, out)
