from dataclasses import replace

import pytest

from qspec.solvers.table import solvers
from tests.support import cli, routing_to, write

SPEC = "queue: M/M/c\narrival: 90/h\nservice: 1 min\nsweep: {servers: [1, 2, 3]}\nsimulation: {precision: 2%}\n"


@pytest.fixture
def verify(tmp_path):
    return lambda text, *arguments: cli("verify", write(tmp_path / "a.yaml", text), "--jobs", 1, *arguments)


def test_formula_and_simulation_stand_side_by_side(verify):
    result = verify(SPEC)
    assert result.exit_code == 0
    assert "| 2 servers | `Wq` | exact | 77.1 s | " in result.stdout
    assert "1 server " not in result.stdout


def test_a_formula_that_is_off_by_a_tenth_is_caught(verify):
    (sound,) = (one for one in solvers() if one.name == "erlang-c")

    def off(problem):
        solution = sound.solve(problem)
        solution["p_wait"][:] *= 1.1
        return solution

    with routing_to([replace(sound, solve=off), *solvers()]):
        result = verify(SPEC)
    assert result.exit_code == 1
    assert {line.split("`")[1] for line in result.stdout.splitlines() if "**disagrees**" in line} == {"p_wait"}


def test_an_approximation_gets_its_measured_error(verify):
    spec = "queue: G/G/1\narrival: {mean: 2 s, dist: pareto, scv: 4}\nservice: {mean: 1 s, scv: 0.1}\n"
    result = verify(spec + "method: approximate\nsimulation: {precision: 3%}")
    assert result.exit_code == 1
    assert any("`Wq` | approximate" in line and "% ± " in line for line in result.stdout.splitlines())
    assert verify(spec + "method: approximate\nsimulation: {precision: 3%}", "--tolerance", "500%").exit_code == 0


def test_it_says_when_nothing_could_be_compared(verify):
    assert "Nothing was compared" in verify("little: {L: 1, W: 1 s}").stdout
    assert verify("queue: M/M/1").exit_code == 2
