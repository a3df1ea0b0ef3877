"""Real runs, ended in every way that runs end."""

import os
import shutil
import signal
import subprocess
import sys
from contextlib import suppress

import pandas as pd
import psutil
import pytest
from runs import COMMAND, alive, contents, descendants, started, until, write_table, write_trace

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs signals and process groups")

N = 10


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    home = tmp_path_factory.mktemp("batch")
    for seed in range(N):
        write_trace(home / "data" / f"{seed}.csv", seed)
    finish(home, "unbroken")
    return home


def command(out, *options):
    return [*COMMAND, "data", "--no-notebooks", "--out", out, *options]


def finish(home, out):
    done = subprocess.run(command(out), cwd=home, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout


def n_done(folder):
    return len(list(folder.glob("[0-9]*/posterior.npz")))


@pytest.mark.parametrize("how", ["ctrl-c", "kill"])
def test_the_same_command_finishes_a_broken_run(how, home):
    with started(command(how, "--jobs", "1"), cwd=home) as process:
        until(lambda: n_done(home / how) >= 2)
        workers = descendants(process, "popen_loky")
        if how == "ctrl-c":
            os.killpg(process.pid, signal.SIGINT)
            assert process.wait() == 130
            assert process.stderr.read() == "blinklib: interrupted. What was finished is kept.\n"
        else:
            process.kill()
    until(lambda: not any(map(alive, workers)))
    assert workers
    assert n_done(home / how) < N
    for folder in (home / how).glob("[0-9]*"):
        assert contents(folder) == contents(home / "unbroken" / folder.name)
    assert "were up to date already" in finish(home, how)
    assert contents(home / how) == contents(home / "unbroken")


def test_a_suspended_run_keeps_its_folder(home):
    """If it were taken over, it would wake and replace the other run's table with its own."""
    with started(command("paused", "--jobs", "1"), cwd=home) as process:
        until(lambda: n_done(home / "paused"))
        os.killpg(process.pid, signal.SIGSTOP)
        second = subprocess.run(command("paused"), cwd=home, capture_output=True, text=True)
        os.killpg(process.pid, signal.SIGCONT)
        assert (second.returncode, process.wait()) == (2, 0)
    assert "Another run" in second.stderr
    assert contents(home / "paused") == contents(home / "unbroken")


def test_a_full_disk_ends_the_run_and_is_made_good(home):
    import resource

    def little_room():
        resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, 50_000))

    with started(command("full"), cwd=home, preexec_fn=little_room) as process:
        assert process.wait() == 1
        (line,) = process.stderr.read().splitlines()
    assert "Is the disk full" in line
    assert n_done(home / "full") == 0
    finish(home, "full")
    assert contents(home / "full") == contents(home / "unbroken")


def test_a_worker_s_death_costs_one_file(home):
    with started(command("death", "--jobs", "1"), cwd=home) as process:
        until(lambda: n_done(home / "death"))
        (worker,) = descendants(process, "popen_loky")
        worker.kill()
        assert process.wait() == 1
    table = pd.read_csv(home / "death" / "table.csv")
    assert len(table) == N
    (message,) = table["message"][table["status"] == "failed"]
    assert "worker died" in message
    finish(home, "death")
    assert contents(home / "death") == contents(home / "unbroken")


@pytest.mark.parametrize("victim", ["lone run", "run", "worker"])
def test_no_kernel_outlives_the_run(victim, home):
    """A lone report has no worker. The second file is there to need one, and fails at once."""
    files = ["data/0.csv"] + ["missing.csv"] * (victim != "lone run")
    with started([*COMMAND, *files, "--jobs", "1", "--out", victim], cwd=home) as process:
        (kernel,) = until(lambda: descendants(process, "ipykernel"))
        (kernel.parent() if victim == "worker" else process).kill()
        process.wait()
    until(lambda: not alive(kernel), 30)
    assert n_done(home / victim) == 0


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupt_ends_a_lone_report_and_its_kernel(number, home):
    with started([*COMMAND, "data/0.csv", "--out", number.name], cwd=home) as process:
        (kernel,) = until(lambda: descendants(process, "ipykernel"))
        until(lambda: list((home / number.name).rglob("trace.png")))
        process.send_signal(number)
        assert process.wait() == 130
        assert process.stderr.read() == "blinklib: interrupted. What was finished is kept.\n"
    assert not alive(kernel)
    assert n_done(home / number.name) == 0


def test_a_notebook_gives_the_same_files(home):
    subprocess.run([*COMMAND, "data/0.csv", "--out", "report"], cwd=home, check=True)
    plain, full = contents(home / "unbroken" / "0"), contents(home / "report" / "0")
    assert plain.keys() == {
        "summary.csv",
        "derived.csv",
        "posterior.npz",
        "states.csv",
        "check.csv",
        "answer.csv",
        "conclusion.txt",
        "selection.csv",
    }
    assert plain == {name: full[name] for name in plain}
    assert 'href="0/report.html"' in (home / "report" / "index.html").read_text(encoding="utf-8")


def test_a_killed_run_on_one_file_s_traces_is_finished(home):
    write_table(home / "wide.csv", [f"dot{i}" for i in range(N)], 1500)
    call = [*COMMAND, "wide.csv", "--split", "columns", "--no-notebooks", "--jobs", "1", "--out"]
    with started([*call, "broken"], cwd=home) as process:
        until(lambda: len(list(home.glob("broken/wide-*"))) >= 2)
        process.kill()
    assert len(list(home.glob("broken/wide-*"))) < N
    done = subprocess.run([*call, "broken"], cwd=home, capture_output=True, text=True, check=True)
    assert "were up to date already" in done.stdout
    for seed in range(N):
        ours, alone = (home / each for each in (f"broken/wide-dot{seed}", f"unbroken/{seed}"))
        assert contents(ours)["summary.csv"] == contents(alone)["summary.csv"]


def test_a_worker_leaves_ctrl_c_to_the_run_from_its_start(home):
    call = [*COMMAND, "data/0.csv", "--no-notebooks", "--out", "deaf"]
    with started(call, cwd=home) as process:
        (worker,) = until(lambda: descendants(process, "popen_loky"))

        def is_over():
            with suppress(psutil.NoSuchProcess):
                worker.send_signal(signal.SIGINT)
            return process.poll() is not None

        until(is_over)
        assert (process.returncode, process.stderr.read()) == (0, "")


def test_a_worker_that_has_grown_is_replaced_in_silence(home):
    script = (
        "import os, pathlib, sys, time\n"
        "from blinklib.workbook.batch.executors import on_this_machine\n"
        "def grow(_):\n"
        "    sys.kept = b'x' * 350_000_000\n"
        "    time.sleep(1.1)  # between two looks at its memory\n"
        "    return os.getpid()\n"
        "with on_this_machine(1) as workers:\n"
        "    found = dict(workers.map({0: grow, 1: grow}, pathlib.Path.cwd()))\n"
        "print(len(set(map(int, found.values()))))"
    )
    done = subprocess.run([sys.executable, "-c", script], cwd=home, capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("2\n", "")


def test_a_killed_rerun_leaves_every_row_in_the_table(home):
    shutil.copytree(home / "unbroken", home / "rerun")
    with started(command("rerun", "--seed", "1", "--jobs", "1"), cwd=home) as process:
        until(lambda: list(home.glob("rerun/*/outdated")))
        process.kill()
    assert len(list(home.glob("rerun/*/outdated"))) < N
    assert pd.read_csv(home / "rerun" / "table.csv")["verdict"].count() == N


def test_a_fit_long_enough_for_a_progress_bar_ends_quietly(home, monkeypatch):
    monkeypatch.delenv("BLINKLIB_PROGRESS")
    # Each Python imports this module as it starts, and its clock makes all work seem long.
    (site := home / "site").mkdir()
    (site / "sitecustomize.py").write_text(
        "import itertools, sys, types\n"
        "from blinklib import parallel\n"
        "parallel.time = types.SimpleNamespace(monotonic=itertools.count(step=2).__next__)\n"
    )
    monkeypatch.setenv("PYTHONPATH", str(site))
    call = [*COMMAND, "data/0.csv", "--no-notebooks", "--out", "slow"]
    done = subprocess.run(call, cwd=home, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
