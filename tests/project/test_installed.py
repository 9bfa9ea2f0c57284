"""Installed outside the checkout, the package brings its schema and templates."""

import os
import subprocess
import sys

import pytest

from tests.support import ROOT


def run(*command, **options):
    return subprocess.run(list(map(str, command)), check=True, capture_output=True, text=True, **options).stdout


def wheel(folder):
    run(sys.executable, "-m", "hatchling", "build", "--target", "wheel", "--directory", folder, cwd=ROOT)
    return next(folder.glob("*.whl"))


def git_url(folder):
    if not (ROOT / ".git").exists():
        pytest.skip("not a git checkout")
    return f"git+{ROOT.as_uri()}"


@pytest.mark.parametrize("source", [wheel, git_url])
def test_new_then_run(tmp_path, source):
    site = tmp_path / "site"
    offline = ("--no-deps", "--no-index", "--no-build-isolation")
    run(sys.executable, "-m", "pip", "install", *offline, "--target", site, source(tmp_path))
    there = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(site)}}
    assert run(sys.executable, "-c", "import qspec; print(qspec.__file__)", **there).startswith(str(site))
    (tmp_path / "a.yaml").write_text(run(site / "bin/qspec", "new", **there))
    run(site / "bin/qspec", "run", "a.yaml", **there)
    assert "14 servers is the fewest" in (tmp_path / "outputs/a.md").read_text()
