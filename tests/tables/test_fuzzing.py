import csv
import io
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from qspec.model.metrics import Dimension
from qspec.spec.quantities import QuantityError, parse_quantity
from qspec.tables import TableError
from qspec.tables.logs import read_arrivals

quick = settings(
    max_examples=150, derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
PIECES = [*"0159,.;:\"\t\n\r /-+e%T'\u00a0\x1fé٣", "12", "2024", "000", "1710450307", "min", "Mar", "PM", "inf", "\n"]
PIECES += ["2024-03-04", "03/04/2024", "09:30", " (h:mm)"]
notes = st.text('ab é,;"\n', max_size=4).map("a{}".format)
soup = st.lists(st.sampled_from(PIECES), max_size=30).map("".join)


@quick
@given(st.one_of(st.binary(max_size=60), soup.map(lambda text: f"a,b\n{text}".encode())))
@pytest.mark.filterwarnings("error")
def test_any_file_is_read_or_refused_and_each_cell_is_a_value_a_blank_or_a_fault(read, content):
    with suppress(TableError):
        table = read(content)
        for name in table.headers:
            assert len(table.text(name)) == len(table)
            for cells in (table.quantities(name, Dimension.TIME, "s"), table.timestamps(name)):
                is_fault = np.isin(np.arange(len(table)), list(cells.faults))
                assert (1 * ~np.isnan(cells.values) + cells.blank + is_fault == 1).all()
            assert (read_arrivals(table, name).interarrivals >= 0).all()


@quick
@given(
    st.lists(st.tuples(notes, st.integers(0, 999)), min_size=1, max_size=8),
    st.sampled_from(",;\t|"),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
)
def test_what_a_csv_writer_saves_comes_back(read, rows, separator, encoding):
    text = io.StringIO()
    lines = [("Slot", "Note", "Calls"), *(("s", *row) for row in rows)]
    csv.writer(text, delimiter=separator).writerows(lines)
    table = read(text.getvalue().encode(encoding), ["Calls"])
    assert table.text("Note") == [note.strip() for note, _ in rows]
    assert table.text("Calls") == [str(calls) for _, calls in rows]


@quick
@given(st.lists(st.integers(0, 10**12), min_size=1, max_size=5), st.sampled_from([",.", ".,", " ,", "'."]))
def test_numbers_come_back_in_any_convention(read, cents, marks):
    cells = [f"{amount / 100:,.2f}".translate(str.maketrans(",.", marks)) for amount in cents]
    values = read("x\n" + "\n".join(cells), ["x"]).quantities("x", Dimension.NUMBER, None).values
    assert values.tolist() == [amount / 100 for amount in cents]


@quick
@given(st.from_regex(r"[+-]?[0-9]{0,4}(\.[0-9]{1,4}|(:[0-9]{2}){1,2})?(e-?[0-9]{1,2})? ?(s|min|h|x)?", fullmatch=True))
def test_a_cell_means_what_it_would_in_a_spec(read, cell):
    try:
        expected = float(parse_quantity(cell).amount)
    except QuantityError:
        expected = np.nan
    value = read(f"k,x\na,{cell}\n", ["x"]).quantities("x", Dimension.TIME, None).values[0]
    assert value == pytest.approx(expected, rel=1e-14, abs=0, nan_ok=True)
