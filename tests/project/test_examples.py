from xml.etree import ElementTree

import pandas as pd
import pytest

from tests.support import ROOT, cli

SHOWCASE = ("clinic-timeline", "day-staffing", "support-line", "web-stack")


@pytest.mark.parametrize("path", sorted((ROOT / "specs").rglob("*.yaml")), ids=lambda path: path.stem)
def test_each_example_gives_a_report(path, tmp_path):
    assert cli("run", path, "-o", tmp_path, "--jobs", 1).exit_code == 0
    assert "ok" in set(pd.read_csv(tmp_path / f"{path.stem}.csv").status)
    if path.stem in SHOWCASE:
        assert_committed(tmp_path, path.stem)


def assert_committed(folder, name):
    """If this fails, run `make run` and commit outputs/."""
    fresh, committed = (sorted(one.glob(f"{name}.*")) for one in (folder, ROOT / "outputs"))
    kinds = (".csv", ".md", ".svg")
    for new, old in zip(fresh, (path for path in committed if path.suffix in kinds), strict=True):
        assert new.name == old.name
        if new.suffix == ".csv":
            pd.testing.assert_frame_equal(pd.read_csv(new), pd.read_csv(old), rtol=1e-8)
        elif new.suffix == ".svg":
            # Coordinates differ between versions of Matplotlib; the words and figures must not.
            assert words_on(new) == words_on(old)
        else:
            assert new.read_bytes() == old.read_bytes()


def words_on(chart):
    return [element.text for element in ElementTree.parse(chart).iterfind(".//{*}text")]
