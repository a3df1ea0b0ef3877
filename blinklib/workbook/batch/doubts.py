"""Why a result should not be taken at face value, in words for the index and the reports."""

from collections.abc import Mapping
from typing import Any

# A code that has no words here is shown as it is, with spaces.
_WARNINGS = {
    "no_blinking": "The trace shows no clear blinking.",
    "few_switches": "A rate rests on very few switches.",
    "prior_limit": "A prior cuts off the result.",
    "spare_state": "The model has a state that the trace does not need.",
    "equal_levels": "Two of the levels cannot be told apart.",
    "inseparable_rates": "Some of the rates cannot be told apart.",
    "no_power_law": "Exponential times explain the trace as well as a power law.",
    "wrong_start": "The first bins contradict the assumed start.",
    "unlike_traces": "The traces differ too much to share one fit.",
    "digitiser": "The readings are clipped, or their steps are too coarse.",
    "coarse_grid": "The grid is too coarse.",
    "not_converged": "The sampler did not converge.",
}
_CHECKS = {
    "histogram": "the histogram",
    "autocorrelation": "the autocorrelation",
    "drift": "changes along the trace",
    "outliers": "outlying bins",
    "bin_width": "the trace in longer bins",
}
COLOURS = {"ok": "#e3f4ec", "doubtful": "#fff3d6", "failed": "#fde2dc"}


def in_words(row: Mapping[str, Any]) -> list[str]:
    """From a row of the table. For a failure, it is the cause."""
    found = [row["message"]] if row["message"] else []
    for code in row.get("warnings", "").split():
        found.append(_WARNINGS.get(code, f"Warning: {code.replace('_', ' ')}."))
    if failed := row.get("check", "passed").split()[1:]:
        *others, last = (_CHECKS.get(name, name.replace("_", " ")) for name in failed)
        listed = f"{', '.join(others)} or {last}" if others else last
        found.append(f"The check failed: the model does not explain {listed}.")
    return found
