from pathlib import Path

import numpy as np
import pytest

import qspec
from qspec.fitting.bursts import search
from qspec.fitting.bursts.detection import has_bursts
from qspec.fitting.bursts.hidden_markov import Windows, fit_hidden_markov
from qspec.fitting.bursts.loops import mean_wait
from qspec.fitting.bursts.mmpp import Mmpp, effect_of_service, exponential_waits
from tests.fitting.logs import amount, fitted, stamps, starts_of_service, write_log

SWAP = 1 - np.eye(2)
OWN = ("--arrival", "at", "--service", "took_s")


def spells(rates, lengths):
    rng = np.random.default_rng(0)
    counts = rng.poisson(rates * lengths)
    return np.sort(np.repeat(np.cumsum(lengths), counts) - rng.random(counts.sum()) * np.repeat(lengths, counts))


def two_regimes(pairs):
    return spells(np.tile([2, 9], pairs), np.random.default_rng(1).exponential(np.tile([40, 5], pairs)))


def on_off_log():
    lengths = np.tile([1, 6], 150) * (1 + np.random.default_rng(1).pareto(1.4, 300))
    times = spells(np.tile([12, 0], 150), lengths)
    took = np.random.default_rng(2).exponential(1, len(times))
    return write_log(Path("log.csv"), at=stamps(times, "us"), took_s=took), times, took


def test_the_exact_waits_agree_with_a_brute_force_chain():
    rates, servers, levels = np.array([0, 2, 7.0]), 4, 700
    process = Mmpp(rates, np.array([5, 3, 1.0]), np.array([[0, 0.7, 0.3], [0.5, 0, 0.5], [0, 1, 0]]))
    chain = np.kron(np.eye(levels), process.jumps / process.lasts[:, None]) + np.kron(
        np.eye(levels, k=1), np.diag(rates)
    )
    chain += np.kron(np.diag(np.minimum(np.arange(1, levels), servers), -1), np.eye(3))
    chain -= np.diag(chain.sum(axis=1))
    chain[:, 0] = 1
    states = np.linalg.solve(chain.T, np.eye(len(chain))[0]).reshape(levels, 3)
    wait = states.sum(axis=1) @ np.maximum(np.arange(levels) - servers, 0) / (states.sum(axis=0) @ rates)
    assert exponential_waits(process, np.array([3, servers, 9]))[1] == pytest.approx(wait, rel=1e-8)


def test_constant_service_halves_the_wait_of_poisson_arrivals():
    poisson = Mmpp(np.full(2, 0.7), np.full(2, 50.0), SWAP)
    effect = effect_of_service(poisson, np.array([1]), lambda _, count: np.ones(count), 200_000)
    assert effect.item() == pytest.approx(0.5, rel=0.05)


@pytest.mark.parametrize("servers", [1, 2, 5])
def test_the_replay_agrees_with_a_plain_one(servers):
    times = two_regimes(5)
    took = np.random.default_rng(0).exponential(1, len(times))
    opens = np.arange(2 * len(times)) % len(times) == 0
    expected = (starts_of_service(times, took, servers) - times).mean()
    assert mean_wait(np.tile(times, 2), opens, np.tile(took, 2), servers) == pytest.approx(expected)


def test_a_long_log_gives_back_its_regimes_from_a_sample_of_its_windows():
    process = fit_hidden_markov(Windows.of(two_regimes(3000), 1), 2)
    assert process.rates == pytest.approx([2, 9], rel=0.05)
    assert process.lasts == pytest.approx([40, 5], rel=0.2)


def test_a_known_process_is_recovered():
    spec, _, warnings = fitted(
        write_log(Path("log.csv"), at=stamps(two_regimes(400))), "--arrival", "at", "--service-time", "1 s"
    )
    found = [amount(regime[key]) for regime in spec["arrival"]["regimes"].values() for key in ("rate", "lasts")]
    assert (found, warnings) == (pytest.approx([2, 40, 9, 5], rel=0.25), "")


def test_a_heavy_tailed_source_is_matched_at_every_number_of_servers():
    log, times, took = on_off_log()
    spec, text, _ = fitted(log, *OWN)
    replayed = {c: (starts_of_service(times, took, c) - times).mean() for c in range(2, 20)}
    replayed = {c: wait for c, wait in replayed.items() if wait > 0.1 and c > len(times) / np.ptp(times) / 0.95}
    modelled = qspec.run(spec | {"sweep": {"servers": list(replayed)}})["Wq"].to_numpy()
    assert np.abs(np.log(modelled / list(replayed.values()))).max() < np.log(1.5)
    servers, real, _, model, *_ = text.splitlines()[-1].split()[1:]
    assert [int(servers), float(real), float(model)] == pytest.approx([*replayed.popitem(), modelled[-1]], rel=0.01)


def test_a_miss_is_owned_up_to(monkeypatch):
    monkeypatch.setattr(search, "_MOST_REGIMES", 2)
    monkeypatch.setattr(search, "_STAGED_REGIMES", ())
    _, text, warnings = fitted(on_off_log()[0], *OWN)
    assert "replay the log" in warnings
    assert "only within" in text


@pytest.mark.parametrize("service", [0.01, 1, 50])
@pytest.mark.parametrize("size", [200, 3000, 40_000])
def test_poisson_arrivals_have_no_bursts(size, service):
    for seed in range(10):
        assert not has_bursts(np.cumsum(np.random.default_rng(seed).exponential(1, size)), service, False, False)


@pytest.mark.parametrize("days", [1, 6])
def test_a_daily_cycle_points_to_a_timeline(days):
    times = spells(0.1 + 0.08 * np.sin(np.arange(144 * days) * 2 * np.pi / 144), np.full(144 * days, 600.0))
    spec, _, warnings = fitted(
        write_log(Path("log.csv"), at=stamps(times)), "--arrival", "at", "--service-time", "3min"
    )
    assert ("regimes" in spec["arrival"], "--interval" in warnings) == (False, True)
