"""A workbook's cell as the text that a CSV file would hold."""

import re
from datetime import date, datetime, time, timedelta

from qspec.tables.cells import END

# Follows a time that Excel shows as `3:05` and holds as 3 h 5 min, whatever was meant by whoever typed it.
HOURS_AND_MINUTES = " (h:mm)"
# Between what a cell shows and what it holds, where they differ. XML can't contain it.
HOLDS = "\x01"
EPOCH_1900, EPOCH_1904 = datetime(1899, 12, 31), datetime(1904, 1, 1)
_ESCAPED = re.compile("_x00([01][0-9A-Fa-f])_")


def cell_text(value: object, style: str, epoch: datetime) -> str:
    """`style` is the cell's number format, and `epoch` the day that its workbook counts from."""
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int | float):
        return _number_text(value, style)
    if isinstance(value, time):
        value = datetime.combine(date.min, value) - datetime.min
    if isinstance(value, timedelta):
        return _duration_text(value, _codes(style))
    if isinstance(value, datetime):
        return _moment_text(value, _codes(style), epoch)
    # Excel saves a control character, such as the carriage return of a line break, as `_x000D_`.
    text = _ESCAPED.sub(lambda match: chr(int(match[1], 16)), str(value))
    return text.replace(END, "").replace(HOLDS, "")


def _codes(style: str) -> str:
    """A number format without its literal text, padding, colours and locale."""
    return re.sub(r'"[^"]*"|[\\_*].|\[(?![hms]+\])[^]]*\]', "", style.lower())


def _number_text(value: float, style: str) -> str:
    is_percent = "%" in style and "%" in _codes(style)
    number, sign = (value * 100, "%") if is_percent else (value, "")
    if isinstance(number, int):
        return f"{number:0{len(style) if set(style) == {'0'} else 1}d}{sign}"
    # With an exponent, 1.125 can't pass for a thousand and more.
    return f"{number:.15g}{sign}{HOLDS}{number!r}{'' if 'e' in repr(number) else 'e0'}{sign}"


def _duration_text(value: timedelta, codes: str) -> str:
    minutes, milliseconds = divmod(round(abs(value).total_seconds() * 1000), 60_000)
    seconds = f"{milliseconds / 1000:06.3f}".removesuffix(".000")
    sign = "-" if value < timedelta(0) else ""
    hours_and_minutes = f"{sign}{minutes // 60:0{2 if 'hh' in codes else 1}d}:{minutes % 60:02d}"
    held = f"{hours_and_minutes}:{seconds}"
    if "h" in codes and "s" not in codes and not milliseconds:
        return f"{hours_and_minutes}{HOLDS}{hours_and_minutes}{HOURS_AND_MINUTES}"
    return f"{sign}{minutes:02d}:{seconds}{HOLDS}{held}" if "s" in codes and not {"h", "d"} & set(codes) else held


def _moment_text(value: datetime, codes: str, epoch: datetime) -> str:
    # A time of a day or more comes as one of the calendar's first days.
    if timedelta(0) <= value - epoch < timedelta(days=60):
        return _duration_text(value - epoch, codes)
    held = value.isoformat(" ", "milliseconds").removesuffix(".000")
    if "s" in codes or value.second or value.microsecond:
        return held
    return held[:16] if "h" in codes or value.time() != time() else held[:10]
