"""`report.words`."""

import re

import pytest

from qspec.report.words import Words
from qspec.spec.loading import load
from qspec.spec.source import from_mapping
from tests.support import MM1, cli, write

WARD = """\
description: One server room.
queue: M/M/c
service: 4 days
arrival: 5/day
costs: {server: 400/day, waiting: 900/day}
sweep: {servers: {from: 19, to: 28}}
targets: [Wq <= 6 h]
report: {words: {server: bed, customer: patient}}
"""


def test_a_ward_says_beds_and_patients_throughout(tmp_path):
    assert cli("run", write(tmp_path / "ward.yaml", WARD), "-o", tmp_path / "out").exit_code == 0
    report = (tmp_path / "out" / "ward.md").read_text()
    charts = "".join(path.read_text() for path in (tmp_path / "out").glob("*.svg"))
    assert "beds is the fewest" in report and "a patient in line" in report and "beds" in charts
    assert re.findall("(?i)server|customer", report + charts) == ["server"]  # In the author's own description.
    assert (tmp_path / "out" / "ward.csv").read_text().startswith("servers,")


@pytest.mark.parametrize(
    ("words", "text", "expected"),
    [
        ({"server": "agent"}, "A server; 3 server-hours. Servers can't.", "An agent; 3 agent-hours. Agents can't."),
        ({"server": "bay", "customer": "lorry"}, "servers, customers and jobs", "bays, lorries and lorries"),
        ({"server": "Platz/Plätze"}, "a customer has servers", "a customer has Plätze"),
        ({"server": "GPU"}, "a server: 'solve: servers', servers_mean", "a GPU: 'solve: servers', servers_mean"),
        ({"server": "pod"}, "the web server has 2 servers", "the web server has 2 pods"),
    ],
)
def test_grammar_and_what_is_left_alone(words, text, expected):
    spec = MM1 | {"scenarios": [{"name": "web server"}], "report": {"words": words}}
    assert Words(load(from_mapping(spec)))(text) == expected
