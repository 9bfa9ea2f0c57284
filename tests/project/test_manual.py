"""Every example in the manual runs, and gives what the manual says."""

import os
import re
import runpy
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import yaml

import qspec
from docs import generate
from qspec import limits
from qspec.model.distributions import exponential
from qspec.model.station import ServiceCentre
from qspec.simulation import simulator
from tests.simulation.support import assert_agrees, simulate_row, station
from tests.support import MM1, ROOT, cli, routing_to, write

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page, *languages):
    found = re.findall(r"^```(\w+)\n(.*?)^```$", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL)
    return [(language, text) for language, text in found if language in languages]


def run_spec(text):
    named = re.match(r"# (\S+\.yaml)\n", text)
    table = qspec.run(write(Path(named[1] if named else "specs/example.yaml"), text))
    assert not table.status.isin(["invalid", "failed"]).any()


def run_session(text):
    for command, expected in re.findall(r"^\$ (.*)\n((?:[^$].*\n)*)", text, re.MULTILINE):
        program, *arguments = shlex.split(command, comments=True)
        status = re.search(r"# exit (\d)", command)
        result = cli(*arguments)
        assert (program, result.exit_code) == ("qspec", int(status[1]) if status else 0), result.output
        for line in expected.splitlines():
            assert line in result.output


RUNNERS = {"yaml": run_spec, "console": run_session, "python": lambda text: exec(text, {})}


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, *RUNNERS)], ids=lambda page: page.stem)
def test_the_examples_run(page, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "specs", tmp_path / "specs")
    monkeypatch.chdir(tmp_path)
    for language, text in blocks(page, *RUNNERS):
        RUNNERS[language](text)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        linked = page.parent / target if target else page
        assert linked.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", one).lower().replace(" ", "-") for one in headings]


@pytest.mark.parametrize("name", generate.PAGES)
def test_generated_tables_are_current(name):
    text = (ROOT / "docs" / name).read_text(encoding="utf-8")
    assert generate.regenerated(text) == text, "run 'make docs'"


def test_each_limit_is_stated():
    text = (ROOT / "docs/limits.md").read_text(encoding="utf-8")
    assert [name for name, value in vars(limits).items() if name.isupper() and f" {value:,}" not in text] == []


def test_the_solver_on_the_architecture_page_works():
    source, names = blocks(ROOT / "docs/architecture.md", "python")[0][1], {}
    exec(source, names)
    with routing_to([names["SOLVER"]]):
        row = qspec.run(MM1 | {"queue": "M/D/1"}).iloc[0]
    assert (row.solver, row.Wq) == ("md1", 0.5)


def test_the_behaviour_on_the_architecture_page_works(tmp_path, monkeypatch):
    source = write(tmp_path / "setup_time.py", blocks(ROOT / "docs/architecture.md", "python")[1][1])
    behaviour = runpy.run_path(str(source), run_name="math")["Setup"]
    monkeypatch.setattr(simulator, "BEHAVIOURS", (*simulator.BEHAVIOURS, behaviour))
    monkeypatch.setattr(ServiceCentre, "setup", exponential(np.float64(2)), raising=False)
    # An exponential setup time adds its mean to the time in an M/M/1 queue.
    assert_agrees(simulate_row(station("M/M/1", 0.5)), {"W": 2 + 2, "utilization": 0.5})


@pytest.mark.parametrize(("arrivals", "is_met"), [(180, True), (220, False)])
def test_the_nightly_jobs(tmp_path, arrivals, is_met):
    page, home = ROOT / "docs/guides/nightly.md", tmp_path / "capacity"
    write(home / "plans/api.yaml", blocks(page, "yaml")[0][1])
    write(home / "specs/data/api-metrics.csv", f"time,rps\n2026-03-02 14:00,{arrivals}\n")
    variables = {"HOME": str(tmp_path), "GITHUB_STEP_SUMMARY": str(tmp_path / "summary.md")}
    variables = os.environ | variables | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.defpath}"}

    def shell(command):
        return subprocess.run(command, shell=True, cwd=home, env=variables, capture_output=True, text=True)

    mail = shell(blocks(page, "cron")[0][1].split(maxsplit=5)[5])
    assert ("misses its targets" in mail.stdout, bool(mail.stdout + mail.stderr)) == (not is_met, not is_met)
    steps = yaml.safe_load(blocks(page, "yml")[0][1])["jobs"]["report"]["steps"]
    statuses = [shell(step["run"]).returncode for step in steps if "reports" in step.get("run", "")]
    assert statuses == [int(not is_met), 0]
    assert "api.html" in (tmp_path / "summary.md").read_text()


def test_the_pre_commit_hook_checks_specs_and_skips_other_yaml(tmp_path):
    (hook,) = yaml.safe_load((ROOT / ".pre-commit-hooks.yaml").read_text())
    arguments, other = hook["entry"].split()[1:], write(tmp_path / "ci.yaml", "on: push\n")
    assert cli(*arguments, other, ROOT / "specs/contact-centres/support-line.yaml").exit_code == 0
    assert cli(*arguments, other, write(tmp_path / "a.yaml", "queue: M/M/1\n")).exit_code == 2
