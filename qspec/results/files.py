"""Result files: their names, and how to tell them from other tables in the same folder."""

import zipfile
from pathlib import Path, PurePath

# Of a report's several files, `diff` reads the first here.
SUFFIXES = (".csv", ".parquet", ".json", ".xlsx")
# The columns that each table always has, by the word that its files have between the spec's name and the suffix.
SIGNATURES = {
    "": ("status", "method", "solver"),
    "totals": ("date", "method", "arrivals"),
    "shifts": ("shift", "start", "count"),
}
MAIN_SHEET = "results"
WORKBOOK_CREATOR = "qspec"


def split_name(file: str) -> tuple[str, str]:
    """The spec's name and the table's, which is empty for the main table."""
    stem = PurePath(file).stem
    name, _, table = stem.rpartition(".")
    return (name, table) if name and table and table in SIGNATURES else (stem, "")


def holds_results(path: Path) -> bool:
    """Raises `OSError` if the file can't be opened."""
    with path.open("rb") as file:
        if path.suffix == ".xlsx":
            try:
                return f">{WORKBOOK_CREATOR}</dc:creator>".encode() in zipfile.ZipFile(file).read("docProps/core.xml")
            except (zipfile.BadZipFile, KeyError):
                return False
        if path.suffix == ".parquet":
            import pyarrow as pa
            import pyarrow.parquet as pq

            try:
                start = " ".join(pq.read_schema(file).names).encode()
            except (pa.ArrowException, OSError):
                return False
        else:
            start = file.read(100_000).replace(b"\0", b"")
    return any(all(name.encode() in start for name in SIGNATURES[table]) for table in {"", split_name(path.name)[1]})
