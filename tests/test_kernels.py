"""The kernels: what a faulty cache or an interrupt may cost, and that shortcuts change nothing."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import blinklib as bl
from blinklib.inference.likelihood import Likelihood
from blinklib.kernels import compiling, forward, mixture, occupation
from blinklib.kernels.lanes import LANES, add_product, kernel, multiply

TINY = """
from compiling import kernel

@kernel
def twice(x):
    return 2 * x
"""
# Prints the result for each argument, and how many signatures came from the cache.
RUN = """
import sys
from tiny import twice

print(*(twice(eval(each)) for each in sys.argv[1:]), sum(twice.stats.cache_hits.values()))
"""


class Project:
    """A tiny kernel with a cache of its own, run in a new Python each time."""

    def __init__(self, folder):
        self.folder, self.cache = folder, folder / "cache"
        (folder / "tiny.py").write_text(TINY)

    def run(self, *arguments, before=""):
        # The module by itself loads in half the time that the whole package takes.
        paths = {"NUMBA_CACHE_DIR": self.cache, "PYTHONPATH": Path(compiling.__file__).parent}
        done = subprocess.run(
            [sys.executable, "-B", "-c", before + RUN, *arguments],
            cwd=self.folder,
            env=os.environ | {name: str(path) for name, path in paths.items()},
            capture_output=True,
            text=True,
        )
        return (done.stdout + done.stderr).strip()

    def files(self):
        return sorted(path for path in self.cache.rglob("*") if path.is_file())


@pytest.fixture
def project(tmp_path):
    return Project(tmp_path)


def test_a_damaged_cache_is_replaced(project):
    assert project.run("1", "1.5", "1j") == "2 3.0 2j 0"
    cut, changed, _ = project.files()
    cut.write_bytes(cut.read_bytes()[:100])
    changed.write_bytes(changed.read_bytes().replace(b"twice", b"twine"))
    assert project.run("1", "1.5", "1j") == "2 3.0 2j 1"
    assert project.run("1", "1.5", "1j") == "2 3.0 2j 3"


def test_a_changed_source_is_compiled_again(project):
    assert project.run("1") == "2 0"
    (project.folder / "tiny.py").write_text(TINY.replace("2 *", "3 *"))
    assert project.run("1") == "3 0"


def test_workers_that_write_at_once_keep_their_own_code(project):
    """Each starts from an empty cache, and the files of one land on those of the other."""
    assert project.run("1") == "2 0"
    first = {path: path.read_bytes() for path in project.files()}
    for path in first:
        path.unlink()
    assert project.run("1.5") == "3.0 0"
    for path, content in first.items():
        path.write_bytes(content)
    assert project.run("1", "1.5") == "2 3.0 2"


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no limit on a file's size")
def test_a_full_disk_costs_only_time(project):
    full = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))"
    assert project.run("1", before=full) == "2 0"
    assert project.run("1") == "2 0"


def test_no_folder_for_the_cache_costs_only_time(project):
    # Permissions do not bind an administrator, but nobody can make a folder within a file.
    for name in "cache", "__pycache__":
        (project.folder / name).touch()
    homeless = "import os; os.environ['HOME'] = os.environ['XDG_CACHE_HOME'] = 'cache'"
    assert project.run("1", before=homeless) == "2 0"


def test_an_interrupt_during_compilation_is_not_lost(project):
    # LLVM calls this hook through ctypes, which swallows exceptions.
    interrupting = """
import signal
from numba.core.codegen import JITCodeLibrary as Library

signal.signal(signal.SIGINT, signal.default_int_handler)
hook = Library._object_compiled_hook

def interrupted(module, code):
    if "twice" in module.name:
        signal.raise_signal(signal.SIGINT)
    hook(module, code)

Library._object_compiled_hook = interrupted
"""
    output = project.run("1", before=interrupting)
    assert output.endswith("KeyboardInterrupt")
    assert "ignored" not in output
    assert project.run("1") == "2 1"


def test_a_further_number_of_states_compiles_nothing():
    def signatures(model, trace):
        names = model.parameters
        values = {name: 0.1 if "rate" in name else 1.0 + i for i, name in enumerate(names)}
        assert np.isfinite(bl.log_likelihood(trace, model, **values))
        return [len(each.signatures) for each in (forward.forward, mixture.mix, occupation._fill)]

    counts, analog = bl.Trace([1, 5, 9]), bl.Trace([1.5, 5.5, 9.5], analog=True)
    before = signatures(bl.MultiState(4), counts)
    assert signatures(bl.MultiState(5), counts) == before
    assert signatures(bl.MultiState(5) + bl.Bleaching(), counts) == before
    assert signatures(bl.MultiState(5).as_analog(True), analog) == before


@kernel
def _twice_the_product(vector, matrix, out):
    n, m = matrix.shape[:2]
    multiply(n, m, (vector, (0,)), (matrix, (0, 0)), (out, (0,)))
    add_product(n, m, (vector, (0,)), (matrix, (0, 0)), (out, (0,)))


@pytest.mark.parametrize("n", [0, 1, 5])
def test_a_product_of_any_size(n):
    rng = np.random.default_rng(0)
    for m in range(1, 12):
        vector, matrix = rng.random((n, LANES)), rng.random((n, m, LANES))
        out = np.full((m + 1, LANES), -1.0)
        _twice_the_product(vector, matrix, out)
        assert out[:m] == pytest.approx(2 * np.einsum("il,ijl->jl", vector, matrix), rel=1e-14)
        assert (out[m] == -1).all()


@pytest.mark.parametrize("analog", [False, True])
def test_neighbouring_readings_have_the_tables_that_they_have_alone(analog):
    """Terms are carried from one reading to the next, also across gaps and through underflow."""
    model, readings = bl.MultiState(3).as_analog(analog), np.r_[0:300, 300:900:3, 900:3000:70.0]
    levels = {"level_0": [0, 5, 1e-30], "level_1": [40, 900, 1], "level_2": [300, 2500, 2]}
    values = levels | {"noise_off": [8, 0.6, 30], "noise_on": [20, 50, 3]}
    points = {name: np.array(values.get(name, [0.1] * 3), float) for name in model.parameters}
    points = model.per_bin(points, None)
    together = model.tables(readings).logarithms(points)
    for place in range(0, len(readings), 59):
        # The two ends keep the nodes as they are.
        chosen = np.unique([0, place, len(readings) - 1])
        alone = model.tables(readings[chosen]).logarithms(points)
        assert together[:, chosen] == pytest.approx(alone, rel=1e-10, abs=1e-9)


@pytest.mark.parametrize("name", ["continuous+bleaching", "continuous+drift"])
def test_a_costly_point_changes_nothing_for_the_others(name):
    """Points are split up by their cost, and a drift's tables by their number of nodes."""
    rng = np.random.default_rng(0)
    trace = bl.Trace(np.repeat([3000.0, 0, 3000, 0], 10) + rng.normal(0, 20, 40), analog=True)
    likelihood = Likelihood(trace, name, None)
    values = {"fluorescence": 3000, "background": 0, "level_bleached": -9, "drift_time": 50}
    x = np.array([[values.get(each, 0.05)] * 20 for each in likelihood.model.parameters], float)
    for each in "noise_off", "noise_on":
        x[likelihood.model.parameters.index(each)] = rng.permutation(np.geomspace(3, 300, 20))
    alone = [likelihood.scattered(point[:, None]).item() for point in x.T]
    assert likelihood.scattered(x) == pytest.approx(alone, abs=0.01)
