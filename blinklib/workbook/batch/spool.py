"""Traces that have been read, kept in the scratch folder for the process that will fit them."""

import hashlib
import pickle
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from ...errors import InputError
from ...files import new_folder
from ...trace import Trace


@dataclass(frozen=True)
class Spooled:
    """Where one trace lies. It is small, so a run's memory does not grow with its data."""

    path: str
    offset: int
    size: int
    sha256: str

    def load(self) -> Trace:
        with open(self.path, "rb") as file:
            file.seek(self.offset)
            content = file.read(self.size)
        # Others may write to a shared folder, so only this run's own bytes are unpickled.
        if hashlib.sha256(content).hexdigest() != self.sha256:
            raise InputError(f"{self.path} was changed during the run. Run the command again.")
        trace: Trace = pickle.loads(content)
        return trace


def spool(traces: Iterable[Trace], scratch: Path) -> list[Spooled]:
    path, places = new_folder(scratch) / "traces", []
    with path.open("wb") as file:
        for trace in traces:
            content = pickle.dumps(trace)
            mark = hashlib.sha256(content).hexdigest()
            places.append(Spooled(str(path), file.tell(), len(content), mark))
            file.write(content)
    return places
