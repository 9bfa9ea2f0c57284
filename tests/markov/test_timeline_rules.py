"""A timeline's start, its repeating, its leaving rule and the figures of the served, against dense matrices."""

import itertools

import numpy as np
import pytest
from scipy.linalg import expm

import qspec
from tests.support import refusal

ARRIVALS, SERVERS, MEANS = (2, 6, 4, 3), (3, 5, 4, 1), (0.7, 0.6, 0.8, 0.5)
TOP = 45


def day(timeline, arrivals=ARRIVALS, servers=SERVERS, **keys):
    rows = [
        {"name": str(row), "arrival.rate": rate, "servers": count, "service.mean": mean}
        for row, (rate, count, mean) in enumerate(zip(arrivals, servers, MEANS, strict=True))
    ]
    return {"queue": "M/M/c", "timeline": {"interval": 1, **timeline}, "scenarios": rows, **keys}


class Reference:
    """The number present by `expm`, and each arrival followed to its end with the wait that it has gathered."""

    def __init__(self, start, leaving, abandonment, within):
        self.repeats, self.finishes, self.theta, self.within = (
            start == "repeat",
            leaving == "finish",
            abandonment,
            within,
        )
        self.states, self.steps = np.arange(TOP), {}
        self.first = np.eye(TOP)[0 if self.repeats else start]
        if self.repeats:
            cycle = np.linalg.multi_dot([expm(self.generator(k)) @ self.jump(k) for k in range(4)])
            self.first = np.linalg.matrix_power(cycle, 4096)[0]

    def row(self, k):
        return k % 4 if self.repeats else min(k, 3)

    def deaths(self, k, present):
        count = SERVERS[self.row(k)]
        return np.minimum(present, count) / MEANS[self.row(k)] + self.theta * np.maximum(present - count, 0)

    def generator(self, k):
        moves = np.diag(np.full(TOP - 1, float(ARRIVALS[k])), 1) + np.diag(self.deaths(k, self.states)[1:], -1)
        return moves - np.diag(moves.sum(axis=1))

    def jump(self, k):
        before, after = SERVERS[self.row(k)], SERVERS[self.row(k + 1)]
        gone = np.maximum(np.minimum(self.states, before) - after, 0) * self.finishes
        return np.eye(TOP)[self.states - gone]

    def tagged(self, k):
        """Over: the positions, being with a server who is leaving, and being served."""
        moves = np.zeros((TOP + 2, TOP + 2))
        moves[:TOP, :TOP] = np.diag(self.deaths(k, self.states)[1:], -1) - np.diag(self.deaths(k, self.states + 1))
        rate, is_served = 1 / MEANS[self.row(k)], self.states < SERVERS[self.row(k)]
        moves[:TOP, -1], moves[TOP, TOP:] = rate * is_served, (-rate, rate)
        return moves, np.append(~is_served, [False, False])

    def follow(self, k, time, found):
        """The probability of being served, and of that in time; the wait if served; the wait; the time in all."""
        size, edges = TOP + 2, sorted({time, time + self.within, *range(k + 1, k + 40)})
        # The rows are those who haven't started in time and those who have. Then come the wait and the two totals.
        vector = np.zeros((2, 2 * size + 2))
        vector[0, :TOP] = found
        for start, end in itertools.pairwise(edges):
            vector, waits = vector @ self.step(int(start), end - start), self.tagged(int(start))[1]
            if end <= time + self.within:
                moved = vector[0] * np.concatenate([~waits, ~waits, [0, 0]])
                vector += [-moved, moved]
            if end == int(end) and self.finishes:
                jump = np.eye(size)
                jump[:TOP, :TOP] = self.jump(int(start)) * waits[:TOP, None]
                jump[:TOP, TOP] = ~waits[:TOP]
                vector[:, :-2] = (vector[:, :-2].reshape(4, size) @ jump).reshape(2, -1)
        total = vector.sum(axis=0)
        return np.array([total[size - 1], vector[1, size - 1], total[2 * size - 1], *total[-2:]])

    def step(self, k, time):
        key = self.row(k), time
        if key not in self.steps:
            (moves, waits), size = self.tagged(k), TOP + 2
            block = np.zeros((2 * size + 2,) * 2)
            block[:size, :size] = block[size:-2, size:-2] = moves
            block[:size, size:-2], block[:size, -2], block[: size - 1, -1] = np.diag(waits), waits, 1
            self.steps[key] = expm(block * time)
        return self.steps[key]

    def rows(self):
        nodes, weights = np.polynomial.legendre.leggauss(10)
        kink, present = 1 - self.within % 1, self.first
        times = np.concatenate([kink * (nodes + 1) / 2, kink + (1 - kink) * (nodes + 1) / 2])
        weights = np.concatenate([kink * weights, (1 - kink) * weights]) / 2
        for k in range(4):
            found = [present @ expm(self.generator(k) * time) for time in times]
            served, in_time, served_wait, wait, sojourn = weights @ [
                self.follow(k, k + time, one) for time, one in zip(times, found, strict=True)
            ]
            queue = weights @ found @ np.maximum(self.states - SERVERS[k], 0)
            row = {"Lq": queue, "Wq": wait, "W": sojourn}
            of_served = {
                "p_abandon": 1 - served,
                "Wq_served": served_wait / served,
                "service_level_served": in_time / served,
            }
            yield row | (of_served if self.theta else {"service_level": in_time})
            present = present @ expm(self.generator(k)) @ self.jump(k)


@pytest.mark.parametrize("leaving", ["interrupt", "finish"])
@pytest.mark.parametrize(("start", "abandonment", "within"), [(7, 0.8, 0.25), ("repeat", 1.5, 1.25), (2, 0, 0.25)])
def test_the_exact_timeline_matches_dense_matrices(start, abandonment, within, leaving):
    patience = {"patience": {"rate": abandonment}} if abandonment else {}
    table = qspec.run(day({"start": start, "leaving": leaving}, measure={"within": within}, **patience))
    assert set(table.method) == {"exact"}
    for found, expected in zip(
        table.to_dict("records"), Reference(start, leaving, abandonment, within).rows(), strict=True
    ):
        # Without patience the last queue is long, and the reference gives up on a few of those in it.
        assert {name: found[name] for name in expected} == pytest.approx(expected, rel=1e-6 if abandonment else 1e-4)


@pytest.mark.parametrize("leaving", ["interrupt", "finish"])
@pytest.mark.parametrize(
    ("start", "keys"), [(7, {"patience": {"mean": 1}}), ("repeat", {}), ("repeat", {"patience": {"mean": 1}})]
)
def test_the_simulator_agrees(start, keys, leaving):
    spec = day({"start": start, "leaving": leaving}, measure={"within": 0.3}, **keys)
    exact, simulated = qspec.run(spec), qspec.run(spec | {"method": "simulate"})
    assert set(simulated.status) == {"ok"}
    names = ["L", "Lq", "W", "Wq", "utilization", "throughput", "service_level"]
    for name in names + ["Wq_served", "service_level_served", "p_abandon"] * bool(keys):
        assert (np.abs(exact[name] - simulated[name]) <= 2 * simulated[f"{name}_ci"]).all(), name


def test_a_repeating_day_of_long_stays_at_constant_rates_is_the_steady_state():
    keys = {"queue": "M/M/30", "service": "6 day", "measure": {"within": "4 h"}, "time_unit": "h"}
    rows = [{"name": str(hour), "arrival.rate": "4.6/day"} for hour in range(4)]
    table = qspec.run(keys | {"timeline": {"interval": "6 h", "start": "repeat"}, "scenarios": rows})
    steady = qspec.run(keys | {"arrival": "4.6/day"})
    for name in ("L", "W", "Wq", "service_level"):
        assert table[name].tolist() == pytest.approx([steady[name][0]] * 4, rel=1e-5)


@pytest.mark.parametrize("method", ["exact", "simulate"])
def test_a_cycle_with_more_work_than_servers_is_unstable(method):
    table = qspec.run(day({"start": "repeat"}, servers=(2, 3, 3, 1), method=method))
    assert set(table.status) == {"unstable"}
    assert "from one to the next" in table.note[0]


def test_staffing_a_repeating_day_meets_the_target_in_every_interval():
    spec = day({"start": "repeat", "leaving": "finish"}, targets=["Wq <= 0.1"], solve="servers")
    for row in spec["scenarios"]:
        del row["servers"]
    plan = qspec.run(spec).servers.tolist()

    def longest_wait(servers):
        return qspec.run(day(spec["timeline"], servers=servers)).Wq.max()

    assert longest_wait(plan) <= 0.1
    assert all(longest_wait((plan - one).tolist()) > 0.1 for one in np.eye(4))


def test_the_start_can_be_swept():
    table = qspec.run(day({}, sweep={"timeline.start": [0, 7]}))
    assert table.L.tolist() == pytest.approx([*qspec.run(day({})).L, *qspec.run(day({"start": 7})).L])


def test_a_shift_wraps_round_a_repeating_day(tmp_path):
    (tmp_path / "day.csv").write_text("Start,Staff\n00:00,2\n06:00,0\n12:00,0\n18:00,2\n")
    scenarios = {"file": str(tmp_path / "day.csv"), "time": "Start", "columns": {"servers": {"column": "Staff"}}}
    spec = {"queue": "M/M/c", "arrival": "1/h", "service": "10 min", "scenarios": scenarios}
    spec |= {"timeline": {"interval": "6 h", "start": "repeat"}, "shifts": {"long": {"length": "12 h"}}}
    assert qspec.analyze(spec).shifts[["start", "count"]].to_numpy().tolist() == [["18:00", 2]]


@pytest.mark.parametrize(
    ("timeline", "keys", "words"),
    [
        ({"start": "again"}, {}, "or 'repeat'"),
        ({"start": 9}, {"capacity": 8}, "more than the capacity"),
        ({"start": 2}, {"timeout": {"after": 5}}, "no client to time out"),
        ({"leaving": "finish"}, {"lines": {"join": "shortest"}}, "'finish' can't be combined with 'lines'"),
    ],
)
def test_refusals(timeline, keys, words):
    assert words in refusal(day(timeline, **keys))
