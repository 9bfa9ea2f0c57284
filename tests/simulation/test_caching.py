"""Where compiled code is kept. A small function stands in for the kernel, which takes long to compile."""

import runpy
import tempfile

import numba
import pytest

from qspec.simulation.run import compile_cache


@pytest.fixture
def compiles(tmp_path, monkeypatch):
    """Loads a function as a new process would, and tells whether it had to be compiled."""
    (tmp_path / "install").mkdir()
    (tmp_path / "install/small.py").write_text("def double(number: int) -> int:\n    return 2 * number\n")
    (tmp_path / "temporary").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "temporary"))
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")

    def load():
        compile_cache._fingerprint.cache_clear()
        function = runpy.run_path(str(tmp_path / "install/small.py"), run_name="math")["double"]
        compiled = compile_cache.load_or_compile(function)
        assert compiled.ctypes(21) == 42
        return not compiled.cache_hits

    return load


@pytest.fixture
def read_only(tmp_path, monkeypatch, compiles):
    """Files stand where folders would have to be made, which stops even the superuser."""
    (tmp_path / "install/__pycache__").touch()
    (tmp_path / "home").touch()
    for name in ("HOME", "XDG_CACHE_HOME"):
        monkeypatch.setenv(name, str(tmp_path / "home"))


def test_a_function_is_compiled_only_once(compiles):
    assert [compiles(), compiles()] == [True, False]


def test_a_change_in_a_neighbouring_file_is_noticed(compiles, tmp_path):
    compiles()
    (tmp_path / "install/helper.py").write_text("FACTOR = 3\n")
    assert [compiles(), compiles()] == [True, False]


@pytest.mark.parametrize("pattern", ["*.nbi", "*.nbc"])
def test_a_damaged_cache_is_written_anew(compiles, tmp_path, pattern):
    compiles()
    (file,) = tmp_path.rglob(pattern)
    file.write_bytes(file.read_bytes()[:40])
    assert [compiles(), compiles()] == [True, False]


@pytest.mark.usefixtures("read_only")
def test_a_read_only_install_uses_the_temporary_folder(compiles, tmp_path):
    assert [compiles(), compiles()] == [True, False]
    assert list((tmp_path / "temporary").rglob("*.nbc"))


@pytest.mark.usefixtures("read_only")
def test_a_folder_that_others_can_write_to_is_not_trusted(compiles, tmp_path):
    compiles()
    (folder,) = (tmp_path / "temporary").iterdir()
    folder.chmod(0o777)
    assert compiles()
