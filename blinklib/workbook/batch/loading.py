"""A folder of results, back in Python."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import compress
from pathlib import Path

import numpy as np
import pandas as pd

from ...errors import InputError, shown
from ...files import PathLike, as_path, digest
from ...posterior.posterior import Posterior, load
from ...readers.listing import read_listing
from ...readers.numerals import EMPTY
from ..results import POSTERIOR
from ..spreadsheet import harmless
from . import overview
from .ledger import LEDGER, TABLE, Ledger, read_ledger
from .record import Record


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
    if not (folder / LEDGER).exists():
        raise InputError(
            f"{folder} holds no results of blinklib analyse. Give its --out folder, with the "
            "hidden .blinklib inside."
        )
    ledger = read_ledger(folder)
    records = ledger.listed
    table, labels = overview.table(records), overview.label_names(records)
    if digest(folder / TABLE) in ("", ledger.overviews.get(TABLE)):
        added = table[labels]
    else:
        # A spreadsheet rounds what it saves, so the results are still taken from the records.
        added = pd.DataFrame(read_listing(folder / TABLE).values())
        places = dict(_matched(added, ledger))
        added = added.loc[list(places)].set_axis(list(places.values()))
        added = added[[name for name in added if name in labels or name not in table]]
        table = table.loc[added.index]
    for name, cells in added.items():
        table[name] = cells.to_numpy()
        # 007 is a name, whose zeros would be lost.
        if not cells.str.match(r"0\d").any():
            with suppress(ValueError):
                table[name] = pd.to_numeric(cells.mask(cells.str.lower().isin(EMPTY))).to_numpy()
    rows = [records[place] for place in table.index]
    kept = [not row.ok or (folder / row.folder).exists() for row in rows]
    posteriors = [_posterior(folder, row) for row in compress(rows, kept)]
    table = table.loc[kept].reset_index(drop=True)
    return table.assign(posterior=pd.Series(posteriors, dtype=object))


def _posterior(folder: Path, record: Record) -> Posterior | None:
    if not record.ok:
        return None
    if digest(path := folder / record.folder / POSTERIOR) != record.files[POSTERIOR]:
        raise InputError(
            f"{path} is no longer the one behind the row of {overview.title(record)}. Analyse "
            "that file again."
        )
    verdict = "unexplained" if record.row.get("check", "").startswith("failed") else ""
    return replace(load(path), _verdict=record.row.get("verdict", verdict))


def _matched(edited: pd.DataFrame, ledger: Ledger) -> Iterator[tuple[int, int]]:
    """The number of each row, and the place of its record. A deleted result has none."""
    records, matched = ledger.listed, set()
    deleted = {_as_saved(folder) for folder in ledger.rows if folder not in ledger.records}
    heading = {"file": "file", "folder": "folder", **overview.headings(records)}
    if heading["folder"] in edited:
        edited = edited[~edited[heading["folder"]].map(_as_saved).isin(deleted)]
    marks = [heading[key] for key in ("file", "folder", "trace") if heading.get(key) in edited]
    marks += [name for name in overview.label_names(records) if name in edited]
    table = overview.table(records).reindex(columns=marks, fill_value="")
    ours = table.fillna("").map(_as_saved).to_numpy()
    for number, *cells in edited[marks].map(_as_saved).itertuples():
        found = np.flatnonzero(ours[:, 0] == cells[0])
        # A file's rows are told apart by whichever of these cells the user has left as they were.
        for column, cell in enumerate(cells):
            if len(same := found[ours[found, column] == cell]):
                found = same
        if len(found) != 1 or found[0] in matched:
            raise InputError(
                f"table.csv was edited, and its row for {shown(cells[0])} has no result of its "
                "own. Remove that row, or delete the table and run blinklib analyse again."
            )
        matched.add(found[0])
        yield number, found[0]


def _as_saved(cell: str) -> str:
    """Spreadsheets differ in whether they keep the apostrophe before a formula."""
    return str(harmless(cell)).replace("'", "").strip()
