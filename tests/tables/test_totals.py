"""Each table is written on one line, with `|` between rows. A `*` marks the rows that are totals."""

import numpy as np
import pytest

WITH_TOTALS = [
    "Slot,Calls|08:00,60|08:30,90|*Total,150",
    "Slot,Calls|*Totals:,999|08:00,60|08:30,90",
    "Slot,Calls|08:00,60|*Total,60",
    "Slot,Calls,AHT|08:00,60,200|08:30,90,210|*,150,",
    "Slot,Calls|*,280|08:00,60|08:30,90|09:00,130",
    "Slot,Calls|08:00,60|08:30,90|09:00,130|*Ukupno,280",
    "Slot,Calls|08:00,60|08:30,90|09:00,130|*-,280",
    "Slot,Calls|08:00,60|08:30,90|09:00,130|*Total,280|*Average,93|*Max,130",
    "Slot,Calls|8:00 AM,600.4|8:30 AM,900.4|9:00 AM,1300.4|*,2801",
    'Slot,Calls|08:00,600|08:30,900|*,"1,500"',
    "Slot,Calls|08:00,60|08:30,90|*合計,150",
    "Hour,Calls|8,60|9,90|10,20|*Итого,170",
    "Hour,Calls|8,60|9,90|10,20|*,170",
    "Date,Slot,Calls|2025-05-05,08:00,6|2025-05-05,08:30,9|*2025-05-05,,15|2025-05-06,08:00,4|2025-05-06,08:30,0"
    "|*2025-05-06,,4|*,,19",
    "Day,Slot,Calls|Mon,08:00,6|,08:30,9|*Mon Total,,15|Tue,08:00,4|,08:30,7|*Tue Total,,11|*Grand Total,,26",
    "Day,Slot,Calls|*Mon,,15|,08:00,6|,08:30,9|*Tue,,11|,08:00,4|,08:30,7",
    "Slot,Queue,Calls|08:00,sales,6|08:00,help,9|*08:00,All,15|08:30,sales,4|08:30,help,7|*08:30,All,11",
    "Slot,Queue,Calls|08:00,a,6|08:30,a,4|08:00,b,9|08:30,b,7|*08:00,Total,15|*08:30,Total,11",
    "Slot,Queue,Calls|08:00,a,6|08:00,b,9|*08:00,,15|08:30,a,4|08:30,b,7|*08:30,,11",
    "Site,Ward,Calls|N,a,6|N,b,9|*N,Subtotal,15|S,c,4|*S,Subtotal,4|*All sites,,19",
    "Ward,Calls|a,6|b,9|c,4|*Total for May,19",
    "Ward,Calls|a,6|b,9|c,4|*Total,25",
    "Ward,Calls|a,6|b,9|c,4|*,19",
    "Site,Ward,Calls|N,a,6|,b,9|*N,,15|S,c,4|,d,8|*S,,12",
    "Ward,Calls|a,6|b,9|c,4|*Total,19|*Average,6.3",
    "Ward,Calls|Total hip,6|b,9|c,4|d,5|*Total,24",
    "Agent,Talks,Calls|ann,6,200|bob,9,230|*TOTAL,15,218",
    "Type,Name,Calls|GET,/,60|POST,/buy,9|*,Aggregated,69",
    "host,Calls|a,850 req/s|b,1.25K req/s|*sum,2.1K req/s",
    "Calls|5|8|3|9|4|7|*36",
    "Slot,Calls|08:00,60|08:30,90|09:00,130|*08:00-09:30,280",
    "Slot,Calls|*2025-05-05,280|08:00,60|08:30,90|09:00,130|*2025-05-06,12|08:00,3|08:30,4|09:00,5",
]
WITHOUT = [
    "Slot,Calls|08:00-08:30,60|08:30-09:00,90|09:00-09:30,150",
    "Slot,Calls|2025-05-05 23:00,6|2025-05-05 23:30,9|2025-05-06,15|2025-05-06 00:30,4",
    "Slot,Calls|08:00,60|08:30,90|09:00,150",
    "Slot,Calls|08:00,10|08:30,20|09:00,30|09:30,60",
    "Slot,Calls,Note|08:00,60,a|08:30,90,b|09:00,150,",
    "Slot,Calls,Note|08:00,60,|08:30,90,|09:00,100,total outage",
    "Slot,Queue,Calls|08:00,Total,60|08:30,Total,90|09:00,Total,150",
    "Slot,Queue,Calls|08:00,All,60|08:30,All,90|09:00,All,150",
    "Case,Calls|Low,100|Average,200|Max,400",
    "Case,Calls|Min,100|Average,200|Max,300",
    "Case,Calls|Quiet,100|Average,200|Peak,300",
    "Client,Calls|Acme,60|Total Wine,90|TotalEnergies,150",
    "Client,Calls|Acme,60|Bolt,90|Total Care,70",
    "Operation,Calls|Hernia,2|Cataract,3|Total hip replacement,5|Biopsy,4|Total knee replacement,7|Stent,1",
    "Agent,Calls|Ann,60|Bob,90|Max,150",
    "metric,Calls|http_requests_total,60|errors_total,9|latency_sum,69",
    "Month,Calls|Spring,1|Summer,2|Autumn,3",
]


def parts(text):
    lines = text.split("|")
    return "\n".join(line.removeprefix("*") for line in lines), [n for n, line in enumerate(lines, 1) if line[0] != "*"]


@pytest.mark.parametrize("text", WITH_TOTALS + WITHOUT)
def test_totals_are_skipped_with_a_warning_and_other_rows_are_kept_quietly(read, text):
    content, kept = parts(text)
    table = read(content, ["Calls"])
    assert table.lines.tolist() == kept[1:]
    assert ["totals, and was skipped" in warning for warning in table.warnings] == [True] * ("*" in text)


@pytest.mark.parametrize(
    "text",
    ["Calls|10|20|30|60", "Client,Calls|Shell,60|Total,20|BP,90", "Slot,Calls|08:00,6|08:30,9|09:00,4|,40"],
)
def test_a_row_that_may_be_a_total_is_kept_with_a_warning(read, text):
    table = read(parts(text)[0], ["Calls"])
    assert len(table) == text.count("|")
    assert "may be a row of totals" in table.warnings[0]


def test_columns_of_times_and_queues_that_the_spec_names_still_tell_rows_apart(read):
    wanted = ["Calls", "Queue", "Slot"]
    rows = "Queue,Slot,Calls|a,08:00,10|a,08:30,20|a,09:00,30|"
    assert not read(parts(rows + "a,09:30,60")[0], wanted).warnings
    assert len(read(parts(rows + "a,,60")[0], wanted)) == 3


def test_where_can_ask_for_the_totals(read):
    content, _ = parts("Slot,Queue,Calls|08:00,a,6|08:00,Total,6|08:30,a,4|08:30,Total,4")
    table = read(content, ["Calls"], where=(("Queue", ("total",)),))
    assert (table.lines.tolist(), table.warnings) == ([3, 5], [])


@pytest.mark.parametrize("seed", range(20))
def test_no_row_of_a_hospital_log_is_a_total_by_chance(read, seed):
    random = np.random.default_rng(seed)
    operations = ["Total hip replacement", "Total knee replacement", "Hernia", "Cataract", "Biopsy"]
    rows = [
        f"{n},{random.choice(operations)},{random.choice(['A', 'B', 'C', ''])},{random.integers(1, 6)}"
        for n in range(1, 12 + 5 * seed)
    ]
    assert len(read("\n".join(["id,operation,ward,nights", *rows]), ["nights"])) == len(rows)
