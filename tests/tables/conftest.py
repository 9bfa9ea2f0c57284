import openpyxl
import pytest

from qspec.tables import TableOptions, read_table


@pytest.fixture
def read(tmp_path):
    """Reads text or bytes as the file t.csv."""

    def read(content, wanted=(), **options):
        path = tmp_path / "t.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(path, TableOptions(**options), wanted)

    return read


@pytest.fixture
def read_sheets(tmp_path):
    """Reads {title: rows} as the workbook t.xlsx. A cell is a value, or a value and its number format."""

    def read(sheets, wanted=(), **options):
        book = openpyxl.Workbook()
        book.remove(book.active)
        for title, rows in sheets.items():
            sheet = book.create_sheet(title)
            sheet.sheet_state = "hidden" if title.startswith("hidden") else "visible"
            for line, row in enumerate(rows, 1):
                for position, content in enumerate(row, 1):
                    cell = sheet.cell(line, position, content[0] if isinstance(content, tuple) else content)
                    if isinstance(content, tuple):
                        cell.number_format = content[1]
        book.save(tmp_path / "t.xlsx")
        return read_table(tmp_path / "t.xlsx", TableOptions(**options), wanted)

    return read
