"""A folder of results, back in Python."""

from collections import defaultdict
from contextlib import suppress
from itertools import compress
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
    """The ``table.csv`` of `blinklib analyse`, with a column ``posterior`` (None if it failed).

    Columns that you have added to the table come along, and rows that you removed stay away.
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
    if digest(folder / "table.csv") in ["", *ledger.overviews.get("table.csv", [])]:
        table = overview.table(entries)
        added = {name: table[name] for entry in entries for name in entry.labels}
    else:
        edited = pd.DataFrame(read_listing(folder / "table.csv").values())
        entries = _matched(edited, entries)
        # A spreadsheet rounds what it saves, so the results are still taken from the ledger.
        table = overview.table(entries)
        ours = {"file"} | {name for entry in entries for name in entry.row}
        labels = {name for entry in entries for name in entry.labels}
        added = {
            name: cells
            for name, cells in edited.items()
            if name in labels or not (name in ours or name in table)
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
            f"{path} is no longer the one behind the row of {entry.name}. Analyse that file again."
        )
    return load(path)


def _matched(edited: pd.DataFrame, entries: list[Entry]) -> list[Entry]:
    by_name, matched = defaultdict(list), []
    for name, entry in zip(overview.names(entries), entries, strict=True):
        by_name[name].append(entry)
    for row in edited.to_dict("records"):
        found = by_name[row["file"]] or by_name[row["file"].removeprefix("'")]
        if len(found) > 1:
            found = [entry for entry in found if entry.labels.items() <= row.items()]
        if len(found) != 1:
            raise InputError(
                f"table.csv was edited, and its row for {shown(row['file'])} fits {len(found)} "
                "results. Remove that row, or delete the table and run blinklib analyse again."
            )
        matched += found
    return matched
