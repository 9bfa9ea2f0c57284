"""The options that say how to read a file that is ambiguous."""

from dataclasses import dataclass, replace

from qspec.tables.errors import TableError, advice, quoted

DAY_FIRST, MONTH_FIRST = "day-first", "month-first"
TEXT, WORKBOOK, PARQUET = "a text file", "a workbook", "a Parquet file"
_POINTLESS = {TEXT: ("sheet",), WORKBOOK: ("separator", "encoding"), PARQUET: ("sheet", "separator", "encoding")}
_MARKS = {"comma": ",", "semicolon": ";", "tab": "\t", "\\t": "\t", "pipe": "|", "space": " ", "point": ".", "dot": "."}


@dataclass(frozen=True)
class TableOptions:
    separator: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    sheet: str | None = None
    dates: str | None = None
    date_format: str | None = None  # In the codes of strftime.
    where: tuple[tuple[str, tuple[str, ...]], ...] = ()  # Columns, each with the values that a row may have there.
    has_header: bool = True  # Without one, the columns are `column 1`, `column 2` and so on.
    every_row: bool = False  # For qspec's own results, in which no row is a total to be skipped.

    def checked(self, name: str, kind: str) -> "TableOptions":
        """These options with marks such as `tab` spelled as characters, if they all make sense for the file."""
        for option in _POINTLESS[kind]:
            if getattr(self, option) is not None:
                raise TableError(f"{name}: `{option}` means nothing for {kind}; remove it")
        if kind == PARQUET and not self.has_header:
            raise TableError(f"{name}: {kind} always names its columns; remove --no-header")
        separator, decimal = (mark and _MARKS.get(mark.lower(), mark) for mark in (self.separator, self.decimal))
        if separator is not None and (len(separator) != 1 or separator.isalnum() or separator in '"\r\n\0'):
            raise TableError(f"{name}: {quoted(separator)} can't separate cells; {advice('separator', ';', 'tab')}")
        if decimal not in (None, ".", ","):
            raise TableError(f"{name}: {quoted(str(decimal))} is not a decimal mark; {advice('decimal', '.', ',')}")
        if self.dates not in (None, DAY_FIRST, MONTH_FIRST):
            fix = advice("dates", DAY_FIRST, MONTH_FIRST)
            raise TableError(f"{name}: {quoted(str(self.dates))} is not an order of dates; {fix}")
        return replace(self, separator=separator, decimal=decimal)
