"""Every exact solver against the simulator, through `verify`, on seeded random models."""

import random

import pytest

from qspec.comparison.verification import verify_study
from qspec.model.solution import Method
from qspec.solvers.table import solvers
from qspec.spec.loading import load
from qspec.spec.source import from_mapping
from tests.support import routing_to

# These give no figure that a simulation could check, or none but zeros.
NOT_SIMULATED = {"little", "overload", "no-arrivals"}
WAITS = {"within": 0.5, "percentiles": [80], "done_within": 1.5}
ALL = WAITS | {"states": 2}


def constant(mean=1):
    return {"dist": "deterministic", "mean": mean}


def exponential(mean=1):
    return {"dist": "exponential", "mean": mean}


class Draws(random.Random):
    def general(self, mean=1):
        shapes = [
            {"dist": "lognormal", "scv": self.uniform(0.3, 2)},
            {"dist": "weibull", "scv": self.uniform(0.3, 2)},
            {"dist": "gamma", "scv": self.uniform(1.2, 2)},
        ]
        return {"mean": mean, **self.choice(shapes)}

    def staged(self, mean=1):
        shapes = [{"dist": "erlang", "stages": self.randint(2, 3)}, {"dist": "hyperexponential", "scv": 2.5}]
        return {"mean": mean, **self.choice(shapes)}

    def bursts(self, mean):
        calm, burst = {"rate": 1, "lasts": self.uniform(3, 9)}, {"rate": self.uniform(2, 5), "lasts": 2}
        matrices = {"d0": [[-3, 0.2], [0.1, -0.6]], "d1": [[2.5, 0.3], [0.1, 0.4]]}
        return {"mean": mean, **self.choice([{"regimes": {"calm": calm, "burst": burst}}, matrices])}

    def station(self, servers=None, measure=ALL, arrival=exponential, service=exponential, **more):
        servers = servers or self.randint(2, 4)
        gap = 1 / (2 if servers == "inf" else servers) / self.uniform(0.45, 0.75)
        times = {"arrival": arrival(gap), "service": service()}
        return {"queue": "G/G/c", "servers": servers, **times, "measure": measure, **more}

    def classes(self, servers, service, **more):
        classes = {
            name: {"arrival": {"rate": servers * self.uniform(0.1, 0.25)}, "priority": rank, "service": service()}
            for name, rank in zip("abc", (1, 2, self.randint(2, 3)), strict=True)
        }
        return {"queue": "M/G/c", "servers": servers, "classes": classes, **more}

    def pools(self):
        spec = self.classes(2, lambda: exponential(self.uniform(0.7, 1.3)), patience=exponential(0.7))
        del spec["servers"]
        pools = {"slow": {"servers": 1, "speed": 0.7, "serves": ["a"]}, "fast": {"servers": 1}}
        return spec | {"pools": pools, "measure": {"within": 0.5}}

    def network(self, closed):
        stations = {
            "a": {"service": self.general(), "servers": "inf", "next": {"b": 0.6, "c": 0.4}},
            "b": {"service": {"mean": self.uniform(0.5, 1)}, "servers": 2, "next": "a" if closed else {"a": 0.3}},
            "c": {"service": self.general(0.8), "discipline": "PS", "next": "b"},
        }
        if closed:
            return {"stations": stations, "population": self.randint(2, 9)}
        stations["a"]["arrival"] = {"rate": self.uniform(0.5, 1)}
        return {"stations": stations}

    def vacation(self):
        return {"duration": self.general(), **self.choice([{}, {"policy": "single"}, {"threshold": 3}, {"at_most": 2}])}

    def servers(self):
        failures = {"every": exponential(9), "repair": exponential()}
        choices = [
            {"measure": {"within": 0.5, "states": 2}, "failures": failures},
            {"measure": {"within": 0.1}, "concurrency": 2, "slowdown": [1, 2.5], "patience": exponential()},
            {"measure": WAITS, "bulk": {"min": 2, "max": 3}},
            {"lines": {"join": "shortest"}, "patience": exponential(2), "capacity": 6},
        ]
        return self.choice(choices)

    def day(self):
        intervals = [{"arrival.rate": self.uniform(0, 4), "servers": self.randint(1, 3)} for _ in range(4)]
        return {"timeline": 3, "scenarios": intervals}


OVER_TIME = {"times": [0.5, 3], "start": 3}
MODELS = {
    "erlang-c": lambda d: d.station(),
    "infinite-servers": lambda d: d.station("inf"),
    "erlang-b": lambda d: d.station(2, capacity=2),
    "erlang-a": lambda d: d.station(patience={"mean": d.uniform(0.5, 3)}),
    "general-patience": lambda d: d.station(measure=WAITS | {"states": 6}, patience=d.general(0.8)),
    "birth-death": lambda d: d.station(capacity=6, patience={"mean": 2}, balking={"join": [1, d.uniform(0.6, 1)]}),
    "birth-death-chain": lambda d: {
        "birth_death": {"births": [d.uniform(1, 2), 1], "deaths": [2, d.uniform(1.5, 3)], "repeat_last": True}
    },
    "bernoulli": lambda d: d.station(
        measure={"states": 2, "done_within": 1.4}, frame=0.2, capacity=d.choice([5, "inf"])
    ),
    "markov-transient": lambda d: d.station(
        measure={"states": 2, "done_within": 1}, transient=OVER_TIME, patience={"mean": 2}
    ),
    "markov-timeline": lambda d: d.station(measure={"within": 0.5, "done_within": 4}, patience={"mean": 3}, **d.day()),
    "pollaczek-khinchine": lambda d: d.station(1, service=d.general),
    "insensitive": lambda d: d.station(measure={"states": 2}, service=d.general, discipline="PS", capacity=7),
    "mg1k": lambda d: d.station(1, service=d.general, capacity=d.randint(2, 6)),
    "infinite-servers-transient": lambda d: d.station("inf", {"states": 2}, service=d.general, transient=OVER_TIME),
    "vacations": lambda d: d.station(1, measure={}, service=d.general, vacation=d.vacation()),
    "batch-mmc": lambda d: d.station(batch={"pmf": {1: 0.9, 3: 0.1}}, capacity=d.choice([8, "inf"])),
    "retrial-mg1": lambda d: d.station(1, measure={}, service=d.general, retrial={"rate": d.uniform(0.5, 3)}),
    "retrial-mmc": lambda d: d.station(measure={}, capacity=4, retrial={"rate": 2, "join": 0.9, "rejoin": d.random()}),
    "jackson": lambda d: d.network(closed=False),
    "convolution": lambda d: d.network(closed=True),
    "clockwork": lambda d: d.station(measure={}, arrival=constant, service=constant),
    "constant-service": lambda d: d.station(service=constant),
    "exponential-service": lambda d: d.station(arrival=d.general),
    "stages": lambda d: d.station(arrival=d.staged, service=d.staged, capacity=d.choice([6, "inf"])),
    "map": lambda d: d.station(arrival=d.bursts, service=d.staged, capacity=d.choice([6, "inf"])),
    "map-patience": lambda d: d.station(arrival=d.bursts, patience={"mean": 2}, capacity=d.choice([6, "inf"])),
    "staged-service": lambda d: d.station(1, measure=WAITS, arrival=d.general, service=d.staged),
    "reduction": lambda d: d.station(
        measure=WAITS,
        concurrency=2,
        lines={"join": d.choice(["random", "round-robin"])},
        service=lambda: exponential(2),
    ),
    "server-chain": lambda d: d.station(2, **d.servers()),
    "skill-chain": lambda d: d.pools(),
    "timeouts": lambda d: d.choice(
        [
            d.station(timeout={"after": d.uniform(1, 3)}),
            d.station("inf", WAITS, service=d.general, timeout={"after": 1.5, "cancel": True}),
            d.station("inf", {}, service=d.general, timeout={"after": 1, "retries": 2, "backoff": 0.5}),
        ]
    ),
    "priority-mg1": lambda d: d.classes(1, d.general, preemptive=d.random() < 0.5),
    "priority-mmc": lambda d: d.classes(3, exponential),
}


def test_every_exact_solver_has_a_model():
    assert {one.name for one in solvers() if one.method is Method.EXACT} == set(MODELS) | NOT_SIMULATED


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", MODELS)
def test_agrees_with_the_simulator(name, seed):
    spec = MODELS[name](Draws(seed)) | {"simulation": {"seed": seed, "precision": "2%"}}
    with routing_to(sorted(solvers(), key=lambda solver: solver.name != name)):
        verification = verify_study(load(from_mapping(spec)), sample=1, tolerance=0)
    assert (verification.analytic.solvers, verification.analytic.methods) == ({name}, {"exact"})
    assert "L" in verification.compared
    assert ("p_done" in verification.compared) == ("done_within" in spec.get("measure", ()))
    assert verification.disagreements == {}
