"""Records the results and the interface of the qspec that Python imports. README.md says how to run it."""

import inspect
import json
import tempfile
from pathlib import Path

import click
from click.testing import CliRunner

import qspec
from qspec.cli import qspec as command

HERE = Path(__file__).parent
SPECS, RESULTS, INTERFACE = HERE / "specs", HERE / "results", HERE / "interface.json"

_IN_EVERY_FORMAT = {
    "clinic-timeline",
    "loading-docks",
    "scanner-priorities",
    "simulated-patience",
    "size-the-tiers",
    "support-line",
}
_MM1 = "queue: M/M/1\narrival: 30/h\nservice: 1 min\n"
_FILES = {
    "good.yaml": _MM1 + "targets: [utilization <= 90%]\n",
    "missed.yaml": _MM1 + "targets: [utilization <= 10%]\n",
    "bad.yaml": _MM1 + "no_such_key: 1\n",
}


def invoke(*arguments):
    return CliRunner().invoke(command, list(map(str, arguments)), catch_exceptions=False)


def parameters(one):
    """A command's arguments by position, and its options by each of their spellings."""
    found = {}
    for position, parameter in enumerate(one.params):
        facts = {"required": parameter.required, "nargs": parameter.nargs, "multiple": parameter.multiple}
        if isinstance(parameter.default, str | int) and not isinstance(parameter.default, bool):
            facts["default"] = parameter.default
        if isinstance(parameter, click.Option):
            found |= dict.fromkeys(parameter.opts, facts | {"flag": parameter.is_flag})
        else:
            found[f"argument {position + 1}"] = facts
    return found


def commands():
    return {"qspec": parameters(command)} | {name: parameters(one) for name, one in command.commands.items()}


def signature(exported):
    """The name and kind of each parameter, and whether it is required. Empty for what can't be called."""
    if not callable(exported):
        return []
    found = inspect.signature(exported).parameters.values()
    return [{"name": one.name, "kind": one.kind.name, "required": one.default is one.empty} for one in found]


def solver_names():
    return [line.split()[0] for line in invoke("solvers").stdout.splitlines() if not line.startswith(" ")]


def exit_status(arguments):
    """Runs a command line, in which `{folder}` holds `_FILES` and `{results}` holds the stored results."""
    with tempfile.TemporaryDirectory() as folder:
        for name, text in _FILES.items():
            Path(folder, name).write_text(text)
        return invoke(*(word.format(folder=folder, results=RESULTS) for word in arguments.split())).exit_code


_COMMAND_LINES = (
    "-h",
    "--version",
    "no-such-command",
    "schema",
    "solvers",
    *(f"new {template}" for template in ("general", "network", "queue", "staffing", "timeline", "no-such-template")),
    *(f"run {{folder}}/good.yaml -o - --format {name}" for name in ("csv", "md", "markdown", "json", "html", "xyz")),
    "run {folder}/good.yaml -o {folder}/out --format parquet --check",
    "run {folder}/good.yaml -o - --set arrival=90/h",
    "run {folder}/missed.yaml -o -",
    "run {folder}/missed.yaml -o - --check",
    "run {folder}/bad.yaml -o -",
    "run {folder}/absent.yaml -o -",
    "validate {folder}/good.yaml",
    "validate {folder}/bad.yaml",
    "explain {folder}/good.yaml",
    "explain {folder}/bad.yaml",
    "verify {folder}/bad.yaml",
    "diff {results}/support-line.csv {results}/support-line.json",
    "diff {results}/support-line.csv {results}/trunk-lines.csv",
    "diff {results}/support-line.csv {folder}/absent.csv",
    "fit {folder}/absent.csv --arrival time",
)


def main():
    from qspec.commands.common import Exit

    for spec in sorted(SPECS.glob("*.yaml")):
        for extension in ("csv", "json", "parquet") if spec.stem in _IN_EVERY_FORMAT else ("csv",):
            result = invoke("run", spec, "-o", "-", "--format", extension, "--jobs", 1)
            assert result.exit_code == 0, result.output
            (RESULTS / f"{spec.stem}.{extension}").write_bytes(result.stdout_bytes)
    interface = {
        "commands": commands(),
        "python": {name: signature(getattr(qspec, name)) for name in qspec.__all__},
        "solvers": solver_names(),
        "exit_codes": {one.name: one.value for one in Exit},
        "exit_statuses": {line: exit_status(line) for line in _COMMAND_LINES},
    }
    INTERFACE.write_text(json.dumps(interface, indent=1) + "\n")


if __name__ == "__main__":
    main()
