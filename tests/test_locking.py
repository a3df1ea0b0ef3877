"""One run at a time, on file systems with locks and without."""

import errno
import os
import threading
from pathlib import Path

import pytest
from runs import batch, in_this_process, write_trace

from blinklib.workbook.batch import locking

fcntl = pytest.importorskip("fcntl")


@pytest.fixture(params=["ENOLCK", "EOPNOTSUPP", "ENOSYS"])
def _no_locks(request, tmp_path, monkeypatch):
    def flock(*_):
        code = getattr(errno, request.param)
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(fcntl, "flock", flock)
    monkeypatch.setattr(locking, "PATIENCE", 1.0)
    in_this_process(tmp_path, monkeypatch)
    write_trace(tmp_path / "a.csv", 0, 300)


pytestmark = pytest.mark.usefixtures("_no_locks")


def test_runs_follow_one_another_and_leave_nothing_behind():
    threads = threading.active_count()
    assert batch("a.csv") == batch("a.csv", "--seed", "1") == 0
    assert sorted(os.listdir("results/.blinklib")) == ["ledger.jsonl", "lock"]
    assert threading.active_count() <= threads + 1  # the progress bar's monitor


def test_a_second_run_is_refused(capsys):
    (hidden := Path("results/.blinklib")).mkdir(parents=True)
    with locking.locked(hidden):
        assert batch("a.csv") == 2
        assert (hidden / "lease").exists()
    assert "Another run" in capsys.readouterr().err


def test_a_killed_run_does_not_bar_the_next():
    (hidden := Path("results/.blinklib")).mkdir(parents=True)
    with locking.locked(hidden):
        left = (hidden / "lease").read_bytes()
    (hidden / "lease").write_bytes(left)  # its process seems to live, as on another machine
    assert batch("a.csv") == 0
