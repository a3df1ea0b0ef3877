"""A real dask scheduler and two worker processes on loopback, and the standard executors."""

import json
import multiprocessing
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import ExitStack

import numpy as np
import psutil
import pytest
from runs import COMMAND, TRUTH, contents, started, until, write_table, write_trace

import blinklib as bl

TRACES = [bl.simulate("continuous", 1000 + n, bin_width=0.01, seed=n, **TRUTH) for n in range(16)]


@pytest.fixture
def cluster(tmp_path):
    from distributed import Client

    def dask(*arguments):
        command = [sys.executable, "-m", "dask", *arguments, "--host", "127.0.0.1"]
        quiet = ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        return stack.enter_context(
            started([*command, *quiet], cwd=tmp_path, stderr=subprocess.DEVNULL)
        )

    with ExitStack() as stack:
        dask("scheduler", "--port", "0", "--scheduler-file", file := tmp_path / "scheduler.json")
        until(lambda: file.exists() and file.read_text().strip().endswith("}"))
        address = json.loads(file.read_text())["address"]
        workers = [dask("worker", address, "--nthreads", "1", "--no-nanny") for _ in range(2)]
        client = stack.enter_context(Client(address, set_as_default=False))
        client.wait_for_workers(2, timeout=120)
        yield address, client, psutil.Process(workers[0].pid)


def assert_as_alone(posteriors):
    for posterior, trace in zip(posteriors, TRACES, strict=True):
        alone = bl.fit(trace, background=200, seed=3)
        assert posterior.log_evidence == alone.log_evidence
        assert posterior.interval("rate_on") == alone.interval("rate_on")


def test_a_run_survives_a_worker(cluster, tmp_path):
    address, _, worker = cluster
    for seed in range(20):
        write_trace(tmp_path / "data" / f"{seed}.csv", seed)
    command = [*COMMAND, "data", "--no-notebooks", "--model", "continuous", "--out"]
    with started([*command, "far", "--scheduler", address], cwd=tmp_path) as process:
        until(lambda: len(list(tmp_path.glob("far/[0-9]*"))) >= 3)
        worker.kill()
        assert len(list(tmp_path.glob("far/[0-9]*"))) < 20
        # Dask may remark that it has to redo a lost result.
        assert "blinklib:" not in process.communicate()[1]
        assert process.returncode == 0
    subprocess.run([*command, "near"], cwd=tmp_path, check=True)
    assert contents(tmp_path / "far") == contents(tmp_path / "near")


def test_a_file_s_traces_are_shared_among_the_workers(cluster, tmp_path):
    write_table(tmp_path / "wide.csv", ["A", "B", "C"])
    (tmp_path / "plan.csv").write_text("file,--together\nwide.csv,no\nwide.csv,yes\n")
    command = [*COMMAND, "--manifest", "plan.csv", "--split", "columns", "--no-notebooks", "--out"]
    subprocess.run([*command, "far", "--scheduler", cluster[0]], cwd=tmp_path, check=True)
    subprocess.run([*command, "near"], cwd=tmp_path, check=True)
    assert len(bl.load_results(tmp_path / "far")) == 4
    assert contents(tmp_path / "far") == contents(tmp_path / "near")


def test_fit_many_survives_a_worker(cluster):
    _, client, worker = cluster
    executor, submitted = client.get_executor(), []
    submit = executor.submit

    def submit_and_kill(*arguments):
        submitted.append(submit(*arguments))
        if len(submitted) == 1:
            submitted[0].add_done_callback(lambda _: worker.kill())
        return submitted[-1]

    executor.submit = submit_and_kill
    assert_as_alone(bl.fit_many(TRACES, executor=executor, background=200, seed=3))
    until(lambda: len(client.nthreads()) == 1)


def test_fit_many_on_the_standard_executors():
    assert_as_alone(bl.fit_many(iter(TRACES), background=200, seed=3))
    spawn = multiprocessing.get_context("spawn")
    for executor in (ThreadPoolExecutor(2), ProcessPoolExecutor(1, spawn)):
        with executor:
            assert_as_alone(bl.fit_many(TRACES, executor=executor, background=200, seed=3))


def test_fit_many_names_the_trace():
    steady = bl.Trace(np.random.default_rng(0).poisson(5, 200), name="flat")
    with ThreadPoolExecutor() as pool, pytest.warns(bl.BlinkWarning, match=r"Trace 1 \(flat\)"):
        bl.fit_many([TRACES[0], steady], executor=pool)
    with pytest.raises(bl.InputError, match="Trace 1: "):
        bl.fit_many([TRACES[0], [1, -2]])
    with pytest.raises(bl.InputError, match="not a list of traces"):
        bl.fit_many(TRACES[0])
