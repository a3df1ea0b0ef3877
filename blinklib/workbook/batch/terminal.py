"""What a run says."""

import sys
from collections.abc import Iterable
from pathlib import Path

from tqdm import tqdm

from ..outdated import REPORT
from ..results import CONCLUSION
from . import overview
from .ledger import INDEX, TABLE
from .record import Record

# Up to this many results are printed in full, and this many things are named in one message.
FEW = 5


def remark(message: str) -> None:
    tqdm.write(f"blinklib: {message}", file=sys.stderr)


def show(record: Record, out: Path, n_results: int) -> None:
    """Among many results, only those that need a look get a line."""
    verdict, remarks = overview.verdict(record), overview.remarks(record)
    folder, title, message = out / record.folder, overview.title(record), record.row["message"]
    if not record.ok:
        remark(message)
    elif n_results <= FEW:
        title = title if record.key else "A simulated trace. To analyse your own, give its file."
        warning = f"Warning: {message}\n" * bool(message)
        where = f"Report: {folder / REPORT}" if REPORT in record.files else f"In {folder}"
        text = (folder / CONCLUSION).read_text(encoding="utf-8")
        tqdm.write(f"{title}\n{warning}{text}{where}\n")
    elif remarks or verdict != "blinks":
        tqdm.write(f"{title}: {'; '.join([verdict, *remarks])}")


def files(blocked: list[Path], moves: list[str]) -> None:
    """Those that could not be replaced, and those that were set aside."""
    if moves:
        remark(f"So that nothing is lost, moved {_listed(moves)}.")
    for path in blocked:
        remark(
            f"{path} is not up to date, since it cannot be replaced. Is it open in Excel? All "
            "results are kept: close it, and run the same command again."
        )


def summary(
    records: list[Record], kept: list[Record], dropped: list[Record], out: Path, n_up_to_date: int
) -> None:
    if dropped:
        remark(
            f"The earlier rows of {_listed(map(overview.title, dropped))} leave the table, since "
            "this run gives their files other rows. Their folders stay as they are."
        )
    if kept:
        print(f"The table keeps the earlier rows of {_listed(map(overview.title, kept))}.")
    if len(records) > 1:
        spared = f" {n_up_to_date:,} were up to date already." * bool(n_up_to_date)
        print(f"{overview.tally(records)}.{spared}")
        print(f"See {out / INDEX} and {out / TABLE}")


def _listed(items: Iterable[str]) -> str:
    texts = list(items)
    return "; ".join(texts[:FEW]) + f" and {len(texts) - FEW:,} more" * (len(texts) > FEW)
