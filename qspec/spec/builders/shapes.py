"""Distributions whose own parameters fix their mean: uniform, mixtures, stages and samples."""

import numpy as np

from qspec import limits
from qspec.model.batch import Floats
from qspec.model.distributions import PhaseType, Uniform
from qspec.spec.builders.context import SUM_TOLERANCE, Context, give_up
from qspec.spec.nodes import SpecNode


def needed(node: SpecNode, family: str, *keys: str) -> list[SpecNode]:
    for key in keys:
        if key not in node:
            raise give_up(node, f"'{key}' is missing; the {family} distribution needs {' and '.join(keys)}")
    return [node[key] for key in keys]


def uniform(node: SpecNode, context: Context) -> Uniform:
    ends = needed(node, "uniform", "min", "max")
    low, high = map(context.number, ends)
    context.forbid(low > high, ends, "min is above max; swap them")
    return Uniform((low + high) / 2, ((high - low) / (high + low)) ** 2 / 3)


def mixture(node: SpecNode, context: Context) -> PhaseType:
    probabilities, means = map(context.numbers, needed(node, "hyperexponential", "probabilities", "means"))
    if len(probabilities) != len(means):
        raise give_up(
            node["means"], f"has {len(means)} entries for {len(probabilities)} probabilities; give one for each"
        )
    _limit_phases(node, len(means))
    return PhaseType.of(adding_to_one(probabilities, node["probabilities"]), np.diag(-1 / means))


def adding_to_one(probabilities: Floats, node: SpecNode) -> Floats:
    if abs(probabilities.sum() - 1) > SUM_TOLERANCE:
        raise give_up(node, f"the probabilities add up to {probabilities.sum():.6g}; make them add up to 1")
    return probabilities / float(probabilities.sum())


def coxian(node: SpecNode, context: Context) -> PhaseType:
    rates = context.numbers(needed(node, "coxian", "rates")[0])
    onward = context.numbers(node["continue"]) if "continue" in node else np.zeros(0)
    if len(onward) != len(rates) - 1:
        message = (
            f"{len(rates)} rates need {len(rates) - 1} probabilities in 'continue', one for each stage but the last"
        )
        raise give_up(node.get("continue") or node, message)
    _limit_phases(node, len(rates))
    return PhaseType.of(np.eye(1, len(rates))[0], np.diag(-rates) + np.diag(rates[:-1] * onward, k=1))


def phase_type(node: SpecNode, context: Context) -> PhaseType:
    start_node, generator_node = needed(node, "phase_type", "start", "generator")
    start, rows = context.numbers(start_node), [context.numbers(row) for row in generator_node.value]
    _limit_phases(node, len(start))
    if {len(rows), *map(len, rows)} != {len(start)}:
        raise give_up(generator_node, f"must be square: {len(start)} rows of {len(start)}, as 'start' has that many")
    if not 0 < start.sum() <= 1 + SUM_TOLERANCE:
        raise give_up(start_node, f"the probabilities add up to {start.sum():.6g}; make it above 0 and at most 1")
    generator = np.array(rows)
    _check_generator(generator, generator_node)
    return PhaseType.of(start / start.sum() if start.sum() > 1 - 1e-12 else start, generator)


def _check_generator(generator: Floats, node: SpecNode) -> None:
    leaving = -np.diag(generator)
    onward, exits = generator + np.diag(leaving), -generator.sum(axis=1)
    for phase, row in enumerate(node.value):
        if leaving[phase] <= 0 or onward[phase].min() < 0:
            raise give_up(row, f"row {phase + 1} needs a negative entry on the diagonal, and none elsewhere")
        if exits[phase] < -1e-12 * leaving[phase]:
            raise give_up(row, f"row {phase + 1} adds up to {-exits[phase]:.6g}; make it add up to 0 or less")
    ends = exits > 1e-12 * leaving
    for _ in generator:
        ends |= (onward[:, ends] > 0).any(axis=1)
    if not ends.all():
        raise give_up(node, f"phase {ends.argmin() + 1} never leads to an end; make a row it reaches add up to under 0")


def _limit_phases(node: SpecNode, phases: int) -> None:
    if phases > limits.PHASES:
        raise give_up(node, f"{phases} phases are past the limit of {limits.PHASES}; use fewer")
