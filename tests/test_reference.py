"""The fast code against the paper's method in plain NumPy."""

from functools import partial

import numpy as np
import pytest
from oracles import CHANCES, RATES, master_equation, quietly

import blinklib as bl
from blinklib import reference

FAST = {"rate_on": 3.0, "rate_off": 2.0, "fluorescence": 60.0, "background": 0.5}
DIM = {"rate_on": 0.02, "rate_off": 0.03, "fluorescence": 0.8, "background": 0.05}
CASES = [
    ("single-step", reference.single_step_table, CHANCES),
    *(("continuous", reference.continuous_table, values) for values in (RATES, FAST, DIM)),
    *(("multi-step:8", partial(reference.multi_step_table, d=8), x) for x in (RATES, FAST)),
]


def test_the_reference_itself_solves_the_master_equation():
    expected = master_equation(120, **FAST)
    np.testing.assert_allclose(reference.continuous_table(120, **FAST), expected, 1e-9, 1e-15)


@pytest.mark.parametrize(("name", "table", "values"), CASES)
def test_tables_and_likelihoods(name, table, values):
    trace = bl.simulate(name, 5000, seed=0, **values)
    fast = bl.models.as_model(name).bin_probabilities(np.arange(100), **values)
    np.testing.assert_allclose(fast, table(99, **values), rtol=1e-8)
    expected = reference.log_likelihood(trace.counts, table, **values)
    assert bl.log_likelihood(trace, name, **values) == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize(("name", "table", "values"), CASES)
def test_grids_and_states(name, table, values):
    trace = bl.simulate(name, 60, seed=0, **values)
    axes = {key: value * np.array([0.6, 0.9, 1.0, 1.5]) for key, value in values.items()}
    axes["background"] = np.array([values["background"]])
    grid = quietly(bl.grid_posterior, trace, name, **axes)
    mass = reference.grid_posterior(trace.counts, table, **axes)
    np.testing.assert_allclose(grid._density.mass, mass[..., 0], rtol=1e-7)
    expected = reference.on_probability(trace.counts, table, **axes)
    np.testing.assert_allclose(bl.infer_states(grid).on_probability, expected, atol=1e-9)
