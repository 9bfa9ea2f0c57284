"""A chosen distribution as YAML, and in words."""

import numpy as np

from qspec.fitting.families import Choice, Fit
from qspec.fitting.wording import counted, duration, number, rate
from qspec.model.distributions import Uniform

_LETTERS = {"exponential": "M", "deterministic": "D", "hyperexponential": "H2"}


def letter(fit: Fit) -> str:
    """The distribution's symbol in Kendall notation."""
    return f"E{round(1 / fit.distribution.scv)}" if fit.name == "erlang" else _LETTERS.get(fit.name, "G")


def as_yaml(fit: Fit, as_rate: bool, notation: str | None = None) -> str:
    """The value for `arrival` or `service`, without what the Kendall symbol already says.

    `notation` is that symbol, where it isn't the distribution's own.
    """
    distribution = fit.distribution
    mean = distribution.mean
    if isinstance(distribution, Uniform):
        low, high = (duration(end, like=mean) for end in (distribution.minimum, distribution.maximum))
        return f"{{dist: uniform, min: {low}, max: {high}}}"
    if fit.name == "hyperexponential":
        probabilities, generator = distribution.phase_type()
        rare = round(float(probabilities.min()), 8)
        means = ", ".join(
            duration(branch, like=mean) for branch in -1 / generator.diagonal()[np.argsort(-probabilities)]
        )
        return (
            f"{{dist: hyperexponential, probabilities: [{number(1 - rare, 8)}, {number(rare, 8)}], means: [{means}]}}"
        )
    key, size = ("rate", rate(1 / mean)) if as_rate else ("mean", duration(mean))
    if (notation or letter(fit)) != "G":
        return size
    if letter(fit) != "G":
        stages = f", stages: {letter(fit)[1:]}" if fit.name == "erlang" else ""
        return f"{{dist: {fit.name}, {key}: {size}{stages}}}"
    shape = "" if fit.name == "two moments" else f"dist: {fit.name}, "
    return f"{{{shape}{key}: {size}, scv: {number(distribution.scv, 4)}}}"


def in_words(choice: Choice, noun: str) -> str:
    """The sample's size and moments, and how well the distribution fits it."""
    sample = choice.sample
    facts = f"{counted(len(sample), noun)} with a mean of {duration(sample.mean, 4)}"
    if sample.is_constant:
        return f"{facts}, all alike."
    if sample.is_too_coarse:
        return f"{facts}. The log rounds to {duration(sample.tick)}, which hides their shape; exponential is assumed."
    if not choice.ranking:
        return f"{facts}. That is too few to show a shape; exponential is assumed."
    margin = 1.96 * np.sqrt(sample.scv / len(sample))
    best, second = choice.ranking[:2]
    text = (
        f"{facts} (±{number(100 * margin, 2)}% at 95%) and an SCV of {number(sample.scv, 3)}. The likeliest shape is "
        f"{best.name}, a {choice.quality} fit: its distribution is within {best.distance:.1%} of the log's everywhere "
        "(KS distance)."
    )
    # The ranking is by likelihood and simplicity, so a runner-up's distance explains it only if it is the larger.
    if second.distance >= best.distance:
        text += f" Next is {second.name}, at {second.distance:.1%}."
    if choice.chosen is not best:
        text += f" But {best.name} has an SCV of {number(best.distribution.scv, 3)}, so the log's own is used."
    elif abs(best.distribution.scv - sample.scv) > 0.2 * sample.scv:
        text += " The fitted SCV is not the log's, and waits grow with it: try both."
    return text
