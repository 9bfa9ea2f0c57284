"""The fast path for plain rows, against the csv module."""

import random
from unittest import mock

import pytest

from qspec.tables import delimited, plain_rows

CELLS = ["1", "2.5", "09:30", "a b", "x", "é", "", " 7", "7 ", '"q"', "\u00a0", ";"]


def contents(grid):
    return grid.header, grid.columns, grid.lines.tolist(), grid.lengths.tolist(), grid.overflowing


@pytest.mark.parametrize("separator", [",", ";", "\t", " "])
def test_the_fast_path_reads_what_the_csv_module_does(separator, monkeypatch):
    monkeypatch.setattr(plain_rows, "_BLOCK_BYTES", 10)
    draws, fast = random.Random(0), 0
    for _ in range(400):
        width, cells = draws.randint(1, 3), CELLS[: draws.randint(3, len(CELLS))]
        rows = [draws.choices(cells, k=width + (draws.random() < 0.03)) for _ in range(draws.randint(1, 8))]
        lines = [separator.join(row) for row in [["when", "calls", "took"][:width], *rows]]
        text = draws.choice(["", "", f"sep={separator}\n", "\n"]) + "\n".join(lines) + draws.choice(["", "\n", "\n\n"])
        arguments = "t.csv", text.encode(), separator, [], draws.random() < 0.8
        with mock.patch.object(delimited, "gather", wraps=delimited.gather) as gather:
            grid = delimited.read_delimited(*arguments)
        fast += not gather.called
        with mock.patch.object(delimited, "read_plain_rows", return_value=None):
            assert contents(grid) == contents(delimited.read_delimited(*arguments)), text
    assert 40 < fast < 360
