"""The data files of one result."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..analysis.analysing import Analysis
from ..analysis.checking import Check
from ..analysis.selection import Selection
from ..errors import InputError, shown
from ..files import PathLike, as_path, digest, replacing, scratch_folder
from ..inference.states import States
from ..posterior.posterior import Posterior, as_posterior
from .outdated import REPORT, mark_report, move_into, next_outdated
from .spreadsheet import write_csv

ANSWER, CONCLUSION, POSTERIOR = "answer.csv", "conclusion.txt", "posterior.npz"
_TABLES = ("summary", "derived", "states", "check", "selection")
_FIGURES = ("trace", "scheme", "posterior", "check", "states", "course", "time_scales")
_DATA_FILES = (*(f"{name}.csv" for name in _TABLES), ANSWER, CONCLUSION, POSTERIOR)
_PICTURES = (REPORT, *(f"{name}.{kind}" for name in _FIGURES for kind in ("png", "pdf")))
RESULT_FILES = (*_DATA_FILES, *_PICTURES, "report.ipynb")


def write_results(
    folder: PathLike,
    posterior: Analysis | Posterior,
    *,
    states: States | list[States] | None = None,
    check: Check | list[Check] | None = None,
    selection: Selection | None = None,
    clear_figures: bool = False,
) -> None:
    """Write the data files of a result, as ``blinklib analyse`` does.

    Each file appears whole or not at all, and keeps every digit. If the folder holds the result of
    another posterior, its data files first move to ``outdated``, or ``outdated-2`` and so on.

    Parameters
    ----------
    folder : str or path
        Where to write. It is made if it does not exist.
    posterior : Analysis or Posterior
        A posterior gives ``summary.csv``, ``derived.csv``, and ``posterior.npz``, which `load`
        opens. An analysis brings its own posterior, states, check and selection. It also gives
        ``answer.csv``, whose last column is the verdict, and its text as ``conclusion.txt``.
    states : States or list of States, optional
        From ``infer_states(posterior)``. Gives ``states.csv``, with a row for each bin.
    check : Check or list of Check, optional
        From ``check(posterior)``. Gives ``check.csv``. For a list of traces, both tables begin
        with the column ``trace``, which counts from 0, and this one ends with the trace's ``name``.
    selection : Selection, optional
        From `select_model`. Gives its table as ``selection.csv``, and ``conclusion.txt``.
    clear_figures : bool, default False
        Whether that earlier result takes along its ``report.html``, and the figures that the
        notebook ``analyse`` draws. Save the new figures after this call.

    Raises
    ------
    InputError
        If ``folder`` is a file, or if the states, check or selection are of another posterior.

    Examples
    --------
    >>> import os
    >>> truth = {"rate_on": 0.2, "rate_off": 0.1, "fluorescence": 15, "background": 2}
    >>> posterior = bl.fit(bl.simulate("continuous", 1000, seed=0, **truth))
    >>> bl.write_results("dot", posterior, check=bl.check(posterior))
    >>> sorted(os.listdir("dot"))
    ['check.csv', 'derived.csv', 'posterior.npz', 'summary.csv']
    """
    analysis = posterior if isinstance(posterior, Analysis) else None
    if analysis:
        states, check = states or analysis.states, check or analysis.check
        selection = selection or analysis.selection
    folder, posterior = as_path(folder), as_posterior(analysis.posterior if analysis else posterior)
    if folder.is_file():
        raise InputError(f"{folder} is a file. Give a folder for the results.")
    frames = {
        "states.csv": _stacked(states, States, posterior, _states_frame),
        "selection.csv": _stacked(selection, Selection, posterior, lambda one: one.table),
        "check.csv": _check_frame(check, posterior),
    }
    summary = posterior.summary()
    summary["limit"] = [posterior.limits.get(name, "") for name in summary.index]
    _replace_posterior(folder, posterior, (_PICTURES if clear_figures else ()) + _DATA_FILES)
    write_csv(folder / "summary.csv", summary.reset_index())
    write_csv(folder / "derived.csv", posterior.derived().reset_index())
    for name, frame in frames.items():
        if frame is not None:
            write_csv(folder / name, frame)
    if analysis:
        write_answer(folder, analysis)
    elif selection:
        _write_text(folder / CONCLUSION, selection.conclusion)


def _replace_posterior(folder: Path, posterior: Posterior, earlier: tuple[str, ...]) -> None:
    """The ``earlier`` files make way if they belong to another posterior."""
    folder.mkdir(parents=True, exist_ok=True)
    with scratch_folder(folder) as scratch:
        posterior.save(scratch / POSTERIOR)  # first, since it may refuse the model
        if digest(folder / POSTERIOR) not in ("", digest(scratch / POSTERIOR)):
            move_into(aside := next_outdated(folder), [folder / name for name in earlier])
            mark_report(aside)
        (scratch / POSTERIOR).replace(folder / POSTERIOR)


def write_answer(folder: Path, analysis: Analysis) -> None:
    """What an analysis adds to the files of its parts."""
    write_csv(folder / ANSWER, analysis.answer().assign(verdict=analysis.verdict).reset_index())
    _write_text(folder / CONCLUSION, repr(analysis))


def _write_text(path: Path, text: str) -> None:
    with replacing(path) as file:
        file.write(f"{text}\n".encode(errors="replace"))


def _check_frame(check: Check | list[Check] | None, posterior: Posterior) -> pd.DataFrame | None:
    """What ``check.csv`` holds."""
    frame = _stacked(check, Check, posterior, lambda one: one.table.reset_index())
    if frame is not None and isinstance(check, list):
        names = [one._residuals.trace.name or "" for one in check]
        frame["name"] = [names[place] for place in frame["trace"]]
    return frame


def _stacked(
    given: Any, kind: type[Any], posterior: Posterior, tabulate: Callable[[Any], pd.DataFrame]
) -> pd.DataFrame | None:
    """One table from a result, or from a list with one for each trace."""
    if given is None:
        return None
    each = given if isinstance(given, list) else [given]
    sources = (isinstance(k, kind) and (k._source if kind is States else k.posterior) for k in each)
    if not each or any(source is not posterior for source in sources):
        raise InputError(
            f"{shown(given)} is not the {kind.__name__} of this posterior. Work it out from the "
            "same one."
        )
    frames = pd.concat(map(tabulate, each), keys=range(len(each)), names=["trace"])
    return frames.reset_index(0, drop=not isinstance(given, list))


def _states_frame(states: States) -> pd.DataFrame:
    trace = states.trace
    # Rounded far below a bin, so that 0.1 + 0.2 is written as 0.3.
    places = 9 - int(np.log10(trace.bin_width or 1))
    # With two states, on_probability says it all.
    each = states.probabilities.T if states.posterior.model.n_states > 2 else ()
    return pd.DataFrame(
        {
            "time": trace.times.round(places),
            **(
                {"value": trace._values}
                if trace.analog
                else {"counts": pd.arrays.IntegerArray(trace._values, trace._missing)}
            ),
            "on_probability": states.on_probability,
            "on_fraction": states.on_fraction,
            **{f"probability_{state}": values for state, values in enumerate(each)},
        }
    )
