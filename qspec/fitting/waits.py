"""The log's own waits beside the fitted model's."""

import warnings
from typing import Any

import numpy as np
import yaml

import qspec
from qspec.fitting.wording import duration
from qspec.model.batch import Floats, Mask
from qspec.spec.quantities import SECONDS

_BATCHES = 10


def compare_waits(waits: Floats, abandoned: Mask, spec_text: str, tick: float) -> tuple[list[str], list[str]]:
    """Lines of a small table, and any warning that the two differ. `tick` is what the log's clock rounds to."""
    waits = waits[~np.isnan(waits)]
    logged = float(waits.mean()), float((waits > 0).mean()), float(np.quantile(waits, 0.9))
    *modelled, leaving = _model_waits(spec_text, tick)
    like = logged[0] or None
    lines = [f"{'Waits':<12}{'mean':<14}{'any wait':<12}90th percentile"]
    for source, (mean, share, high) in (("in the log", logged), ("the model", modelled)):
        cells = _shown(mean, like), "–" if np.isnan(share) else f"{share:.0%}", _shown(high, like)
        lines.append(f"{source:<12}{cells[0]:<14}{cells[1]:<12}{cells[2]}")
    if abandoned.any():
        cells = "never served", f"{abandoned.mean():.1%}", "–" if np.isnan(leaving) else f"{leaving:.1%}"
        lines = [f"{line:<56}{cell}" for line, cell in zip(lines, cells, strict=True)]
    return lines, _mismatch(waits, modelled[0], tick)


def mean_wait(waits: Floats) -> str:
    return f"The mean wait in the log is {duration(float(np.nanmean(waits)), 3)}."


def _model_waits(spec_text: str, tick: float) -> tuple[float, float, float, float]:
    spec: dict[str, Any] = yaml.safe_load(spec_text)
    # A wait of under half a tick is mostly logged as none.
    spec["measure"] = {"percentiles": [90], "within": duration(tick / 2)}
    spec["simulation"] = {"precision": "3%", "max_customers": 3_000_000}
    row = _run(spec).iloc[-1]  # With classes, the last row is their total.
    unit = float(SECONDS[spec["time_unit"]])
    mean, prompt, high, leaving = (
        float(row.get(name, np.nan)) for name in ("Wq", "service_level", "Wq_p90", "p_abandon")
    )
    return mean * unit, 1 - prompt, high * unit, leaving


def share_leaving(spec_text: str, patience: float) -> float:
    """The model's share never served at this mean patience. Over scenarios, it is that of all their arrivals."""
    spec = yaml.safe_load(spec_text) | {"patience": duration(patience, 8)}
    rows = _run(spec | {"simulation": {"precision": "2%", "max_customers": 500_000}})
    rows = rows[rows["class"] == "all"] if "class" in rows else rows
    return float(np.average(rows["p_abandon"].fillna(0), weights=rows["offered_load"].fillna(0)))


def _run(spec: dict[str, Any]) -> Any:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", qspec.SpecWarning)  # They are about a spec that the user never sees.
        return qspec.run(spec)


def _shown(seconds: float, like: float | None) -> str:
    return "–" if np.isnan(seconds) else "infinite" if np.isinf(seconds) else duration(seconds, 3, like)


def _mismatch(waits: Floats, modelled: float, tick: float) -> list[str]:
    """Warns if the model's mean wait is far from the log's.

    Successive waits are correlated, so the standard error of the log's mean is estimated by batch means.
    """
    if len(waits) < 5 * _BATCHES or not np.isfinite(modelled):
        return []
    logged = float(waits.mean())
    noise = np.std([batch.mean() for batch in np.array_split(waits, _BATCHES)], ddof=1) / np.sqrt(_BATCHES)
    # A short log that happened to stay calm shows little noise too, so its own is scaled to the model's wait.
    allowed = 3 * noise * max(1, modelled / logged) if logged else 30 * modelled / np.sqrt(len(waits))
    if abs(logged - modelled) <= max(allowed, 0.3 * max(logged, modelled), tick / 2):
        return []
    return [
        f"The model's mean wait ({duration(modelled, 3, logged)}) is far from the log's ({duration(logged, 3)}). Check "
        "the number of servers, and whether they changed, had other work or had separate lines."
    ]
