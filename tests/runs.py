"""Traces on disk, and `blinklib analyse` in this process or as a real one."""

import os
import signal
import subprocess
import sys
import time
from concurrent.futures import Executor, Future
from contextlib import contextmanager, suppress

import pandas as pd
import psutil

import blinklib as bl
from blinklib.cli import main
from blinklib.workbook.batch import analysis, executors, run

TRUTH = {"rate_on": 20, "rate_off": 10, "fluorescence": 1500, "background": 200}
COMMAND = [sys.executable, "-m", "blinklib", "analyse"]


def write_trace(path, seed, n_bins=1500, **changes):
    trace = bl.simulate("continuous", n_bins, bin_width=0.01, seed=seed, **TRUTH | changes)
    path.parent.mkdir(parents=True, exist_ok=True)
    rows = "".join(f"{10 * i},{count}\n" for i, count in enumerate(trace.counts))
    path.write_text("time (ms),counts\n" + rows, encoding="utf-8")


def write_table(path, names, n_bins=600):
    """A column for each name, and each trace's counts."""
    counts = {
        name: bl.simulate("continuous", n_bins, bin_width=0.01, seed=seed, **TRUTH).counts
        for seed, name in enumerate(names)
    }
    pd.DataFrame({"time (ms)": range(0, 10 * n_bins, 10)} | counts).to_csv(path, index=False)
    return counts


class AtOnce(Executor):
    def submit(self, call):
        future = Future()
        future.set_result(call())
        return future


def in_this_process(home, monkeypatch):
    """Plain calls stand in for workers, which are slow to start. Gives what they analysed."""
    names = []

    def analysed(job, *arguments, **options):
        names.append(job.trace or job.paths[0].relative_to(home).as_posix())
        return analysis.analysed(job, *arguments, **options)

    monkeypatch.setattr(executors, "_process", lambda _: AtOnce())
    monkeypatch.setattr(run, "analysed", analysed)
    monkeypatch.chdir(home)
    return names


def batch(*arguments):
    return main(["analyse", "--no-notebooks", *arguments])


def table():
    return pd.read_csv("results/table.csv")


def contents(folder):
    """Every visible file's bytes."""
    files = (path.relative_to(folder) for path in folder.rglob("*") if path.is_file())
    visible = (path for path in files if not any(part[0] == "." for part in path.parts))
    return {str(path): (folder / path).read_bytes() for path in visible}


def until(condition, patience=180):
    end = time.monotonic() + patience
    while not (found := condition()):
        assert time.monotonic() < end, "it never happened"
        time.sleep(0.01)
    return found


def alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def descendants(process, word):
    found = []
    for child in psutil.Process(process.pid).children(recursive=True):
        with suppress(psutil.Error):
            found += [child] * (word in " ".join(child.cmdline()))
    return found


def _heed_ctrl_c():
    """Tests that run as a background job would pass on their shell's order to ignore it."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)


@contextmanager
def started(command, **options):
    """A process with a group of its own, as a shell would start it."""
    options.setdefault("preexec_fn", _heed_ctrl_c if os.name == "posix" else None)
    process = subprocess.Popen(
        list(map(str, command)),
        stdout=subprocess.DEVNULL,
        **{"stderr": subprocess.PIPE, "text": True, "start_new_session": True} | options,
        env=os.environ | {"PYTHONUTF8": "1"},
    )
    with process:
        try:
            yield process
        finally:
            if process.poll() is None:
                for each in [process, *descendants(process, "")]:
                    with suppress(psutil.Error):
                        each.kill()
