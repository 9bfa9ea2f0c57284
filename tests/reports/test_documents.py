import base64
import re
from html.parser import HTMLParser
from xml.etree import ElementTree

import pytest

import qspec
from tests.support import MM1, SUPPORT_LINE, write

MMC = {"queue": "M/M/c", "arrival": "30/h", "service": "1 min"}
HOSTILE = "<img src=x onerror=alert(1)> [a](http://x.example) *b* | `c` $d$"


def chart_texts(tmp_path):
    """By chart: all the text on it."""
    charts = {path.suffixes[0][1:]: ElementTree.parse(path).getroot() for path in tmp_path.glob("*.svg")}
    return {key: " ".join(" ".join(root.itertext()).split()) for key, root in charts.items()}


def test_the_table_is_in_human_units_and_trouble_stands_out(report):
    text = report(SUPPORT_LINE)
    assert re.search(r"^\| 14 \| 71\.4% \|.* 7\.8 s \|.* 88\.8% \| meets \|$", text, re.MULTILINE)
    assert "| **79.6%** | **misses** |" in text
    assert "| **unstable** |" in text
    assert ("`Wq`" in text, "`busy_period`" in text) == (True, False)
    assert f"qspec {qspec.__version__}" in text


def test_simulated_figures_show_their_half_width(report):
    assert re.search(r"\| mean wait \| [0-9.]+ ± [0-9.]+ s \|", report(MM1 | {"method": "simulate"}))


def test_two_axes_read_as_a_grid(report):
    text = report(MMC | {"sweep": {"servers": [1, 2, 3], "arrival.rate": ["30/h", "90/h"]}})
    assert "| servers ↓ / arrival rate → | 30/h | 90/h |\n| ---: | ---: | ---: |\n| 1 | 60.0 s | **unstable** |" in text


def test_a_search_shows_what_one_fewer_would_give(report):
    spec = SUPPORT_LINE.replace("servers: {from: 10, to: 15}", "arrival.rate: [200/h, 19/h]") + "solve: servers"
    assert re.search(r"^\| 200/h \| 14 \|.*\| service level 79\.6% \|$", report(spec), re.MULTILINE)


def test_each_sized_station_shows_its_own_servers(report, tmp_path):
    stations = {"a": {"service": "1 s", "next": "b"}, "b": {"service": "2 s"}}
    spec = {"stations": stations, "sweep": {"stations.a.arrival": ["1/s", "2/s"]}, "targets": ["utilization <= 50%"]}
    text = report(spec | {"solve": "stations.*.servers"})
    assert all(f"| 2/s | {cells} |" in text for cells in ("a | 4", "b | 8", "all | 12"))
    assert all(name in chart_texts(tmp_path)["servers"] for name in ("a servers", "b servers"))


@pytest.mark.parametrize("method", ["exact", "simulate"])
@pytest.mark.parametrize("study", [{}, {"sweep": {"stations.a.arrival.rate": ["1/s", "2/s"]}}])
def test_a_network_of_delays_has_no_bottleneck(report, method, study):
    stations = {"a": {"servers": "inf", "arrival": "1/s", "service": "1 s"}}
    text = report({"stations": stations, "method": method} | study)
    assert ("| time in system |" in text, "bottleneck" in text) == (True, False)


def test_a_huge_sweep_is_summarised(report, tmp_path):
    sweep = {"servers": {"from": 1, "to": 200}, "arrival.rate": {"from": "1/min", "to": "150/min", "count": 1000}}
    assert "of the 200,000 rows" in report(MMC | {"sweep": sweep})
    assert sum(path.stat().st_size for path in tmp_path.iterdir() if path.suffix != ".csv") < 500_000


@pytest.mark.parametrize(
    ("spec", "charts"),
    [
        (MM1, {}),
        (MM1 | {"measure": {"states": 3}}, {"states": "Distribution of the number"}),
        (SUPPORT_LINE, {"service_level": "unstable target: at least 80%", "Wq": "Mean wait by servers"}),
        (SUPPORT_LINE + "report: {charts: false}", {}),
        (SUPPORT_LINE + "report: {charts: [L]}", {"L": "Number in system"}),
        (MM1 | {"transient": {"times": ["0 s", "1 min"]}}, {"L": "over time", "Wq": "over time"}),
        ({"stations": {"web": {"arrival": "1/s", "service": "1 ms"}}}, {"utilization": "bottleneck"}),
        (
            MMC | {"servers": 2, "timeline": "1 h", "scenarios": [{"arrival.rate": "9/h"}, {"arrival.rate": "90/h"}]},
            {"forecast": "mean wait by steady state"},
        ),
    ],
)
def test_charts_follow_the_shape_of_the_study(report, tmp_path, spec, charts):
    text, found = report(spec), chart_texts(tmp_path)
    assert set(found) == set(charts) == set(re.findall(r"\(a\.(\w+)\.svg\)", text))
    assert all(words in found[key] for key, words in charts.items())


def test_report_picks_title_and_columns_and_an_unused_chart_goes(report, tmp_path):
    report(SUPPORT_LINE)
    text = report(SUPPORT_LINE + "report: {title: Peak plan, columns: [p_wait], charts: false}")
    assert text.startswith("# Peak plan\n")
    assert "| servers | chance of waiting | result |" in text
    assert not list(tmp_path.glob("*.svg"))


def test_a_second_run_gives_the_same_bytes(report, tmp_path):
    runs = []
    for _ in range(2):
        report(SUPPORT_LINE + "method: simulate\nsimulation: {precision: 20%}", "--format", "csv,md,html,json,parquet")
        runs.append({path.name: path.read_bytes() for path in tmp_path.iterdir()})
    assert runs[0] == runs[1]


def test_the_hash_follows_the_spec_its_table_and_set(report, tmp_path):
    spec = MM1 | {"scenarios": {"file": "t.csv", "columns": {"arrival.rate": {"column": "n", "unit": "/h"}}}}
    footers = set()
    for cell, service, arguments in [(1, "1 s", ()), (2, "1 s", ()), (1, "2 s", ()), (1, "1 s", ("--set", "qspec=1"))]:
        write(tmp_path / "t.csv", f"n\n{cell}\n")
        footers.add(report(spec | {"service": service}, *arguments).splitlines()[-1])
    assert len(footers) == 4


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += data


def test_html_needs_no_other_file(report, tmp_path):
    report(SUPPORT_LINE, "--format", "md,html")
    page = Page(tmp_path / "a.html")
    sources = [attributes[key] for _, attributes in page.tags for key in ("src", "href") if key in attributes]
    assert all(source.startswith("data:") for source in sources)
    assert base64.b64decode(sources[1].partition(",")[2]) == (tmp_path / "a.service_level.svg").read_bytes()


def test_names_and_descriptions_stay_text(report, tmp_path):
    spec = {"description": HOSTILE, "stations": {HOSTILE: {"arrival": "1/s", "service": "1 ms"}}}
    text = report(spec | {"report": {"title": HOSTILE}}, "--format", "md,html")
    prose, diagram = re.sub(r"```mermaid.*?```", "", text, flags=re.S), text.split("```")[1]
    assert not re.search(r"<img|(?<!\\)\[a|(?<!\\)\*b|(?<!\\)`c|(?<!\\)\$", prose)
    assert not re.search(r"<img|\[a|`", diagram)
    page = Page(tmp_path / "a.html")
    assert HOSTILE in page.text
    assert not [tag for tag, attributes in page.tags if tag in ("a", "script") or "onerror" in attributes]
    assert "<img src=x" in chart_texts(tmp_path)["utilization"]
