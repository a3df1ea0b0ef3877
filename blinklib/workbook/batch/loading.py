"""A folder of results, back in Python."""

from __future__ import annotations

from collections import defaultdict
from contextlib import suppress
from itertools import compress, product
from pathlib import Path

import pandas as pd

from ...errors import InputError, shown
from ...files import PathLike, as_path, digest
from ...posterior.posterior import Posterior, load
from ...readers.listing import read_listing
from ...readers.numerals import EMPTY
from . import overview
from .ledger import Entry, Ledger


def load_results(folder: PathLike) -> pd.DataFrame:
    """Open a folder that ``blinklib analyse`` wrote, as a table with each row's posterior.

    Columns that you have added to ``table.csv`` come along, and rows that you removed from it, or
    whose folder you deleted, stay away. The numbers keep every digit, even if a spreadsheet has
    rounded them in the file.

    Parameters
    ----------
    folder : str or path
        The ``--out`` of ``blinklib analyse``, with its hidden ``.blinklib`` inside.

    Returns
    -------
    pandas.DataFrame
        The rows and columns of ``table.csv``, and the column ``posterior``, which is None where
        the analysis failed. Rates are per second if the row has a ``bin_width``, and otherwise per
        bin. A column of labels that are all numbers becomes numbers, unless one has leading zeros.

    Raises
    ------
    InputError
        If the folder holds no results or those of a newer release, if a posterior has been
        replaced since, or if a row of an edited table cannot be matched to one result.

    Examples
    --------
    >>> import subprocess, sys
    >>> truth = {"rate_on": 0.2, "rate_off": 0.1, "fluorescence": 15, "background": 2}
    >>> np.savetxt("dot.txt", bl.simulate("continuous", 1000, seed=0, **truth).counts, fmt="%d")
    >>> command = [sys.executable, "-m", "blinklib", "analyse", "dot.txt", "--no-notebooks"]
    >>> _ = subprocess.run(command, check=True, capture_output=True)
    >>> results = bl.load_results("results")
    >>> results.loc[0, ["file", "status", "model"]].tolist()
    ['dot.txt', 'ok', 'continuous']
    >>> low, high = results.loc[0, "posterior"].interval("rate_on")
    >>> bool(low < 0.2 < high)
    True
    """
    folder = as_path(folder)
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder. Give the --out folder of blinklib analyse.")
    if not (ledger := Ledger(folder)).path.exists():
        raise InputError(
            f"{folder} holds no results of blinklib analyse. Give its --out folder, with the "
            "hidden .blinklib inside."
        )
    entries = [entry for entry in ledger.entries.values() if entry.current]
    gone = {entry.folder for entry in entries if entry.ok and not (folder / entry.folder).exists()}
    table, labels = overview.table(entries), overview.label_names(entries)
    if digest(folder / "table.csv") in ["", *ledger.overviews.get("table.csv", [])]:
        added = {name: table[name] for name in labels}
    else:
        edited = pd.DataFrame(read_listing(folder / "table.csv").values())
        places = _matched(edited, entries)
        # A spreadsheet rounds what it saves, so the results are still taken from the ledger.
        table = table.iloc[places].reset_index(drop=True)
        entries = [entries[place] for place in places]
        added = {
            name: cells for name, cells in edited.items() if name in labels or name not in table
        }
    for name, cells in added.items():
        table[name] = cells
        # 007 is a name, whose zeros would be lost.
        if not cells.str.match(r"0\d").any():
            with suppress(ValueError):
                table[name] = pd.to_numeric(cells.mask(cells.str.lower().isin(EMPTY)))
    kept = [entry.folder not in gone for entry in entries]
    posteriors = [_posterior(folder, entry) for entry in compress(entries, kept)]
    table = table.loc[kept].reset_index(drop=True)
    return table.assign(posterior=pd.Series(posteriors, dtype=object))


def _posterior(folder: Path, entry: Entry) -> Posterior | None:
    if not entry.ok:
        return None
    if digest(path := folder / entry.folder / "posterior.npz") not in entry.files[path.name]:
        raise InputError(
            f"{path} is no longer the one behind the row of {overview.title(entry)}. Analyse "
            "that file again."
        )
    return load(path)


def _matched(edited: pd.DataFrame, entries: list[Entry]) -> list[int]:
    """The place of each row's entry."""
    by_name, matched = defaultdict(list), []
    for place, name in enumerate(overview.names(entries)):
        by_name[name].append(place)
    # A file's traces are told apart by their folders or, if that column has gone, by their names.
    headings = overview.headings(entries)
    marks = [key for key in ("folder", "trace") if headings.get(key) in edited]
    by_mark = defaultdict(list)
    for name, places in by_name.items():
        for place, key in product(places, marks):
            by_mark[name, key, entries[place].row.get(key, "")].append(place)
    for row in edited.to_dict("records"):
        name = row["file"] if row["file"] in by_name else row["file"].removeprefix("'")
        narrower = (by_mark[name, key, row[headings[key]].removeprefix("'")] for key in marks)
        found = min(filter(None, narrower), key=len, default=by_name[name])
        if len(found) > 1:
            found = [place for place in found if entries[place].labels.items() <= row.items()]
        if len(found) != 1:
            raise InputError(
                f"table.csv was edited, and its row for {shown(row['file'])} fits {len(found)} "
                "results. Remove that row, or delete the table and run blinklib analyse again."
            )
        matched += found
    return matched
