"""Random specs over all features together. Most are valid; the rest must be refused."""

from hypothesis import strategies as st

QUICK_SIMULATION = {"precision": "10%", "max_customers": 40_000}
_shares = st.sampled_from([0.2, 0.5, 0.9, 1])
_JOINS = ["shortest", "random", "round-robin", "two-choices"]
_spreads = st.sampled_from([0.25, 0.5, 1, 2, 4])


def seconds(value):
    return f"{value:.6g} s"


def _by_mean(mean):
    spread = st.sampled_from(["gamma", "lognormal", "weibull", "pareto"])
    shapes = st.one_of(
        st.just({"dist": "deterministic"}),
        st.fixed_dictionaries({"dist": st.just("erlang"), "stages": st.integers(2, 4)}),
        st.fixed_dictionaries({"dist": spread, "scv": _spreads}),
        st.fixed_dictionaries({"dist": st.just("hyperexponential"), "scv": st.sampled_from([1.5, 4])}),
        st.fixed_dictionaries({"scv": _spreads}),
    )
    return shapes.map(lambda shape: {"mean": seconds(mean), **shape})


def _by_parameters(mean):
    rate = 2 / mean
    return st.sampled_from(
        [
            {"dist": "uniform", "min": seconds(mean / 2), "max": seconds(3 * mean / 2)},
            {"mean": seconds(mean), "p90": seconds(2 * mean)},
            {"median": seconds(0.8 * mean), "p90": seconds(1.6 * mean), "p99": seconds(5 * mean)},
            {"dist": "coxian", "rates": [f"{rate:.6g}/s", f"{rate / 2:.6g}/s"], "continue": [0.5]},
            {"dist": "empirical", "values": [seconds(share * mean) for share in (0, 0.5, 1, 2.5)]},
            {
                "dist": "phase_type",
                "start": [0.6, 0.3],
                "generator": [[f"{-rate:.6g}/s", f"{rate / 2:.6g}/s"], [f"{rate / 4:.6g}/s", f"{-rate:.6g}/s"]],
            },
        ]
    )


def _weighted(*choices):
    """Like `one_of`, but a choice that is repeated is drawn more often."""
    return st.sampled_from(choices).flatmap(lambda choice: choice)


def times(mean):
    exponential = st.just({"dist": "exponential", "mean": seconds(mean)})
    return _weighted(exponential, exponential, exponential, _by_mean(mean), _by_parameters(mean))


def arrivals(mean):
    regimes = {
        "calm": {"rate": "1/s", "lasts": seconds(9 * mean)},
        "burst": {"rate": "4/s", "lasts": seconds(3 * mean)},
    }
    matrices = {"d0": [["-3/s", "1/s"], ["0.5/s", "-0.5/s"]], "d1": [["1/s", "1/s"], [0, 0]]}
    bursty = st.sampled_from([{"regimes": regimes}, matrices]).map(lambda keys: {"mean": seconds(mean), **keys})
    return _weighted(*[times(mean)] * 6, bursty, st.just("0.6 Erlangs"))


def _some(draw, options, most):
    keys = draw(st.lists(st.sampled_from(sorted(options)), unique=True, max_size=most))
    return {key: draw(options[key]) for key in keys}


def _behaviour(servers, mean):
    vacation = st.sampled_from([{}, {"policy": "single"}, {"threshold": 2}, {"at_most": 3}])
    return {
        "capacity": st.integers(servers, servers + 6),
        "population": st.integers(1, 12),
        "discipline": st.sampled_from(["LCFS", "SIRO", "PS"]),
        "patience": times(2 * mean),
        "balking": st.just("discouraged") | st.lists(_shares, min_size=1, max_size=4).map(lambda join: {"join": join}),
        "batch": st.sampled_from([{"size": 2}, {"mean": 1.5}, {"pmf": {1: 0.75, 3: 0.25}}]),
        "retrial": st.fixed_dictionaries({"rate": st.just(f"{2 / mean:.6g}/s"), "join": _shares, "rejoin": _shares}),
        "vacation": st.just({"threshold": 3}) | st.builds(lambda a, b: {"duration": a, **b}, times(mean), vacation),
        "lines": st.fixed_dictionaries({"join": st.sampled_from(_JOINS)}, optional={"jockeying": st.booleans()}),
        "concurrency": st.integers(1, 3),
        "bulk": st.sampled_from([{"max": 3}, {"min": 2, "max": 2}]),
        "failures": st.fixed_dictionaries({"every": times(8 * mean), "repair": times(mean)}),
        "frame": st.just(seconds(mean / 16)),
    }


def _questions(mean):
    measure = {"within": st.just(seconds(mean / 2)), "percentiles": st.just([50, 90]), "states": st.integers(0, 4)}
    measure["done_within"] = st.just(seconds(2 * mean))
    moments = st.just([seconds(share * mean) for share in (0, 1, 4)])
    return {
        "measure": st.fixed_dictionaries({}, optional=measure),
        "transient": st.fixed_dictionaries({"times": moments}, optional={"start": st.integers(0, 2)}),
        "targets": st.sampled_from([[f"W <= {seconds(3 * mean)}"], ["utilization <= 80%", "L < 9"]]),
        "demand": st.sampled_from(["80%", 1.1]),
        "timeout": st.fixed_dictionaries(
            {"after": st.just(seconds(3 * mean)), "retries": st.integers(1, 2)},
            optional={"backoff": st.just(seconds(mean)) | times(mean), "cancel": st.booleans()},
        )
        | st.just({"after": seconds(2 * mean)}),
        "costs": st.just({"server": "20/h", "waiting": "30/h", "lost": 2}),
        "method": st.sampled_from(["exact", "approximate", "simulate"]),
    }


@st.composite
def stations(draw):
    servers, mean = draw(st.sampled_from([1, 1, 2, 3, 7])), draw(st.sampled_from([0.02, 1.5, 240]))
    interarrival = mean / servers / draw(st.sampled_from([0.05, 0.3, 0.45, 0.7, 0.9, 1, 1.4]))
    spec = {"queue": "G/G/c", "servers": servers, "service": draw(times(mean))}
    if draw(st.integers(0, 5)):
        spec["arrival"] = draw(arrivals(interarrival))
    else:
        first = {"arrival": draw(arrivals(3 * interarrival)), "priority": draw(st.integers(1, 2))}
        second = {"arrival": draw(times(1.5 * interarrival)), "priority": 2}
        second |= _some(draw, {"service": times(mean / 2), "patience": times(2 * mean)}, 2)
        spec |= {"classes": {"a": first, "b": second}, "preemptive": draw(st.booleans())}
    if not draw(st.integers(0, 11)):
        spec["servers"] = "inf"
    spec |= _some(draw, _behaviour(servers, mean), 3) | _some(draw, _questions(mean), 2)
    if "concurrency" in spec and draw(st.booleans()):
        spec["slowdown"] = draw(st.sampled_from([[1, 1.5], {"per_job": 0.1}]))
    return spec


@st.composite
def autoscaled_stations(draw):
    spec = draw(stations())
    most, times = spec.pop("servers"), {"every": seconds(draw(st.sampled_from([0.5, 60]))), "cooldown": "90 s"}
    return spec | {"autoscale": {"max": 3 if most == "inf" else most + 1, "utilization": "60%", **times}}


@st.composite
def pooled_stations(draw):
    spec = draw(stations())
    count = spec.pop("servers")
    first = {"servers": 2 if count == "inf" else count, "speed": draw(st.sampled_from([1, 1.5]))}
    skills = {"serves": ["b"]} if "classes" in spec else {}
    refused = ("preemptive", "discipline", "lines", "concurrency", "slowdown", "bulk", "failures", "vacation", "frame")
    kept = {key: value for key, value in spec.items() if key not in refused}
    return kept | {"pools": {"second": {"servers": draw(st.integers(0, 1)), **skills}, "first": first}}


@st.composite
def networks(draw):
    names, is_closed = ["a", "b", "c"][: draw(st.integers(1, 3))], draw(st.booleans())
    behaviours = _behaviour(servers=1, mean=1)
    options = {
        **{key: behaviours[key] for key in ("balking", "retrial", "vacation", "lines")},
        **{key: behaviours[key] for key in ("concurrency", "bulk", "failures")},
        "servers": st.sampled_from([2, 3, "inf"]),
        "capacity": st.integers(3, 5),
        "discipline": st.sampled_from(["LCFS", "PS"]),
        "patience": times(3),
        "shards": st.just(2),
    }
    nodes = {name: {"service": draw(times(draw(_shares))), **_some(draw, options, 2)} for name in names}
    for node in nodes.values():
        if "lines" in node:
            node.setdefault("servers", 2)
    for name, following in zip(names, [*names[1:], "a"], strict=True):
        probability = draw(_shares)
        if following == "a" and not is_closed:
            nodes[name]["next"] = {"a": probability / 4}
        elif is_closed and name != following:
            nodes[name]["next"] = {following: probability, name: 1 - probability}
        else:
            nodes[name]["next"] = following
    if not draw(st.integers(0, 2)):
        nodes["task"] = {"service": draw(times(0.4)), **_some(draw, options, 2)}
        nodes[draw(st.sampled_from(names))]["fork"] = ["task"] * draw(st.integers(1, 2))
    spec = {"stations": nodes, **_some(draw, _questions(1), 2)}
    if is_closed:
        spec["population"] = draw(st.integers(1, 6))
    else:
        nodes["a"]["arrival"] = draw(arrivals(draw(st.sampled_from([0.8, 2, 5]))))
        nodes["a"] |= _some(draw, {"batch": behaviours["batch"]}, 1)
    if any("capacity" in node and "retrial" not in node for node in nodes.values()):
        spec["blocking"] = draw(st.sampled_from(["loss", "after-service", "repeat"]))
    elif draw(st.booleans()):
        other = {"stations": {"a": {"service": draw(times(0.3))}}}
        other |= _some(draw, {"priority": st.just(1), "patience": times(3)}, 2)
        spec["classes"] = {"x": {}, "y": other}
        for one in spec["classes"].values() if is_closed else ():
            one["population"] = spec.pop("population", 2)
    return spec


@st.composite
def chains(draw):
    rates = st.lists(st.sampled_from(["0.5/s", "1/s", "3/s"]), min_size=3, max_size=3)
    chain = {"births": draw(rates), "deaths": draw(rates), "repeat_last": draw(st.booleans())}
    return {"birth_death": chain, "servers": draw(st.integers(1, 2)), **_some(draw, _questions(1), 2)}


def specs():
    models = _weighted(*[stations()] * 7, autoscaled_stations(), pooled_stations(), *[networks()] * 3, chains())
    return models.map(lambda spec: {**spec, "time_unit": "s", "simulation": QUICK_SIMULATION})


@st.composite
def studies(draw):
    """A spec alone, swept over one or two axes, or searched."""
    spec = draw(specs())
    at = "stations.a." if "stations" in spec else ""
    axes = {f"{at}servers": [1, 2, 4], "measure.within": ["0.1 s", "2 s"]}
    swept = draw(st.lists(st.sampled_from(list(axes)), unique=True))
    if swept:
        spec["sweep"] = {path: axes[path] for path in swept}
    if "targets" in spec and f"{at}servers" not in swept and draw(st.booleans()):
        spec["solve"] = draw(st.sampled_from([f"{at}servers", "stations.*.servers" if at else "servers"]))
    elif "targets" in spec and not swept:
        spec |= draw(
            st.sampled_from([{}, {"growth": "5%/month"}, {"solve": "demand"}, {"uncertain": {"demand": {"cv": "5%"}}}])
        )
    return spec
