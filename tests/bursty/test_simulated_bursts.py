"""Bursty arrivals in the simulator, against exact solvers and the forward equations of small chains."""

import numpy as np
import pytest
from scipy.linalg import expm

import qspec
from tests.bursty.references import MAP, MAP_MATRICES, REGIME_MATRICES, REGIMES

BURSTS = {"regimes": REGIMES}
SIMULATED = {"method": "simulate", "simulation": {"precision": "2%"}}
STATION = {"queue": "G/M/2/6", "service": {"mean": 1}}


def agrees(row, **expected):
    for name, value in expected.items():
        assert row[name] == pytest.approx(value, abs=2 * row[f"{name}_ci"]), name
        assert row[f"{name}_ci"] < 0.1 * value


def generator(d0, d1):
    """Of MAP/M/2/6, over (number present, phase)."""
    up, down = np.eye(7, k=1), np.diag(np.minimum(np.arange(1, 7), 2), k=-1)
    up[6, 6] = 1
    return np.kron(np.eye(7), d0) + np.kron(up, d1) + np.kron(down - np.diag(down.sum(axis=1)), np.eye(len(d0)))


def empty_and_stationary(d0, d1):
    return np.kron(np.eye(7)[0], expm((d0 + d1) * 1000)[0])


def seen_by_arrivals(state, d1):
    by_number = state.reshape(7, -1)
    finding = by_number @ d1.sum(axis=1)
    wait = finding[:6] @ np.maximum(np.arange(6) - 1, 0) / 2 / finding[:6].sum()
    return {"L": by_number.sum(axis=1) @ np.arange(7), "Wq": wait, "p_block": finding[6] / finding.sum()}


@pytest.mark.parametrize(("arrival", "matrices"), [(BURSTS, REGIME_MATRICES), (MAP, MAP_MATRICES)])
def test_a_transient_starts_in_the_stationary_phase_and_is_seen_by_arrivals(arrival, matrices):
    table = qspec.run(STATION | SIMULATED | {"arrival": arrival, "transient": {"times": [2, 5]}})
    for (_, row), time in zip(table.iterrows(), (2, 5), strict=True):
        expected = seen_by_arrivals(empty_and_stationary(*matrices) @ expm(generator(*matrices) * time), matrices[1])
        agrees(row, L=expected["L"], Wq=expected["Wq"])


def test_a_timeline_changes_the_rates_and_keeps_the_regime():
    demands = [1, 0, 2, 0.7]
    spec = {"arrival": BURSTS, "timeline": 3, "scenarios": [{"demand": demand} for demand in demands]}
    table, state = qspec.run(STATION | SIMULATED | spec), empty_and_stationary(*REGIME_MATRICES)
    for (_, row), demand in zip(table.iterrows(), demands, strict=True):
        d1 = REGIME_MATRICES[1] * demand
        step, states = expm(generator(sum(REGIME_MATRICES) - d1, d1) * 0.005), [state]
        for _ in range(600):
            states.append(state := state @ step)
        expected = seen_by_arrivals(np.mean(np.add(states[1:], states[:-1]), axis=0) / 2, d1 if demand else np.eye(2))
        agrees(row, **(expected if demand else {"L": expected["L"]}))


def test_bursty_and_plain_classes_add_up_to_one_set_of_regimes():
    together = {name: regime | {"rate": regime["rate"] + 1} for name, regime in REGIMES.items()}
    exact = qspec.run(STATION | {"arrival": {"regimes": together}}).iloc[0]
    classes = {"a": {"arrival": BURSTS}, "b": {"arrival": {"dist": "exponential", "rate": 1}}}
    _, plain, whole = (row for _, row in qspec.run(STATION | SIMULATED | {"classes": classes}).iterrows())
    agrees(whole, L=exact["L"], Wq=exact["Wq"], p_block=exact["p_block"])
    later = qspec.run(STATION | SIMULATED | {"classes": classes, "transient": {"times": [30]}})
    agrees(later.iloc[1], Wq=plain["Wq"])
    agrees(later.iloc[2], Wq=exact["Wq"])


@pytest.mark.parametrize("arrival", [BURSTS, MAP])
def test_a_batch_of_two_on_one_server_ends_with_an_erlang_service(arrival):
    common = {"queue": "G/G/1", "arrival": arrival}
    exact = qspec.run(common | {"service": {"dist": "erlang", "stages": 2, "mean": 0.3}}).iloc[0]
    pairs = common | SIMULATED | {"service": {"dist": "exponential", "mean": 0.15}, "batch": {"size": 2}}
    agrees(qspec.run(pairs).iloc[0], W=exact["W"] - 0.15 / 2)


@pytest.mark.parametrize("by_visits", [False, True])
def test_the_first_station_of_a_network_sees_the_bursts(by_visits):
    exact = qspec.run({"queue": "MAP/M/3", "arrival": MAP, "service": {"mean": 1}}).iloc[0]
    first, second = {"service": {"mean": 1}, "servers": 3}, {"service": {"mean": 2}, "servers": "inf"}
    if by_visits:
        spec = {"arrival": MAP, "stations": {"a": first | {"visits": 1}, "b": second | {"visits": 1}}}
    else:
        spec = {"stations": {"b": second, "a": first | {"arrival": MAP, "next": "b"}}}
    agrees(qspec.run(spec | SIMULATED).iloc[-1], W=exact["W"] + 2)
