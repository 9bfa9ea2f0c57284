"""The names of the formats. It imports nothing heavy, since `--help` lists them."""

from collections.abc import Iterable

from qspec.errors import InputError, suggest

FORMATS = ("csv", "md", "json", "parquet", "html", "xlsx")
DEFAULT_FORMATS = ("csv", "md")


def read_formats(given: Iterable[str]) -> list[str]:
    """Each item is a name, or several with commas between them."""
    names = [name.strip().lower() for one in given for name in one.split(",")]
    for name in names:
        if name not in (*FORMATS, "markdown"):
            raise InputError(f"'{name}' is not a format; {'use xlsx' if name == 'excel' else suggest(name, FORMATS)}")
    return list(dict.fromkeys("md" if name == "markdown" else name for name in names))
