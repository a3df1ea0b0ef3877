"""The data files of one result, and its row in a table of many."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import orjson
import pandas as pd

from ..analysis.checking import Check
from ..errors import InputError, shown
from ..files import PathLike, as_path, replacing
from ..inference.states import States
from ..posterior.posterior import Posterior, as_posterior
from ..readers.numerals import is_number
from ..trace import as_list


def write_results(
    folder: PathLike,
    posterior: Posterior,
    *,
    states: States | list[States] | None = None,
    check: Check | list[Check] | None = None,
) -> None:
    """Write the data files of a result, as ``blinklib analyse`` does.

    Each file appears whole or not at all, keeps every digit, and replaces one of the same name.

    Parameters
    ----------
    folder : str or path
        Where to write. It is made if it does not exist.
    posterior : Posterior
        Gives ``summary.csv``, ``derived.csv``, and ``posterior.npz``, which `load` opens.
    states : States or list of States, optional
        From ``infer_states(posterior)``. Gives ``states.csv``, with a row for each bin.
    check : Check or list of Check, optional
        From ``check(posterior)``. Gives ``check.csv``. For a list of traces, both tables begin
        with the column ``trace``, which counts from 0, and this one ends with the trace's ``name``.

    Raises
    ------
    InputError
        If ``folder`` is a file, or if ``states`` or ``check`` belongs to another posterior.

    Examples
    --------
    >>> import os
    >>> truth = {"rate_on": 0.2, "rate_off": 0.1, "fluorescence": 15, "background": 2}
    >>> posterior = bl.fit(bl.simulate("continuous", 1000, seed=0, **truth))
    >>> bl.write_results("dot", posterior, check=bl.check(posterior))
    >>> sorted(os.listdir("dot"))
    ['check.csv', 'derived.csv', 'posterior.npz', 'summary.csv']
    """
    folder, posterior = as_path(folder), as_posterior(posterior)
    if folder.is_file():
        raise InputError(f"{folder} is a file. Give a folder for the results.")
    frames = {
        "states.csv": _stacked(states, States, posterior, _states_frame),
        "check.csv": _check_frame(check, posterior),
    }
    summary = posterior.summary()
    summary["limit"] = [posterior.limits.get(name, "") for name in summary.index]
    posterior.save(folder / "posterior.npz")  # first, since it may refuse the model
    write_csv(folder / "summary.csv", summary.reset_index())
    write_csv(folder / "derived.csv", posterior.derived().reset_index())
    for name, frame in frames.items():
        if frame is not None:
            write_csv(folder / name, frame)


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
    if not each or any(not isinstance(one, kind) or one.posterior is not posterior for one in each):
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


def result_row(posterior: Posterior) -> dict[str, Any]:
    """The medians and 95% intervals, leaving out what the data do not determine."""
    traces = as_list(posterior.trace)
    row: dict[str, Any] = {"n_bins": sum(map(len, traces)), "bin_width": traces[0].bin_width}
    for name in posterior.model.parameters:
        if name in posterior.known:
            median = low = high = posterior.known[name]
        else:
            median, low, high = posterior.quantile(name, [0.5, 0.025, 0.975]).tolist()
        row |= _cells(name, median, low, high, posterior.limits.get(name, ""))
    for name, median, low, high, *_, limit in posterior.derived().itertuples():
        if not name.startswith("bleach_time_"):  # those of a group's traces stay in derived.csv
            row |= _cells(name, median, low, high, limit)
    row |= {"warnings": " ".join(posterior.warnings), "model": posterior.model.name}
    return row | ({"n_traces": len(traces)} if isinstance(posterior.trace, list) else {})


def _cells(name: str, median: float, low: float, high: float, limit: str) -> dict[str, Any]:
    cells = {name: median, f"{name}_low": low, f"{name}_high": high}
    known = (not limit, limit in ("", "lower"), limit in ("", "upper"))
    return {
        key: float(value) if is_known and np.isfinite(value) else None
        for (key, value), is_known in zip(cells.items(), known, strict=True)
    }


def harmless(cell: Any) -> Any:
    """Text that stays text in a spreadsheet, which would run it if it looked like a formula."""
    is_formula = isinstance(cell, str) and cell.lstrip(" ")[:1] in tuple("=+-@\t\r")
    return f"'{cell}" if is_formula and not is_number(cell) else cell


def as_csv(frame: pd.DataFrame) -> bytes:
    finite = (each.dtype.kind in "if" and not np.isinf(each).any() for _, each in frame.items())
    if len(frame) > 100 and all(finite):
        # Printing a long trace's states is slow, and orjson gives the same digits far sooner.
        columns = [each.to_numpy(object, na_value=None).tolist() for _, each in frame.items()]
        rows = orjson.dumps(list(zip(*columns, strict=True)))[2:-2].replace(b"],[", b"\n")
        return as_csv(frame[:0]) + rows.replace(b"null", b"") + b"\n"
    text = {name: each.map(harmless) for name, each in frame.items() if each.dtype.kind == "O"}
    safe = pd.DataFrame(dict(frame.items()) | text).rename(columns=harmless)
    return str(safe.to_csv(index=False, lineterminator="\n")).encode(errors="replace")


def write_csv(path: PathLike, frame: pd.DataFrame) -> None:
    with replacing(path) as file:
        # In parts, since the text of a long trace is far larger than its numbers.
        for first in range(0, max(len(frame), 1), 2**18):
            text = as_csv(frame[first : first + 2**18])
            file.write(text.partition(b"\n")[2] if first else text)
