"""Bursty arrivals, from `regimes` or from the matrices of a Markovian arrival process."""

import numpy as np

from qspec import limits
from qspec.errors import SpecError, suggest
from qspec.model.arrivals import GeneralMap, Regime, Regimes
from qspec.model.batch import Floats, Mask, Number
from qspec.model.station import ONE
from qspec.spec.builders.context import SUM_TOLERANCE, Context, give_up
from qspec.spec.builders.shapes import needed
from qspec.spec.nodes import SpecNode

_EXAMPLE = "regimes: {calm: {rate: 100/s, lasts: 5 min}, burst: {rate: 900/s, lasts: 10 s}}"


def regimes(node: SpecNode, context: Context) -> Regimes:
    if "regimes" not in node:
        raise give_up(node, f"'regimes' is missing; MMPP arrivals need them, like '{_EXAMPLE}'")
    listed = node["regimes"]
    entries = dict(listed.items())
    if listed.dropped or any(one.dropped or "rate" not in one or "lasts" not in one for one in entries.values()):
        raise SpecError([])
    if len(entries) == 1:
        raise give_up(listed, "a single regime can't be left; add another, or write a plain rate like 'arrival: 20/h'")
    if len(entries) > limits.REGIMES:
        raise give_up(listed, f"{len(entries)} regimes are past the limit of {limits.REGIMES}; use fewer")
    following = [_following(index, entries, context) for index in range(len(entries))]
    rates, lasts = ([context.number(one[key]) for one in entries.values()] for key in ("rate", "lasts"))
    visits = _visits(following, entries, context)
    times = [visits[..., index] * length for index, length in enumerate(lasts)]
    total = sum(times)
    rate = sum(time * own for time, own in zip(times, rates, strict=True)) / total
    if stated := node.get("rate") or node.get("mean"):
        message = "can't scale regimes whose rates are all 0; give one of them a rate"
        context.forbid(rate == 0, [stated], message)
    relative = [np.where(rate > 0, own / rate, 1.0)[()] for own in rates]
    return Regimes(1 / rate, tuple(map(Regime, entries, relative, lasts, [time / total for time in times], following)))


def _following(index: int, entries: dict[str, SpecNode], context: Context) -> tuple[tuple[int, Number], ...]:
    names = list(entries)
    node = entries[names[index]].get("next")
    if node is None:
        return (((index + 1) % len(names), ONE),)
    if node.dropped:
        raise SpecError([])
    for name, choice in node.items():
        if name not in entries:
            raise give_up(choice, f"there is no regime '{name}'; {suggest(name, names)}")
    probabilities = {names.index(name): context.number(choice) for name, choice in node.items()}
    total = sum(probabilities.values(), np.float64(0))
    found = "don't add up to 1" if np.ndim(total) else f"add up to {total:.6g}"
    message = f"the probabilities {found}; some regime must come next, so make them add up to 1"
    context.forbid(np.abs(total - 1) > SUM_TOLERANCE, [node, *node.value.values()], message)
    if not np.any(total):
        raise SpecError([])
    return tuple((following, probability / total) for following, probability in probabilities.items())


def _visits(following: list[tuple[tuple[int, Number], ...]], entries: dict[str, SpecNode], context: Context) -> Floats:
    """How often each regime starts, relative to the first. The last axis runs over the regimes."""
    shape = np.broadcast_shapes(*(np.shape(probability) for choices in following for _, probability in choices))
    jumps = np.zeros((*shape, len(entries), len(entries)))
    for index, choices in enumerate(following):
        for to, probability in choices:
            jumps[..., index, to] = probability
    reaches, first = _reachable(jumps > 0), next(iter(entries))
    is_sound = np.ones(shape, bool)[()]
    varied = [one for entry in entries.values() for _, one in (entry.get("next") or entry).items() if one.varied]
    for fails, fault in (
        (reaches.sum(axis=-1) == 1, "can't be left; name another regime in its 'next'"),
        (~reaches[..., 0, :], f"can't be reached from '{first}'; name it in a 'next', or delete it"),
        (~reaches[..., :, 0], f"never leads back to '{first}'; name that regime in a 'next'"),
    ):
        for index, (name, entry) in enumerate(entries.items()):
            context.forbid(is_sound & fails[..., index], [entry, *(varied if shape else ())], f"'{name}' {fault}")
            is_sound = is_sound & ~fails[..., index]
    if not shape and not is_sound:
        raise SpecError([])
    return _stationary(jumps)


def general_map(node: SpecNode, context: Context) -> GeneralMap:
    if "d0" not in node and "d1" not in node and "dist" not in node:
        raise give_up(node, f"MAP arrivals need the matrices 'd0' and 'd1', or '{_EXAMPLE}'")
    nodes = needed(node, "map", "d0", "d1")
    order = len(nodes[0].value)
    if order > limits.PHASES:
        raise give_up(nodes[0], f"{order} phases are past the limit of {limits.PHASES}; use fewer")
    for matrix in nodes:
        if {len(matrix.value), *(len(row.value) for row in matrix.value)} != {order}:
            raise give_up(matrix, f"must be square: {order} rows of {order}, as 'd0' has that many rows")
    d0, d1 = (np.array([context.numbers(row) for row in matrix.value]) for matrix in nodes)
    leaving = -np.diag(d0)
    silent = d0 + np.diag(leaving)
    for phase, row in enumerate(nodes[0].value):
        if leaving[phase] <= 0 or silent[phase].min() < 0:
            raise give_up(row, f"row {phase + 1} needs a negative entry on the diagonal, and none elsewhere")
        total = silent[phase].sum() + d1[phase].sum()
        if abs(total - leaving[phase]) > SUM_TOLERANCE * leaving[phase]:
            fix = f"make it add up to 0, as a diagonal entry of {-total:.6g} would"
            raise give_up(row, f"row {phase + 1} of d0 + d1 adds up to {total - leaving[phase]:.6g}; {fix}")
    if not d1.any():
        raise give_up(nodes[1], "is all 0, so nobody arrives; give it a rate above 0")
    if len(apart := np.argwhere(~_reachable(silent + d1 > 0))):
        start, end = apart[0]
        message = f"phase {start + 1} never leads to phase {end + 1}; every row of d0 + d1 must lead to all the others"
        raise give_up(nodes[0].value[start], message)
    stationary = _stationary(silent + d1)
    stationary /= stationary.sum()
    rate = stationary @ d1.sum(axis=1)
    return GeneralMap(1 / rate, silent / rate, d1 / rate, stationary)


def _reachable(moves: Mask) -> Mask:
    """Whether each state leads to each other one, or is that one, by Warshall's algorithm on the last two axes."""
    reaches = moves | np.eye(moves.shape[-1], dtype=bool)
    for through in range(moves.shape[-1]):
        reaches |= reaches[..., :, through, None] & reaches[..., None, through, :]
    return reaches


def _stationary(moves: Floats) -> Floats:
    """The stationary vector of each irreducible chain on the last two axes, relative to its first entry.

    This is the elimination of Grassmann, Taksar and Heyman (1985), which subtracts nothing and ignores the diagonal.
    """
    moves, size = moves.copy(), moves.shape[-1]
    for last in range(size - 1, 0, -1):
        moves[..., :last, last] /= moves[..., last, :last].sum(axis=-1, keepdims=True)
        moves[..., :last, :last] += moves[..., :last, last, None] * moves[..., None, last, :last]
    weights = np.ones(moves.shape[:-1])
    for state in range(1, size):
        weights[..., state] = (weights[..., :state] * moves[..., :state, state]).sum(axis=-1)
    return weights
