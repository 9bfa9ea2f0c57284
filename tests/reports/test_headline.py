"""The figures in these sentences are worked by hand from the M/M/1 and Erlang C formulas."""

import pytest

from tests.support import MM1

DESK = {"queue": "M/M/c", "arrival": "200/h", "service": "3 min", "measure": {"within": "20 s"}}
LEVEL = {"targets": ["service_level >= 80%"]}
RATES = {"arrival.rate": ["30/h", "45/h", "54/h"]}
TANDEM = {"a": {"arrival": "1/s", "service": "500 ms", "next": "b"}, "b": {"service": "750 ms"}}
# Each interval is long enough to be nearly a steady state.
DAYS = {"timeline": "1 day", "scenarios": [{"name": "calm", "arrival.rate": "9/h"}, {"name": "peak"}]}


@pytest.mark.parametrize(
    ("spec", "sentence"),
    [
        (MM1, "Customers wait 60.0 s on average and spend 2.00 min in the system, with the servers 50.0% busy."),
        (MM1 | {"arrival": "150/h"}, "The system is unstable. The line grows without end: it takes 3 servers"),
        (
            MM1 | {"targets": ["L < 1"]},
            "misses the target of a number in system under 1: it gives a number in system of 1.00.",
        ),
        (MM1 | {"sweep": RATES}, "The mean wait rises from 60.0 s (arrival rate 30/h) to 9.0 min (arrival rate 54/h)."),
        (
            MM1 | {"sweep": RATES, "targets": ["W <= 5 min"]},
            "a time in system of at most 5 min up to an arrival rate of 45/h; 54/h gives a time in system of 10.0 min.",
        ),
        (
            MM1 | {"targets": ["W <= 7 min"], "solve": "arrival.rate"},
            "An arrival rate of 51.42/h is the highest that meets the target of a time in system of at most 7 min.",
        ),
        (
            DESK | LEVEL | {"sweep": {"servers": {"from": 11, "to": 16}}},
            "14 servers is the fewest that meets the target of a service level of at least 80% within 20 s; 13 gives",
        ),
        (
            DESK | LEVEL | DAYS | {"sweep": {"servers": [15, 12, 14]}},
            "14 servers is the fewest tried that meets the target of a service level of at least 80% within 20 s "
            "in every interval; 12 gives a service level of 6",
        ),
        (DESK | LEVEL | {"sweep": {"servers": [12, 16]}}, "16 servers is the fewest tried"),
        (DESK | LEVEL | {"sweep": {"servers": [20, 30]}}, "Even the fewest tried, 20 servers, meets the target"),
        (DESK | LEVEL | {"solve": "demand", "servers": 16}, "126.8% of today's demand is the most that meets"),
        (MM1 | {"arrival": "0.001/h"}, "Customers wait < 10 ms on average"),
        (DESK | LEVEL | {"solve": "servers", "shrinkage": "30%"}, "With shrinkage that is 20 staff."),
        (DESK | {"targets": ["W < 1 min"], "solve": "servers"}, "There is no answer. No value of servers meets"),
        (
            DESK | LEVEL | {"servers": 13, "scenarios": [{"name": "calm", "arrival.rate": "9/h"}, {"name": "peak"}]},
            "at least 80% within 20 s; the worst, peak, gives a service level of 79.6%.",
        ),
        ({"stations": TANDEM}, "A customer takes 4.0 s end to end, at a throughput of 1.00/s. The bottleneck is b, 75"),
        ({"little": {"L": 10, "arrival": "2 min"}}, "10.0 are in the system and each stays 20.0 min."),
        (MM1 | {"queue": "M/G/1", "service": {"mean": "1 min", "scv": "inf"}}, "Some mean waits are infinite"),
        (MM1 | {"method": "simulate"}, "The figures are simulated."),
    ],
)
def test_the_report_opens_with_the_answer(report, spec, sentence):
    assert sentence in report(spec | {"report": {"charts": False}}).splitlines()[2]


@pytest.mark.parametrize(("rate", "shown"), [("0.80004/min", "80.004%"), ("0.7996/min", "79.96%")])
def test_rounding_never_puts_a_figure_on_the_bound(report, rate, shown):
    assert f"of {shown}." in report(MM1 | {"arrival": rate, "targets": ["utilization <= 80%"]})
