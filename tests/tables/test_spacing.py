"""Each table is written on one line, with `|` between rows."""

import pytest

from qspec.spec.loading import load
from qspec.spec.source import from_mapping


@pytest.mark.parametrize(
    ("table", "unit", "timeline", "causes"),
    [
        ("Slot|08:00|08:30|09:00", "/30min", "30 min", []),
        ("Slot|23:00|23:30|00:00|00:30", "per half hour", "30 min", []),
        ("Date,Slot|01/05/2025,23:00|01/05/2025,23:30|02/05/2025,00:00", "/30min", "30 min", []),
        ("Date,Name|2025-05-01,a|2025-05-01,b", "/30min", "30 min", []),
        ("Slot|08:00|08:30|14:00|14:30|15:00", "/30min", None, []),
        ("Slot|08:00|12:00|17:00", "/h", None, []),
        ("Time|2025-05-01 08:00:00|2025-05-01 08:05:01|2025-05-01 08:10:00", "/s", "5 min", []),
        ("Date|2025-05-01|2025-05-02|2025-05-03", "/h", None, []),
        ("Team,ASA|a,00:45|b,00:15|c,00:30", "/30min", "30 min", []),
        ("Slot|08:00|08:15|08:30", "/30min", None, ["15 min apart, but 'Calls' has the unit '/30min'"]),
        ("Slot|8:00 AM - 8:15 AM|8:15 AM - 8:30 AM", "/30min", None, ["15 min apart"]),
        ("Slot,Queue|08:00,a|08:00,b|08:15,a|08:15,b", "/30min", None, ["15 min apart"]),
        ("Hour|8|9|10", "/30min", None, ["1 h apart"]),
        ("ts|1714550400|1714551300|1714552200", "/h", None, ["15 min apart"]),
        ("Slot|08:00|08:15|08:30", "/15min", "30 min", ["the timeline's intervals are 30 min long"]),
        ("Slot|08:00|08:30|11:00", "/30min", "30 min", [":4: there is a gap"]),
        ("Date,At|2025-05-01,16:30|2025-05-01,17:00|2025-05-02,08:00", "/30min", "30 min", ["`time: [Date, At]`"]),
        (
            "Slot|09:00|08:30|08:00",
            "/30min",
            "30 min",
            [":3: this row is earlier than the one before it (also line 4)"],
        ),
        ("Slot|08:00|08:00|08:30", "/30min", "30 min", [":3: this row repeats"]),
    ],
)
def test_times_that_contradict_the_spec_draw_a_warning(tmp_path, table, unit, timeline, causes):
    header, *rows = table.split("|")
    (tmp_path / "t.csv").write_text("\n".join([f"{header},Calls", *(f"{row},7" for row in rows)]))
    scenarios = {"file": str(tmp_path / "t.csv"), "columns": {"arrival.rate": {"column": "Calls", "unit": unit}}}
    spec = {"queue": "M/M/9", "service": "1 s", "scenarios": scenarios} | ({"timeline": timeline} if timeline else {})
    warnings = load(from_mapping(spec)).files.warnings
    assert len(warnings) == len(causes)
    assert all(cause in warning for cause, warning in zip(causes, warnings, strict=True))
