"""What a run says."""

import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from tqdm import tqdm

from ...parallel import bars_wanted
from ..outdated import OUTDATED, REPORT
from ..results import CONCLUSION
from . import overview
from .ledger import INDEX, TABLE
from .record import Record

# Up to this many results are printed in full, and this many moves are named.
FEW = 5


class Terminal:
    def __init__(self, out: Path) -> None:
        self.out, self.n_moves, self.n_up_to_date = out, 0, 0

    def moved(self, what: str, aside: Path) -> None:
        self.n_moves += 1
        # The user's edited table is always named.
        if self.n_moves <= FEW or aside.parent == self.out:
            _remark(f"Moved {what} to {aside}, so that nothing is lost.")
        if self.n_moves == FEW + 1:
            _remark(f"Each further result that is replaced moves to {OUTDATED} in its own folder.")

    @contextmanager
    def progress(self, planned: Sequence[Record]) -> Iterator[Callable[[Record], None]]:
        """Gives a function to call with each new result."""
        done, is_few = [record for record in planned if record.row], len(planned) <= FEW
        self.n_up_to_date = len(done)
        for record in done if is_few else ():
            self._in_full(record)
        hidden = None if len(planned) > 1 and bars_wanted() else True
        looks = {"unit": "result", "leave": False, "disable": hidden}

        def show(record: Record) -> None:
            verdict, remarks = overview.verdict(record), overview.remarks(record)
            if not record.ok:
                _remark(record.row["message"])
            elif is_few:
                self._in_full(record)
            elif remarks or verdict != "blinks":
                tqdm.write(f"{overview.title(record)}: {'; '.join([verdict, *remarks])}")
            bar.update()

        with tqdm(total=len(planned), initial=len(done), **looks) as bar:
            yield show

    def _in_full(self, record: Record) -> None:
        folder, title = self.out / record.folder, overview.title(record)
        if not record.key:
            title = "A simulated trace. To analyse your own, give its file."
        warning = f"Warning: {record.row['message']}\n" * bool(record.row["message"])
        where = f"Report: {folder / REPORT}" if REPORT in record.files else f"In {folder}"
        text = (folder / CONCLUSION).read_text(encoding="utf-8")
        tqdm.write(f"{title}\n{warning}{text}{where}\n")

    def summary(
        self, records: list[Record], kept: list[Record], dropped: list[Record], blocked: list[Path]
    ) -> None:
        if dropped:
            _remark(
                f"The earlier rows of {_listed(dropped)} leave the table, since this run gives "
                "their files other rows. Their folders stay as they are."
            )
        if kept:
            print(f"The table keeps the earlier rows of {_listed(kept)}.")
        if len(records) > 1:
            spared = f" {self.n_up_to_date:,} were up to date already." * bool(self.n_up_to_date)
            print(f"{overview.tally(records)}.{spared}")
            print(f"See {self.out / INDEX} and {self.out / TABLE}")
        for path in blocked:
            _remark(
                f"{path} is not up to date, since it cannot be replaced. Is it open in Excel? All "
                "results are kept: close it, and run the same command again."
            )


def _remark(message: str) -> None:
    tqdm.write(f"blinklib: {message}", file=sys.stderr)


def _listed(records: Sequence[Record]) -> str:
    more = f" and {len(records) - 3:,} more" * (len(records) > 3)
    return "; ".join(map(overview.title, records[:3])) + more
