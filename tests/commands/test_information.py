import pytest

import qspec
from qspec.solvers.table import solvers
from tests.support import ROOT, cli, write


@pytest.mark.parametrize("template", sorted(path.stem for path in (ROOT / "qspec/templates").glob("*.yaml")))
def test_each_template_runs_as_it_stands(tmp_path, template):
    assert "ok" in set(qspec.run(write(tmp_path / "a.yaml", cli("new", template).stdout)).status)


def test_an_unknown_template_gets_a_suggestion():
    result = cli("new", "netwrk")
    assert result.exit_code == 2
    assert "did you mean 'network'" in result.stderr


def test_solvers_lists_each_once():
    names = [line.split()[0] for line in cli("solvers").stdout.splitlines() if not line.startswith(" ")]
    assert sorted(names) == sorted({solver.name for solver in solvers()})


def test_explain_names_the_solver_its_assumption_and_who_was_passed_over(tmp_path):
    text = "queue: M/G/2\narrival: 1/min\nservice: {mean: 1 min, scv: 2}\npatience: 3 min\n"
    words = " ".join(cli("explain", write(tmp_path / "a.yaml", text)).stdout.split())
    assert "Patience: mean 3 min" in words
    assert "Solver: simulation (simulated)" in words
    assert "a gamma shape is assumed" in words
    assert "Not erlang-a, which doesn't cover" in words


def test_the_python_surface_is_small():
    assert sorted(qspec.__all__) == ["SpecError", "SpecWarning", "__version__", "analyze", "run"]
