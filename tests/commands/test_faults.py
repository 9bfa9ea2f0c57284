"""Trouble from outside leaves no torn report and no traceback."""

import os
import re
import resource
import signal
import subprocess
import time
from contextlib import suppress

import pytest

from tests.support import QSPEC, SUPPORT_LINE, cli, process, write

LARGE = """\
name: line
queue: M/M/c
service: 1 s
sweep: {servers: {from: 1, to: 200}, arrival.rate: {from: 1/s, to: 100/s, count: COUNT}}
"""


@pytest.fixture
def earlier(tmp_path, monkeypatch):
    """The reports of an earlier run, by path."""
    monkeypatch.chdir(tmp_path)
    cli("run", write(tmp_path / "line.yaml", SUPPORT_LINE))
    return reports(tmp_path)


def reports(tmp_path):
    """Without the notice that a stale one gets."""
    return {
        path: re.sub(rb"^> \*\*Stale:.*\n\n", b"", path.read_bytes()) for path in (tmp_path / "outputs").glob("[!.]*")
    }


def large(tmp_path, count):
    return write(tmp_path / f"large{count}.yaml", LARGE.replace("COUNT", str(count)))


def start(*arguments, **options):
    return subprocess.Popen([*QSPEC, *map(str, arguments)], stderr=subprocess.PIPE, text=True, **options)


def is_writing_a_table(folder):
    with suppress(FileNotFoundError):
        return any(path.stat().st_size > 100_000 for path in folder.glob(".*-tmp"))


def _heed_interrupts():
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # A test run in the background inherits them ignored.


@pytest.mark.parametrize("sent", [signal.SIGKILL, signal.SIGTERM, signal.SIGINT])
def test_stopped_in_the_middle_of_a_write(tmp_path, earlier, sent):
    with start("run", large(tmp_path, 3000), "--format", "csv,json", preexec_fn=_heed_interrupts) as run:
        while not is_writing_a_table(tmp_path / "outputs"):
            assert run.poll() is None
            time.sleep(0.005)
        run.send_signal(sent)
        assert "Traceback" not in run.communicate()[1]
    assert run.returncode in (-sent, 128 + sent)
    assert reports(tmp_path) == earlier
    assert sent == signal.SIGKILL or not list((tmp_path / "outputs").glob(".*-tmp"))


def test_no_room_to_write(tmp_path, earlier):
    def limit_file_size():
        resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000))

    result = process("run", large(tmp_path, 20), "--format", "csv", preexec_fn=limit_file_size)
    assert result.returncode == 2
    assert "free space" in result.stderr
    assert "Traceback" not in result.stderr
    assert reports(tmp_path) == earlier


@pytest.mark.parametrize("folder", ["line.yaml", "line.yaml/inside"])
def test_an_output_folder_that_cannot_be_made(earlier, folder):
    result = cli("run", "line.yaml", "-o", folder)
    assert result.exit_code == 2
    assert "check the path" in result.stderr


def test_a_folder_that_refuses_writes(tmp_path, earlier, monkeypatch):
    def refuse(*arguments):
        raise PermissionError(13, "Permission denied")

    monkeypatch.setattr(os, "fsync", refuse)  # Permission bits don't stop root, who may be running the tests.
    result = cli("run", "line.yaml", "--set", "servers=20")
    assert result.exit_code == 2
    assert "Permission denied" in result.stderr
    assert reports(tmp_path) == earlier


def test_two_runs_into_one_folder_leave_one_whole_table(tmp_path, earlier):
    runs = [start("run", large(tmp_path, count), "--format", "csv") for count in (300, 301)]
    assert [(run.communicate()[1].count("Traceback"), run.returncode) for run in runs] == [(0, 0)] * 2
    assert (tmp_path / "outputs/line.csv").read_bytes().count(b"\n") - 1 in (200 * 300, 200 * 301)


def test_a_closed_pipe(tmp_path):
    with start("run", large(tmp_path, 200), "-o", "-", stdout=subprocess.PIPE) as run:
        run.stdout.readline()
        run.stdout.close()
        assert (run.stderr.read(), run.wait()) == ("", 141)


def test_a_locale_that_is_not_utf_8(tmp_path):
    path = write(tmp_path / "a.yaml", "name: Café 東京\nqueue: M/M/∞\narrival: 1/s\nservice: 50 us\n")
    ascii_only = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    for arguments in (["run", path, "-o", tmp_path], ["explain", path], ["schema"], ["solvers"]):
        assert process(*arguments, env=ascii_only, encoding="utf-8").returncode == 0
    assert "Café 東京" in (tmp_path / "Café 東京.md").read_text(encoding="utf-8")


def test_a_link_in_the_output_folder_is_replaced_and_not_followed(tmp_path, earlier):
    elsewhere = write(tmp_path / "elsewhere.txt", "mine")
    (tmp_path / "outputs/line.csv").unlink()
    (tmp_path / "outputs/line.csv").symlink_to(elsewhere)
    assert cli("run", "line.yaml").exit_code == 0
    assert (elsewhere.read_text(), reports(tmp_path)) == ("mine", earlier)
