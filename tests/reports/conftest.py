import pytest
import yaml

from tests.support import cli


@pytest.fixture
def report(tmp_path):
    """Runs a mapping or YAML text as a.yaml, and gives its Markdown."""

    def report(spec, *arguments):
        text = spec if isinstance(spec, str) else yaml.safe_dump(spec, sort_keys=False)
        (tmp_path / "a.yaml").write_text(text, encoding="utf-8")
        result = cli("run", tmp_path / "a.yaml", "-o", tmp_path, "--jobs", 1, *arguments)
        assert result.exit_code == 0, result.stderr
        return (tmp_path / "a.md").read_text(encoding="utf-8")

    return report
