"""From a source to a study, with every fault of the spec found in one pass."""

import itertools
import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from qspec import limits
from qspec.errors import Fault, SpecError
from qspec.model.batch import Ints
from qspec.model.plan import Search
from qspec.spec.axes import Axis, varied_keys
from qspec.spec.builders.context import Context, give_up
from qspec.spec.builders.problem import build
from qspec.spec.builders.shifts import check_shifts
from qspec.spec.builders.targets import named_metric, split_target
from qspec.spec.builders.total_targets import is_on_total
from qspec.spec.checking import FAULTY, check
from qspec.spec.files import Files
from qspec.spec.forecast import is_forecast
from qspec.spec.nodes import Keys, SpecNode
from qspec.spec.overrides import apply_overrides
from qspec.spec.paths import Address, are_rivals
from qspec.spec.scenario_table import draft_scenario_table
from qspec.spec.scenarios import draft_scenario_list
from qspec.spec.schema import FORMAT_VERSION, root_schema
from qspec.spec.search import read_search
from qspec.spec.source import Source
from qspec.spec.study import Built, Points, ReportOptions, Study
from qspec.spec.sweep import Draft, draft_sweep
from qspec.spec.taken import with_taken_numbers
from qspec.spec.uncertain import with_checked_spreads
from qspec.spec.units import UnitSurvey
from qspec.warning import Warnings, collecting, warn

_NOT_A_FILE_NAME = re.compile(r"[/\\\x00-\x1f\x7f\ud800-\udfff]|^\s*\.|^\s*$|^[A-Za-z]:")
_REFUSED_BY_WINDOWS = re.compile(r'[<>:"|?*]|^(CON|PRN|AUX|NUL|(COM|LPT)[1-9¹²³])(?= *(\.|$))', re.IGNORECASE)
_LONGEST_NAME = 150
_SAMPLE = 1000


def load(source: Source, settings: Sequence[str] = ()) -> Study:
    """Reads and checks a spec.

    Raises `SpecError` with all faults that concern the whole spec. Faults of single points are reported later, when
    those points are built.
    """
    with collecting() as raised:
        return _load(source, settings, raised)


def _load(source: Source, settings: Sequence[str], raised: Warnings) -> Study:
    context = Context(None, Files(source.folder), list(source.faults))
    root = _checked(source.root, settings, context)
    survey = UnitSurvey(context.files)
    survey.see(root.without("sweep", "scenarios"), root_schema())
    for target in root["targets"].value if "targets" in root else ():
        if split := context.attempt(split_target, target, root):
            survey.see(*split[-2:])
    root = with_checked_spreads(root, survey, context.faults)
    drafts = list(_drafts(root, survey, context))
    context.time_unit = survey.time_unit(root, context.faults)
    axes = _finished(drafts, root, context)
    search, searched = (context.attempt(read_search, root) if "solve" in root else None) or (None, [])
    if None in axes or root.dropped & {"sweep", "scenarios"} or (root.states("solve") and not search):
        root = _with_variables_dropped(root)
    name = context.attempt(_name, root) or source.stem
    if refused := _REFUSED_BY_WINDOWS.search(name):
        (root.get("name") or root).warn(
            f"Windows and GitHub's upload-artifact may refuse files named '{name}', because of '{refused[0]}'; "
            "set a plainer 'name', and keep this one as 'report.title'"
        )
    report = _report(root.get("report") or SpecNode({}, root.place), name, context)
    usable = tuple(axis.with_infinite_patience_apart() for axis in axes if axis)
    study = Study(name, root, context.time_unit, context.files, usable, report, search, tuple(searched))
    context.faults += _conflicts(usable, search, searched, root)
    only_point = context.attempt(_check_structures, study, context)
    if context.faults:
        raise SpecError(context.faults)
    digest = context.files.digest(source.text, *settings)
    study = replace(study, digest=digest, rate_units=survey.rate_units, raised=raised)
    if only_point:
        vars(study)["first"] = only_point  # This fills the cached property, which saves building it again.
    return study


def _checked(root: SpecNode, settings: Sequence[str], context: Context) -> SpecNode:
    faults = context.faults
    if not isinstance(root.value, dict) or not root.value:
        what = "is empty" if not root.value else "must be a mapping, with a 'key: value' on each line"
        raise give_up(root, f"the spec {what}; 'qspec new' prints one to start from")
    root = apply_overrides(root, settings, faults)
    version = root.get("qspec")
    if version and re.fullmatch(r"[0-9]{1,9}(\.[0-9]+)?", version.text) and float(version.text) > FORMAT_VERSION:
        raise give_up(version, f"this spec has format {version.text}, newer than {FORMAT_VERSION}; upgrade qspec")
    root = _without_lists(root, faults)
    return check(with_taken_numbers(root, root_schema(), context.files, faults), root_schema(), faults) or root


def _without_lists(root: SpecNode, faults: list[Fault]) -> SpecNode:
    """Reports stations or classes that are written as a list, and checks their keys all the same."""
    for key in ("stations", "classes", "pools"):
        items = root[key].value if key in root and isinstance(root[key].value, list) else []
        if items and all("name" in item for item in items):
            first, second = (items[index]["name"].text for index in (0, 1 % len(items)))
            route = (
                f", and send customers on with 'next', as in '{first}: {{…, next: {second}}}'"
                if key == "stations"
                else ""
            )
            route += "; the 'arrival' goes on the first station too" if route and "arrival" in root else ""
            faults.append(root[key].fault(f"must be a mapping; write each as '{first}: {{…}}' without the dash{route}"))
            named = {item["name"].text: item.without("name") for item in items}
            check(root.holding({key: root[key].holding(named)}), root_schema(), faults)
            root = root.with_child(key, root[key].holding(FAULTY))
    return root


def _drafts(root: SpecNode, survey: UnitSurvey, context: Context) -> Iterator[Draft | None]:
    """The drafts of the axes, from the slowest varying to the fastest. None stands for a faulty one."""
    sweep = root.get("sweep") or SpecNode({}, root.place)
    swept = [context.attempt(draft_sweep, path, node, root, survey) for path, node in sweep.items()]
    swept += [None] * len(sweep.dropped)
    scenarios = []
    if "scenarios" in root and isinstance(root["scenarios"].value, list):
        swept_keys = [tuple(path.split(".")) for path, _ in sweep.items()]
        scenarios.append(context.attempt(draft_scenario_list, root, survey, swept_keys))
    elif "scenarios" in root:
        scenarios.append(context.attempt(draft_scenario_table, root, survey))
    yield from [*swept, *scenarios] if is_forecast(root) else [*scenarios, *swept]


def _finished(drafts: list[Draft | None], root: SpecNode, context: Context) -> list[Axis | None]:
    """Makes the axes from their drafts. It stops once the points are too many, before more memory is taken."""
    axes: list[Axis | None] = []
    for draft in drafts:
        axes.append(context.attempt(draft, context.time_unit) if draft else None)
        if math.prod(axis.size for axis in axes if axis) > limits.ROWS:
            raise give_up(root["sweep"], f"its points are past the limit of {limits.ROWS:,} rows; sweep fewer values")
    return axes


def _with_variables_dropped(root: SpecNode) -> SpecNode:
    """Marks the keys that a faulty axis or search might have set, so that they aren't also reported as missing."""
    variable = ("queue", "arrival", "service", "servers", "capacity", "population", "frame", "batch", "measure")
    partial = [key for key, _ in root.items() if key in (*variable, "stations", "classes")]
    whole = root.without(*(key for key in partial if isinstance(root[key].value, dict)))
    return replace(whole, dropped=root.dropped | set(variable[1:]) | set(partial))


def _name(root: SpecNode) -> str | None:
    name: str | None = root.setting("name")
    if name is not None and _NOT_A_FILE_NAME.search(name):
        raise give_up(root["name"], f"{name!r} is not a plain file name; leave out slashes and any leading dot")
    if name and len(name.encode()) > _LONGEST_NAME:
        raise give_up(root["name"], f"is past the limit of {_LONGEST_NAME} bytes; shorten it")
    return name


def _report(node: SpecNode, name: str, context: Context) -> ReportOptions:
    def metrics_under(key: str) -> tuple[str, ...] | None:
        listed = node.setting(key, True)
        if isinstance(listed, bool):
            return None if listed else ()
        found = (context.attempt(named_metric, item.text, item) for item in listed)
        return tuple(metric.name for metric in found if metric)

    return ReportOptions(node.setting("title", name), metrics_under("columns"), metrics_under("charts"))


def _conflicts(axes: Sequence[Axis], search: Search | None, searched: list[Address], root: SpecNode) -> Iterator[Fault]:
    """A fault for each value that two axes, or an axis and the search, both set."""
    sources: list[dict[Keys, SpecNode]] = [dict(varied_keys(axis)) for axis in axes]
    if search:
        sources.append({address.slot: root["solve"]["for"] for address in searched})
    for earlier, later in itertools.combinations(sources, 2):
        for (keys, first), (other, second) in itertools.product(earlier.items(), later.items()):
            if are_rivals(keys, other):
                yield second.fault(f"this value is also set by '{first.path}'; keep one of the two")
    if "timeline" in root and "scenarios" in root and axes and len(axes[-1].variants) > 1:
        yield root["scenarios"].fault(
            "a timeline's intervals may differ only in numbers, each given in every interval or at the top level; "
            "move the rest to the top level"
        )
    elif axes and axes[-1].forecast:
        yield from (
            node.fault("shifts can't differ from row to row; sweep them instead")
            for keys, node in varied_keys(axes[-1])
            if keys[0] == "shifts"
        )
        if search and len(axes[-1].variants) > 1 and any(map(is_on_total, root.setting("targets", ()))):
            yield root["scenarios"].fault(
                "to solve for a total, the rows may differ only in finite numbers; move the rest to the top level"
            )


def _check_structures(study: Study, context: Context) -> Built | None:
    """Finds the faults of each model structure by building a sample of its points, and checks the size limits.

    Returns what was built if the study has no axes, since the sample is then its only point.
    """
    blamed = study.root.get("sweep") or study.root.get("scenarios") or study.root
    if (count := math.prod(len(axis.variants) for axis in study.axes)) > limits.STRUCTURES:
        message = f"{count:,} combinations of values that aren't numbers are past the limit of {limits.STRUCTURES:,}"
        raise give_up(blamed, f"{message}; sweep fewer")
    unused: set[Fault] | None = None
    without_effect: list[list[Fault]] = []
    rows = columns = 1
    samples = [[_sample(axis.positions_of(variant)) for variant in range(len(axis.variants))] for axis in study.axes]
    for chosen in itertools.product(*samples):
        size = max(map(len, chosen), default=1)
        points = Points(study, tuple(np.resize(sample, size) for sample in chosen), size)
        own = Context(context.time_unit, context.files, context.faults)
        if built := build(points.tree(), size, study.search, own):
            if built[1].shifts and study.axes and (forecast := study.axes[-1].forecast) and forecast.starts is not None:
                check_shifts(built[1].shifts, forecast, points.tree(), own)
            rows, columns = max(rows, built[0].rows_per_point), max(columns, built[0].measure.column_count)
        unused = set(own.unused) if unused is None else unused & set(own.unused)
        without_effect.append(own.without_effect)
    context.faults += unused or ()
    for doubt in without_effect[0] if without_effect else ():
        if all(doubt in others for others in without_effect):
            warn(doubt.message, doubt.place)
    if study.size * rows > limits.ROWS:
        raise give_up(blamed, f"{study.size * rows:,} rows are past the limit of {limits.ROWS:,}; sweep fewer values")
    if study.size * rows * columns > limits.MEASURED_CELLS:
        message = f"{study.size * rows:,} rows of {columns:,} states and percentiles are past the limit"
        raise give_up(blamed, f"{message} of {limits.MEASURED_CELLS:,} cells; sweep or measure less")
    if "timeline" in study.root and study.axes and study.axes[-1].size > limits.INTERVALS:
        raise give_up(blamed, f"the timeline is past the limit of {limits.INTERVALS:,} intervals; split it")
    return Built.of(*built, own) if built and not study.axes else None


def _sample(positions: Ints) -> Ints:
    return positions[np.linspace(0, len(positions) - 1, min(len(positions), _SAMPLE)).astype(np.intp)]
