"""Chains that keep every server apart, written from the manual's definitions. They share no code with qspec."""

from itertools import permutations

from tests.simulation.chains import Chain, replaced


class Fleet:
    """A state is the jobs at each server, which servers are up, the shared line, and whose turn it is."""

    def __init__(self, spec):
        self.spec, self.count, self.slots = spec, spec["servers"], spec.get("concurrency", 1)
        self.join = spec.get("lines", {}).get("join")
        self.start = ((0,) * self.count, (True,) * self.count, 0, 0)

    def slowdown(self, jobs):
        given = self.spec.get("slowdown", [1])
        return 1 + given["per_job"] * (jobs - 1) if isinstance(given, dict) else given[min(jobs, len(given)) - 1]

    def settled(self, jobs, up, line, turn):
        while line and (free := [i for i in range(self.count) if up[i] and jobs[i] < self.slots]):
            emptiest = min(free, key=jobs.__getitem__)
            jobs, line = replaced(jobs, emptiest, jobs[emptiest] + 1), line - 1
        return jobs, up, line, turn

    def picks(self, jobs, turn):
        everyone = range(self.count)
        if self.join == "two-choices" and self.count > 1:
            return [min(pair, key=jobs.__getitem__) for pair in permutations(everyone, 2)]
        return {"random": everyone, "round-robin": [turn]}.get(self.join, [min(everyone, key=jobs.__getitem__)])

    def serving(self, jobs, up):
        return [min(held, self.slots) * is_up for held, is_up in zip(jobs, up, strict=True)]

    def arrivals(self, jobs, up, line, turn):
        rate = self.spec["arrival"]["rate"]
        if sum(jobs) + line >= self.spec["capacity"]:
            yield rate, (jobs, up, line, turn), ["blocked"]
        elif self.join is None:
            after = self.settled(jobs, up, line + 1, turn)
            yield rate, after, ["joined", *["delayed"] * (after[2] > line)]
        else:
            picks, following = self.picks(jobs, turn), (turn + 1) % self.count * (self.join == "round-robin")
            for i in picks:
                events = ["joined", *["delayed"] * (jobs[i] >= self.slots * up[i])]
                yield rate / len(picks), (replaced(jobs, i, jobs[i] + 1), up, 0, following), events

    def moves(self, state):
        jobs, up, line, turn = state
        yield from self.arrivals(*state)
        impatience, failures = self.spec.get("patience", {}).get("rate", 0), self.spec.get("failures")
        yield impatience * line, (jobs, up, line - 1, turn), ["abandoned"]
        for i, serving in enumerate(self.serving(jobs, up)):
            fewer = replaced(jobs, i, jobs[i] - 1)
            if serving:
                yield serving / self.slowdown(serving), self.settled(fewer, up, line, turn), ["served"]
            yield impatience * (jobs[i] - serving), (fewer, up, line, turn), ["abandoned"]
            if failures:
                back = 0 if self.join else jobs[i]
                after = self.settled(replaced(jobs, i, jobs[i] - back), replaced(up, i, not up[i]), line + back, turn)
                yield failures["every" if up[i] else "repair"]["rate"], after, []

    def gauges(self, state):
        jobs, up, line, _ = state
        present = sum(jobs) + line
        return {"present": present, "serving": sum(self.serving(jobs, up)), "up": sum(up), "empty": present == 0}


def fleet_metrics(spec):
    """The mean service is 1, and the spec has a capacity."""
    means, rate = Chain(Fleet(spec)).steady(), spec["arrival"]["rate"]
    waiting = means["present"] - means["serving"]
    found = {
        "L": means["present"],
        "Lq": waiting,
        "W": means["present"] / means["joined"],
        "Wq": waiting / means["joined"],
        "utilization": means["serving"] / spec["servers"] / spec.get("concurrency", 1),
        "throughput": means["served"],
        "p_wait": means["delayed"] / means["joined"],
        "p_block": means["blocked"] / rate,
        "p_empty": means["empty"],
    }
    found |= {"p_abandon": means["abandoned"] / rate} if "patience" in spec else {}
    return found | ({"availability": means["up"] / spec["servers"]} if "failures" in spec else {})


class Shuttles:
    """A state is the number waiting, and the size of each batch in service."""

    start = (0, ())

    def __init__(self, spec):
        self.spec = spec

    def settled(self, waiting, batches):
        while len(batches) < self.spec["servers"] and waiting >= self.spec["bulk"]["min"]:
            size = min(waiting, self.spec["bulk"]["max"])
            waiting, batches = waiting - size, (*batches, size)
        return waiting, tuple(sorted(batches))

    def moves(self, state):
        waiting, batches = state
        if waiting + sum(batches) < self.spec["capacity"]:
            after = self.settled(waiting + 1, batches)
            yield self.spec["arrival"]["rate"], after, ["joined", *["delayed"] * (after[0] > waiting)]
        yield waiting * self.spec.get("patience", {}).get("rate", 0), (waiting - 1, batches), []
        for index in range(len(batches)):
            yield 1, self.settled(waiting, batches[:index] + batches[index + 1 :]), []

    def gauges(self, state):
        return {"waiting": state[0], "present": state[0] + sum(state[1]), "busy": len(state[1])}


def bulk_metrics(spec):
    means = Chain(Shuttles(spec)).steady()
    return {
        "L": means["present"],
        "Lq": means["waiting"],
        "W": means["present"] / means["joined"],
        "utilization": means["busy"] / spec["servers"],
        "p_wait": means["delayed"] / means["joined"],
    }
