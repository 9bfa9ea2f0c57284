import numpy as np
import pytest

import qspec
from tests.poisson.references import Chain, assert_matches, assert_not_exact, row, still_waiting


def spec_of(queue, rates, means, priorities, **more):
    classes = {
        name: {"arrival": {"rate": rate}, "service": {"mean": mean}} | ({"priority": priority} if priority else {})
        for name, rate, mean, priority in zip("abc", rates, means, priorities, strict=False)
    }
    return {"queue": queue, "classes": classes, **more}


def rows(*args, **more):
    found = qspec.run(spec_of(*args, **more)).to_dict("records")
    assert {one["method"] for one in found} == {"exact"}
    return found


def head_of_line(rates, means, top=45):
    """One server. A state is the two queues and the class in service. An infinite rate keeps the low queue full."""
    infinite = rates[1] == np.inf

    def moves(state):
        high, low, serving = state
        if serving is None:
            yield from ((rate, (0, 0, kind)) for kind, rate in enumerate(rates))
            return
        yield rates[0], (min(high + 1, top), low, serving)
        yield 0 if infinite else rates[1], (high, min(low + 1, top), serving)
        following = (high - 1, low, 0) if high else (0, low - (not infinite), 1) if low else (0, 0, None)
        yield 1 / means[serving], following

    return Chain((0, 1, 1), moves).settle()


def test_head_of_line_matches_the_chain():
    chain = head_of_line([0.3, 0.1], [0.5, 2])
    high, low, whole = rows("M/M/1", [0.3, 0.1], [0.5, 2], [1, 2])
    lengths = [chain.mean(lambda state, kind=kind: state[kind]) for kind in (0, 1)]
    assert [high["Lq"], low["Lq"], whole["Wq"]] == pytest.approx([*lengths, sum(lengths) / 0.4], rel=1e-8)
    assert whole["p_empty"] == pytest.approx(chain.mean(lambda state: state[2] is None))


def test_overload_starves_only_the_low_classes():
    chain = head_of_line([0.3, np.inf], [0.5, 2])
    high, middle, low, whole = rows("M/M/1", [0.3, 0.9, 0.1], [0.5, 2, 50], [1, 2, 3])
    assert [one["status"] for one in (high, middle, low, whole)] == ["ok"] + ["unstable"] * 3
    assert_matches(high, {"Lq": chain.mean(lambda state: state[0]), "p_wait": 1})
    assert_matches(middle, {"throughput": chain.mean(lambda state: state[2]) / 2, "W": np.inf})
    assert (low["throughput"], whole["utilization"], whole["L"]) == (0, pytest.approx(1), np.inf)


@pytest.mark.parametrize(("servers", "means"), [(1, [0.5, 1.5]), (3, [3, 3])])
def test_preemption_matches_the_chain(servers, means):
    def moves(state):
        high, low = state
        yield from [(0.2, (min(high + 1, 30), low)), (0.2, (high, min(low + 1, 60)))]
        yield min(high, servers) / means[0], (high - 1, low)
        yield min(low, max(servers - high, 0)) / means[1], (high, low - 1)

    chain = Chain((0, 0), moves).settle()
    high, low, _ = rows(f"M/M/{servers}", [0.2, 0.2], means, [1, 2], preemptive=True)
    assert_matches(high, {"L": chain.mean(lambda state: state[0])})
    assert_matches(low, {"L": chain.mean(lambda state: state[1]), "p_wait": chain.mean(lambda s: sum(s) >= servers)})


def test_many_servers_match_the_chain_down_to_the_wait_of_a_tagged_customer():
    def moves(state):
        busy, high, low = state
        yield 0.7, (busy + 1, 0, 0) if busy < 3 else (3, min(high + 1, 30), low)
        yield 0.8, (busy + 1, 0, 0) if busy < 3 else (3, high, min(low + 1, 45))
        yield busy, (3, high - 1, low) if high else (3, 0, low - 1) if low else (busy - 1, 0, 0)

    chain = Chain((0, 0, 0), moves).settle()

    def tail(kind, time):
        def ahead(state):
            return sum(state[1 : kind + 2])

        starts = {n: chain.mean(lambda state, n=n: state[0] == 3 and ahead(state) == n) for n in range(40)}
        return still_waiting(starts, lambda n: [(3, n - 1 if n else None), (0.7 * kind, min(n + 1, 70))], time)

    found = rows("M/M/3", [0.7, 0.8], [1, 1], [1, 2], measure={"within": 0.4, "percentiles": [99]})
    for kind in (0, 1):
        assert found[kind]["Lq"] == pytest.approx(chain.mean(lambda state, kind=kind: state[kind + 1]), rel=1e-8)
        assert 1 - found[kind]["service_level"] == pytest.approx(tail(kind, 0.4), abs=1e-8)
    time = found[2]["Wq_p99"]
    assert (0.7 * tail(0, time) + 0.8 * tail(1, time)) / 1.5 == pytest.approx(0.01, rel=1e-6)


def test_a_high_class_in_an_overloaded_centre_waits_for_the_next_free_server():
    high, low, whole = rows("M/M/4", [1, 9], [1, 1], [1, 2], measure={"within": 0.5})
    assert_matches(high, {"Wq": 1 / 3, "service_level": 1 - np.exp(-1.5)})
    assert (low["status"], low["throughput"], whole["service_level"] <= high["service_level"]) == ("unstable", 3, True)


def test_a_shared_line_is_one_queue_with_mixed_service():
    mixed = row("M/G/1", 0.4, {"dist": "hyperexponential", "probabilities": [0.75, 0.25], "means": [0.5, 4]})
    found = rows("M/M/1", [0.3, 0.1], [0.5, 4], [1, 1])
    assert [one["Wq"] for one in found] == pytest.approx([mixed["Wq"]] * 3)
    assert_matches(found[-1], {name: mixed[name] for name in ("L", "W", "busy_period", "p_wait", "utilization")})


def test_any_order_conserves_work():
    found = rows("M/D/1", [0.2, 0.3, 0.1], [1, 0.5, 4], [2, 2, 2], sweep={"classes.b.priority": [1, 2, 3]})
    work = [sum(one["offered_load"] * one["Wq"] for one in found[first : first + 3]) for first in (0, 4, 8)]
    assert work == pytest.approx([work[1]] * 3)
    assert found[1]["Wq"] < found[5]["Wq"] < found[9]["Wq"]


def test_processor_sharing_stretches_every_class_alike():
    found = rows("M/D/1/inf/PS", [0.3, 0.1], [1, 2], [None, None])
    assert [one["W"] for one in found] == pytest.approx([2, 4, 2.5])


def test_a_class_without_arrivals_changes_nothing():
    idle, busy, whole = rows("M/M/2", [0, 1], [5, 1], [1, 2], measure={"percentiles": [90]})
    plain = row("M/M/2", 1, {"mean": 1}, measure={"percentiles": [90]})
    assert (idle["L"], idle["Wq"], idle["Wq_p90"]) == (0, 0, 0)
    for one in (busy, whole):
        assert_matches(one, {name: plain[name] for name in ("L", "Wq", "p_wait", "W_p90")})


def test_several_servers_with_different_services_are_left_to_the_simulator():
    assert_not_exact(spec_of("M/M/2", [0.3, 0.3], [1, 2], [1, 2]))
