"""What a run says."""

import sys
from collections.abc import Sequence
from pathlib import Path

from tqdm import tqdm

from ..results import CONCLUSION
from . import overview
from .ledger import OUTDATED, Entry
from .planning import Plan

# Up to this many results are printed in full, and this many moves are named.
FEW = 5


class Terminal:
    def __init__(self, out: Path) -> None:
        self.out, self.n_moves = out, 0

    def moved(self, what: str, aside: Path) -> None:
        self.n_moves += 1
        # The user's edited table is always named.
        if self.n_moves <= FEW or aside.parent == self.out:
            remark(f"Moved {what} to {aside}, so that nothing is lost.")
        if self.n_moves == FEW + 1:
            remark(f"Each further result that is replaced moves to {OUTDATED} in its own folder.")

    def result(self, entry: Entry, *, in_full: bool) -> None:
        title = overview.title(entry)
        if not entry.ok:
            remark(entry.row["message"])
        elif in_full:
            if not entry.key:
                title = "A simulated trace. To analyse your own, give its file."
            warning = f"Warning: {entry.row['message']}\n" * bool(entry.row["message"])
            folder = self.out / entry.folder
            has_report = "report.html" in entry.files
            where = f"Report: {folder / 'report.html'}" if has_report else f"In {folder}"
            text = (folder / CONCLUSION).read_text(encoding="utf-8")
            tqdm.write(f"{title}\n{warning}{text}{where}\n")
        elif (remarks := overview.remarks(entry)) or overview.verdict(entry) != "blinks":
            tqdm.write(f"{title}: {'; '.join([overview.verdict(entry), *remarks])}")

    def dropped(self, entries: Sequence[Entry]) -> None:
        if entries:
            remark(
                f"The earlier rows of {_listed(entries)} leave the table, since this run gives "
                "their files other rows. Their folders stay as they are."
            )

    def summary(self, plan: Plan, n_up_to_date: int) -> None:
        if plan.kept:
            print(f"The table keeps the earlier rows of {_listed(plan.kept)}.")
        if len(plan.entries) > 1:
            spared = f" {n_up_to_date:,} were up to date already." * bool(n_up_to_date)
            print(f"{overview.tally(plan.entries)}.{spared}")
            print(f"See {self.out / 'index.html'} and {self.out / 'table.csv'}")


def remark(message: str) -> None:
    tqdm.write(f"blinklib: {message}", file=sys.stderr)


def _listed(entries: Sequence[Entry]) -> str:
    more = f" and {len(entries) - 3:,} more" * (len(entries) > 3)
    return "; ".join(map(overview.title, entries[:3])) + more
