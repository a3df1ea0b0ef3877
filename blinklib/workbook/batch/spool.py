"""Traces that have been read, kept in the scratch folder for the process that will fit them."""

import pickle
from dataclasses import dataclass
from hashlib import sha256
from pathlib import Path

from ...errors import InputError
from ...files import new_folder
from ...trace import Trace


@dataclass(frozen=True)
class Spooled:
    """Where they lie. This is small, so a run's memory does not grow with its data."""

    path: str
    digest: str

    def load(self) -> list[Trace]:
        content = Path(self.path).read_bytes()
        # Others may write to a shared folder, so only this run's own bytes are unpickled.
        if sha256(content).hexdigest() != self.digest:
            raise InputError(f"{self.path} was changed during the run. Run the command again.")
        return list(pickle.loads(content))


def spool(traces: list[Trace], scratch: Path) -> Spooled:
    path, content = new_folder(scratch) / "traces", pickle.dumps(traces)
    path.write_bytes(content)
    return Spooled(str(path), sha256(content).hexdigest())
