"""Applies the command line's `--set path=value` to a spec."""

from collections.abc import Sequence
from dataclasses import replace

from qspec.errors import Fault, Place, SpecError
from qspec.spec.nodes import Keys, SpecNode, from_python
from qspec.spec.paths import Address, PathError, assign, locate, narrowed
from qspec.spec.yaml_reader import read_yaml


def apply_overrides(root: SpecNode, settings: Sequence[str], faults: list[Fault]) -> SpecNode:
    for setting in settings:
        place = Place(f"{root.place.file} (--set {setting})")
        try:
            root = _apply(root, setting, place)
        except PathError as error:
            faults.append(Fault(place, str(error)))
        except SpecError as error:
            faults.extend(Fault(place, fault.message) for fault in error.faults)
    return root


def _apply(root: SpecNode, setting: str, place: Place) -> SpecNode:
    path, equals, text = setting.partition("=")
    if not equals:
        raise PathError("a setting needs a value; write it as path=value, like servers=12")
    written, faults = read_yaml(text, "")
    if faults:
        raise SpecError(faults)
    address = locate(path, root)
    value = replace(from_python(written.plain(), place), path=path, text=written.text)
    address, value = narrowed(address, value)
    return assign(_without_axes_on(root, address), address.keys, value)


def _without_axes_on(root: SpecNode, address: Address) -> SpecNode:
    """Removes any sweep of a path that is set, since the sweep would overwrite the set value."""
    if (sweep := root.get("sweep")) and isinstance(sweep.value, dict):
        sweep = sweep.without(*(path for path, _ in sweep.items() if _slot(path, root) == address.slot))
        root = root.with_child("sweep", sweep) if sweep.value else root.without("sweep")
    scenarios = root.get("scenarios")
    sources = scenarios.value if scenarios and isinstance(scenarios.value, list) else []
    if columns := root.get("scenarios", "columns"):
        sources = [columns]
    is_hidden = all(any(_slot(path, root) == address.slot for path, _ in one.items()) for one in sources)
    if sources and is_hidden and address.keys != ("name",):
        raise PathError(f"every scenario sets '{address}', so this would have no effect; change the scenarios")
    if (solve := root.get("solve", "for") or root.get("solve")) and _slot(solve.text, root) == address.slot:
        return root.without("solve")
    return root


def _slot(path: str, root: SpecNode) -> Keys:
    try:
        address = locate(path, root)
    except PathError:
        return ()  # Reported when the sweep itself is read.
    return (*address.keys, "mean") if address.is_distribution else address.slot
